"""Curves that change with exogenous modifiers: ``f(x, m)``."""
