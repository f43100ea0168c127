"""The estimators, each a short recipe over the same parts."""
