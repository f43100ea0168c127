"""Run each vignette, and check that what it computes bears out what it says."""

import os
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from linearmodels.iv import IV2SLS

import fil_stats as fil

VIGNETTES = Path(__file__).parents[1] / "vignettes"


@pytest.fixture
def run(monkeypatch):
    """Run a vignette with no display. Gives its variables, and the number of `figures` shown."""
    plt.switch_backend("agg")
    shown = []

    def show():
        plt.gcf().canvas.draw()
        shown.append(plt.gcf())
        plt.close()

    def run(name):
        variables = runpy.run_path(str(VIGNETTES / f"{name}.py"))
        return SimpleNamespace(**variables, figures=len(shown))

    monkeypatch.setattr(plt, "show", show)
    yield run
    plt.close("all")


def test_every_vignette_has_a_test():
    names = {path.stem for path in VIGNETTES.glob("*.py")} - {"demo"}
    assert {name for name in names if f"test_{name}" not in globals()} == set()


def test_the_readmes_example_bends(capsys):
    code = (VIGNETTES.parent / "README.md").read_text("utf-8").split("```python")[1].split("```")[0]
    plt.switch_backend("agg")
    exec(code, names := {})
    plt.close("all")
    results = names["results"]
    assert results.linearity_test().pvalue < 0.01
    poor, rich = results.get_prediction([4.1, 4.9], derivative=True).conf_int()
    assert poor[1] < 0 < rich[1]
    assert "a slope, not a shape" not in capsys.readouterr().out


def test_getting_started(run):
    page = run("getting_started")
    reference = IV2SLS.from_formula(page.formula.replace("~", "~ 1 +", 1), page.card).fit()
    ordinary, two_stage, default = page.comparison["return"]
    assert two_stage == pytest.approx(reference.params["educ"], rel=1e-6)
    assert abs(default - two_stage) < reference.std_errors["educ"] / 2
    assert default > ordinary
    assert page.results.bse["educ"] > 5 * page.least_squares.bse["educ"]
    assert page.college["mean"].item() == pytest.approx(4 * default, rel=0.05)
    assert "a slope, not a shape" in str(page.results.summary())
    assert page.figures == 1


def test_panel(run):
    page = run("panel")
    assert page.two_stage.params["lfare"] == pytest.approx(page.reference.coef()["lfare"])
    assert page.two_stage.bse["lfare"] == pytest.approx(page.reference.se()["lfare"])
    table, ((low, high),) = page.results.compare(), page.robust.intervals
    assert table.lower["curve"] <= low < -1
    assert np.diff(table.loc[["2sls", "curve"]].eval("upper - lower")) > 0
    assert 0 < table.upper["2sls"] < high <= table.upper["curve"]
    assert page.margin.predicted_mean == pytest.approx([table.estimate["curve"]], abs=0.05)
    assert "the shape is the prior's" in page.results.plot().get_title("left")
    assert page.figures == 1


def test_assumptions(run):
    page = run("assumptions")
    assert page.default.shape_test(page.shape).pvalue > 0.05
    assert page.default.shape_test("decreasing").pvalue < 0.05
    assert (np.diff(page.shaped.predict(page.budgets)) >= 0).all()
    assert 0.8 * page.widths["default"] > max(page.widths["shape"], page.widths["control function"])
    assert page.figures == 2


def test_many_instruments(run):
    with pytest.warns(fil.WeakInstrumentWarning) as caught:
        page = run("many_instruments")
    assert len(caught) == 1
    assert page.ridge.first_stage.is_weak
    assert page.auto.first_stage.n_directions > 1
    error = page.comparison["error"]
    assert max(error["auto"], error["extra trees"]) < min(0.4, error["ridge"] / 2)
    assert page.chosen.first_stage.learner == "ExtraTreesRegressor"
    low = page.exposure < 0
    assert np.polyfit(page.exposure[low], page.outcome[low], 1)[0] < -0.2
    assert page.figures == 2


def test_uncertainty(run):
    with pytest.warns(fil.WeakInstrumentWarning) as caught:
        page = run("uncertainty")
    assert len(caught) == 1
    assert np.all(np.diff(page.band) > np.diff(page.intervals))
    assert np.all((page.band[:, 0] < page.truth) & (page.truth < page.band[:, 1]))
    assert page.distance < page.ball.radius < page.truth.std()
    coverage = page.study.table["mean"].filter(like="coverage")
    assert len(coverage) == 4
    assert coverage.min() > 0.75
    assert page.weak.first_stage.is_weak
    assert 1.0 in page.robust_set
    assert page.figures == 3


def test_demand(run):
    page = run("demand")
    average = page.results.params["log_fare"]
    assert average == pytest.approx(page.true_elasticity(page.data).mean(), abs=0.1)
    assert average < -1 < np.polyfit(page.data["log_fare"], page.data["log_sales"], 1)[0]
    table = page.elasticities
    missed = np.abs(table["mean"] - page.true_elasticity(table))
    assert missed.mean() < 0.12
    assert np.all(missed < 3 * table["mean_se"])
    assert page.revenue.loc["commuter", "lower"] > 0 > page.revenue.loc["leisure", "upper"]
    assert page.figures == 2


def test_image_instruments(run):
    page = run("image_instruments")
    assert np.bincount(page.digit, minlength=10).min() > 100
    typed, network, ridge = page.comparison["partial R²"]
    assert typed > network > ridge
    width = page.comparison["interval width"]
    assert width["Typed digits"] < width["Scans, ridge"]
    unadjusted = np.polyval(np.polyfit(page.dose, page.recovery, 5), page.grid)
    bias = np.sqrt(np.mean((unadjusted - page.benefit(page.grid)) ** 2))
    assert page.comparison.loc["Scans, network", "error"] < bias / 2
    assert page.figures == 2


def test_python_to_r(run, capsys):
    try:
        page = run("python_to_r")
    except SystemExit:
        stop = pytest.fail if os.environ.get("FIL_REQUIRE_R") == "1" else pytest.skip
        stop(capsys.readouterr().out)
    expected = page.in_python[["mean", "mean_ci_lower", "mean_ci_upper"]]
    np.testing.assert_allclose(np.reshape(list(page.in_r), (3, 3), order="F"), expected)
    np.testing.assert_allclose(list(page.r["coef"](page.received)), page.results.params)
    assert page.with_gam.first_stage.learner == "gam"
    gap = page.with_gam.params["educ"] - page.results.params["educ"]
    assert abs(gap) < page.results.bse["educ"]
    assert page.picture.std() > 0.05
    assert page.figures == 1


def test_python_to_r_stops_cleanly_without_r(tmp_path):
    environment = {**os.environ, "PATH": str(tmp_path), "R_HOME": ""}
    command = [sys.executable, VIGNETTES / "python_to_r.py"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("Skipped: this needs R")
