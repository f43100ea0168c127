"""The quasi-posterior of the curve: plain arrays that know nothing of pandas or torch."""

from .curve import Component, Functionals, Points, Posterior, Scaling
from .draws import CurveDraws, draw_largest_distances, draw_squared_distances
from .mixture import Mixture

__all__ = [
    "Component",
    "CurveDraws",
    "Functionals",
    "Mixture",
    "Points",
    "Posterior",
    "Scaling",
    "draw_largest_distances",
    "draw_squared_distances",
]
