from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fil_stats import designs
from fil_stats._coverage import run


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return import_module


def test_a_run_resumes_and_shares_its_rows(load, tmp_path, monkeypatch):
    harness, fitted = load("harness"), []

    def replicate(design, number, seed, levels, options):
        if len(fitted) == 3:
            fitted.append(None)
            raise KeyboardInterrupt
        fitted.append((number, len(options)))
        return {"error": number / 4 + len(options)}

    def errors(methods, *flags):
        parser = harness.study_parser("", reps=3, n=None, methods=methods)
        args = parser.parse_args(["--out", str(tmp_path), "--jobs", "1", *flags])
        results = harness.run(harness.cross([designs.curve("sin")], methods), args)
        return [list(rows["error"]) for rows in results.values()]

    monkeypatch.setattr(run, "replicate", replicate)
    with pytest.raises(KeyboardInterrupt):
        errors(["default", "paper"])
    assert errors(["default", "paper"]) == [[0, 0.25, 0.5], [1, 1.25, 1.5]]
    assert errors(["paper"], "--reps", "2") == [[1, 1.25]]
    assert fitted == [(0, 0), (0, 1), (1, 0), None, (1, 1), (2, 0), (2, 1)]
    errors(["paper"], "--fresh")
    assert fitted[7:] == [(0, 1), (1, 1), (2, 1)]


def test_the_error_of_a_ratio_matches_simulation(load):
    rng, ratios = np.random.default_rng(0), []
    for _ in range(300):
        shared, first, second, third = map(pd.Series, rng.gamma(4, size=(4, 100)))
        pairs = [(shared * first, shared * second), (shared * third, 4 * shared * second)]
        ratios.append(load("report").ratio(pairs))
    values = [ratio.value for ratio in ratios]
    assert_allclose(np.mean(values), 0.5, rtol=0.02)
    assert_allclose(np.mean([ratio.se for ratio in ratios]), np.std(values), rtol=0.15)


def test_the_battery_s_errors_are_unrelated_to_its_instruments(load):
    problems, scores = load("random_problems"), []
    for number in range(120):
        problem = problems.draw(1, number, wide=number % 2)
        model = problem.model
        if model["controls"] is None and "absorb" not in model and not problem.fit:
            errors = model["outcome"] - problem.curve(model["treatment"])
            z = model["instruments"][:, 0] - model["instruments"][:, 0].mean()
            products = np.column_stack([np.ones(len(z)), z, z**2]) * errors[:, None]
            scores.append(products.sum(axis=0) / np.linalg.norm(products, axis=0))
    assert np.abs(scores).max() < 4
