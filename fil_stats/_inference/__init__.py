"""Estimands and tests, one procedure to a file."""
