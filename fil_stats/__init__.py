"""Causal curves from instrumental variables, with learned instruments."""
