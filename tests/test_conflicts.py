"""The table of conflicts is the manual's, and each of its rows is refused before any work."""

from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import fil_stats as fil
from fil_stats import _fitting
from fil_stats._pipeline.conflicts import CONFLICTS, as_markdown

RNG = np.random.default_rng(0)
MANY = [f"m{j}" for j in range(7)]
DATA = pd.DataFrame(RNG.normal(size=(200, 12)), columns=["y", "x", "x2", "z", "w", *MANY])
DATA["id"] = np.arange(200) // 5
# For each label, what to pass so that it holds.
CHOICES = {
    "a Dask data frame": {"dask": True},
    "modifiers": {"modifiers": ["m0"]},
    "over six modifiers, or images as modifiers": {"modifiers": MANY},
    "first_stage_data": {"first_stage_data": DATA},
    "controls": {"w": "w"},
    "absorbed effects": {"absorb": "id"},
    "images as instruments": {"images": RNG.normal(size=(200, 4, 4))},
    "several treatment columns": {"x": "x + x2"},
    "a treatment of two values": {"x": "I(x > 0)"},
    "shape": {"shape": "convex"},
    "several kernels": {"kernel": [fil.RBF(), "linear"]},
    "folds=1": {"folds": 1},
    "folds other than 2": {"folds": 3},
    "splits": {"splits": 1},
    "splits above 1": {"splits": 2},
    "learner='linear'": {"learner": "linear"},
    "a learner other than 'linear'": {"learner": "ridge"},
    "learner='fixed_rbf'": {"learner": "fixed_rbf", "method": "paper"},
    "method='crossfit' or 'control_function'": {"method": "crossfit"},
    "method='paper' or 'minimax'": {"method": "paper"},
    **{f"method={m!r}": {"method": m} for m in ("paper", "minimax", "control_function")},
    "cov_type='cluster'": {"cov_type": "cluster", "groups": "id"},
    "cov_type='hac'": {"cov_type": "hac"},
}
CASES = [(each.option, other, *each.given) for each in CONFLICTS for other in each.others]


def fit(w="1", x="x", dask=False, images=None, **options):
    for_fit = {"method", "folds", "splits", "cov_type", "groups"} & set(options)
    for_fit = {name: options.pop(name) for name in for_fit}
    if images is not None:
        columns = {name: DATA[options.pop(name)] for name in {"modifiers", "absorb"} & set(options)}
        return fil.NPIV(DATA.y, DATA.x, images, **columns, **options).fit(**for_fit)
    data = dd.from_pandas(DATA, 1) if dask else DATA
    return fil.NPIV.from_formula(f"y ~ {w} | {x} | z", data, **options).fit(**for_fit)


@pytest.mark.parametrize("options", CASES, ids=lambda options: " & ".join(map(str, options)))
def test_a_conflict_is_refused_before_any_work(options, monkeypatch):
    monkeypatch.delattr(_fitting, "prepare")
    monkeypatch.delattr(_fitting, "fit_partitions")
    arguments = {name: value for each in options for name, value in CHOICES[str(each)].items()}
    with pytest.raises(ValueError, match="cannot be used with") as error:
        fit(**arguments)
    assert str(error.value).startswith(f"{options[0]} cannot be used with {options[1]}")


def test_the_manual_prints_the_table():
    lines = (Path(__file__).parents[1] / "docs/options.md").read_text().splitlines()
    table = [line for line in lines if line.startswith("|")]
    assert table == list(as_markdown()), "run make options"
