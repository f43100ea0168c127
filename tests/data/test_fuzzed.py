"""Any formula, file or message from R gives a result or one of the package's own errors."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fil_stats as fil
from fil_stats._gp.kernels import KernelShape
from fil_stats._gp.lowrank import KernelFactor
from fil_stats._r_session import wire


@pytest.fixture(scope="module")
def targets():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
        return import_module("fuzz_targets").TARGETS


@pytest.mark.parametrize("parser", ["formula", "file", "wire"])
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(data=st.binary(min_size=48, max_size=48))
def test_no_input_raises_a_foreign_error(targets, parser, data):
    targets[parser](data)


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ("(a + b) ** 40", "multiply out"),
        ("(a) ** " + "9" * 30, "multiply out"),
        (" * ".join(f"I(a + {j})" for j in range(30)), "multiply out"),
        ("(a + b) ** ((40) ** 2)", "whole number"),
        ("C(a, levels=3)", "give a list"),
        ("poly(a, 1000000000)", "degree is 1,000,000,000"),
        ("bs(a, df=100000)", "df is 100,000"),
        ("(a + 40] + (b)", "cannot be read"),
    ],
)
def test_runaway_and_malformed_formulas_are_refused(controls, message):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 5)), columns=list("yxzab"))
    with pytest.raises(ValueError, match=message):
        fil.NPIV.from_formula(f"y ~ {controls} | x | z", frame)


def test_a_polynomial_of_the_largest_degree_is_evaluated():
    factor = KernelFactor(
        KernelShape("polynomial", np.ones(1), 2**31 - 1), np.zeros((1, 1)), np.eye(1), 0.0
    )
    assert (factor.features(np.ones((1000, 1))) == 1).all()


def test_a_sparse_matrix_with_rows_out_of_range_is_refused():
    parts = [np.ones(2), np.array([0, 9]), np.array([0, 1, 2]), np.array([2, 2])]
    with pytest.raises(ValueError, match="malformed"):
        wire.decode(b"".join([wire._HEADER, *wire._list(parts, {"class": "sparse"})]))
