"""Designs by name, each at its default settings."""

from collections.abc import Callable
from functools import partial

from .._base.options import check_choice
from ._controls import noise, nonlinear_controls
from ._curves import CURVES, curve
from ._demand import demand
from ._design import Design
from ._instruments import product, sparse, weak
from ._structure import binary_treatment, clustered, growing_noise, two_treatments

NAMED: dict[str, Callable[..., Design]] = {
    **{shape: partial(curve, shape) for shape in CURVES},
    "growing_noise": growing_noise,
    "clustered": clustered,
    "product": product,
    "sparse": sparse,
    "weak": weak,
    "noise": noise,
    "nonlinear_controls": nonlinear_controls,
    "two_treatments": two_treatments,
    "binary_treatment": binary_treatment,
    "demand": demand,
}


def as_design(design: object) -> Design:
    """``design`` itself, or the design of that name."""
    if isinstance(design, Design):
        return design
    if isinstance(design, str):
        return NAMED[check_choice("design", design, NAMED)]()
    raise TypeError(
        f"design is a {type(design).__name__}; give a name such as 'sin', "
        "or a design such as designs.curve('sin', n=1000)"
    )
