"""A test within a product, as in ``z:I(t > 6)``, counts as 0 and 1 here, and as a factor in R.

R then also has a column for where the test fails. In R's dialects the two must be the same model.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from ..._numerics.absorb import FixedEffects
from ..coding import learn_coding
from ..collinearity import is_spanned
from ..columns import Column
from ..factors import Request, Term
from ..functions import TESTS


def margins_of_tests(terms: Sequence[Term], beside: Sequence[Term]) -> list[tuple[Term, Term]]:
    """Each product with what it leaves without some of its tests, unless that is a term too."""
    written = {frozenset(_labels(term)) for term in (*terms, *beside)}
    return [
        (term, margin)
        for term in terms
        for size in range(1, len(term))
        for tests in combinations(filter(_is_test, term), size)
        if frozenset(_labels(margin := tuple(r for r in term if r not in tests))) not in written
    ]


def check_margin(
    term: Term,
    margin: Term,
    columns: Mapping[str, Column],
    model: Sequence[Any],
    effects: FixedEffects | None,
) -> None:
    """Refuse ``term`` unless the ``model``'s matrices, with the effects, span its ``margin``."""
    values = learn_coding("control", [margin], columns, model[0].shape[0], set(), [])[1]
    if not is_spanned(values, model, effects):
        product, rest = (":".join(_labels(each)) for each in (term, margin))
        raise ValueError(
            f"R's packages read {product!r} as a column where the test holds and another where it "
            f"fails; add the term {rest!r} for both, or write the formula as 'y ~ w + [x ~ z]' for "
            "the product alone"
        )


def _is_test(request: Request) -> bool:
    tree = request.expression.tree
    return not request.categorical and tree[0] == "call" and tree[1] in TESTS


def _labels(term: Term) -> list[str]:
    return [request.expression.label for request in term]
