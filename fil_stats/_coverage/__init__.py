"""How often a fit's intervals hold the truth, measured on simulated data."""
