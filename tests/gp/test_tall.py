"""The core's products and totals of tall arrays, against NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fil_stats._base.runtime import Runtime
from fil_stats._numerics.linalg import by_column
from fil_stats._numerics.tall import ORDER, Cells, add_product, inner, multiply, stack

seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)
LAYOUTS = {
    "rows": lambda a: a,
    "columns": np.asfortranarray,
    "reversed": lambda a: a[::-1].copy()[::-1],
    "part": lambda a: np.hstack([a, a])[:, : a.shape[1]],
    "spaced": lambda a: a.repeat(2, axis=1)[:, ::2],
}
tables = given(
    rows=st.sampled_from([0, 1, 70, 9001]),
    p=st.sampled_from([0, 1, 3, 20]),
    k=st.sampled_from([0, 1, 3, 20]),
    layout=st.sampled_from(list(LAYOUTS)),
    threads=st.sampled_from([1, 3]),
)


@seeded
@tables
def test_products_agree_with_numpy_in_any_layout(rows, p, k, layout, threads):
    rng = np.random.default_rng(0)
    a, b = (LAYOUTS[layout](rng.normal(size=(rows, width))) for width in (p, k))
    matrix, weights = rng.normal(size=(p, k)), rng.random(rows)
    product, gram, cross = a @ matrix, a.T @ a, a.T * weights @ b
    total = b + product
    with Runtime(threads).limit_threads():
        assert_allclose(inner(a, a), gram, atol=1e-9)
        assert_allclose(inner(a, b, weights), cross, atol=1e-9)
        assert_allclose(inner(weights, a), weights @ a, atol=1e-9)
        assert_array_equal(stack([a, weights, b]), np.column_stack([a, weights, b]))
        assert_allclose(by_column(np.add, a), a.sum(axis=0), atol=1e-9)
        assert_allclose(add_product(b, a, matrix), total, atol=1e-12)
        assert_allclose(multiply(a, matrix, overwrite=True), product, atol=1e-12)


@seeded
@tables
def test_cells_act_as_their_design_matrix(rows, p, k, layout, threads):
    rng = np.random.default_rng(1)
    edges, x, weights = np.linspace(0, 1, p + 2) ** 2, rng.random(rows), rng.random(rows)
    x[:1], values = 1.0, LAYOUTS[layout](rng.normal(size=(rows, k)))
    codes = np.minimum(edges.searchsorted(x, "right") - 1, p)
    powers = (2 * (x - edges[codes]) / np.diff(edges)[codes] - 1)[:, None] ** np.arange(ORDER)
    dummies = np.eye(p + 1)[codes]
    pieces = (dummies[:, :, None] * powers[:, None]).reshape(rows, (p + 1) * ORDER)
    with Runtime(threads).limit_threads():
        for cells, design in [(Cells(codes, p + 1), dummies), (Cells.between(x, edges), pieces)]:
            table = LAYOUTS[layout](rng.normal(size=(design.shape[1], k)))
            assert_allclose(cells.totals(values, weights), design.T * weights @ values, atol=1e-9)
            assert_allclose(cells.add_to(values.copy(), table), values + design @ table, atol=1e-12)


def test_a_read_only_array_is_never_overwritten():
    ones = np.ones((5, 2))
    ones.flags.writeable = False
    assert_array_equal(multiply(ones, 2 * np.eye(2), overwrite=True), 2)
    assert_array_equal(add_product(ones, ones, np.eye(2)), 2)
    assert_array_equal(ones, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: inner(np.ones((3, 2)), np.ones(4)), "rows of right"),
        (lambda: multiply(np.ones((3, 2)), np.ones((3, 2))), "rows of matrix"),
        (lambda: Cells(np.array([0, 2]), 2).totals(np.ones((2, 1))), "codes holds 2"),
        (lambda: Cells(np.array([-1]), 2).add_to(np.ones((1, 1)), np.ones((2, 1))), "holds -1"),
        (lambda: Cells.between(np.array([np.nan]), np.arange(3.0)), "not within"),
        (lambda: Cells.between(np.zeros(1), np.zeros(2)), "increasing"),
    ],
)
def test_mismatches_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
