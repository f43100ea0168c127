"""Simulated data sets whose true curve is known.

Each function returns a `Design`. Draw a data set with ``design.sample(seed)``, or pass the design
to `fil_stats.coverage_study`.
"""

from ._controls import noise, nonlinear_controls
from ._curves import curve, images
from ._demand import demand
from ._design import Design, Sample
from ._instruments import product, sparse, weak
from ._structure import binary_treatment, clustered, growing_noise, two_treatments

__all__ = [
    "Design",
    "Sample",
    "binary_treatment",
    "clustered",
    "curve",
    "demand",
    "growing_noise",
    "images",
    "noise",
    "nonlinear_controls",
    "product",
    "sparse",
    "two_treatments",
    "weak",
]
