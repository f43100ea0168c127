"""A fit beside other packages' fits, in the tables that go into a paper."""

import subprocess
import sys

import maketables
import numpy as np
import pandas as pd
import pyfixest
import pytest
import statsmodels.formula.api as smf
from linearmodels import IV2SLS
from stargazer.stargazer import Stargazer

import fil_stats as fil


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(400, 4)), columns=["z", "w", "u", "noise"])
    frame["id"] = np.arange(400) // 8
    frame["x"] = frame.z + frame.u
    frame["y"] = 2 * frame.x + frame.w + frame.u
    return frame


def rivals(data):
    return [smf.ols("y ~ x + w", data).fit(), IV2SLS.from_formula("y ~ w + [x ~ z]", data).fit()]


@pytest.mark.filterwarnings("ignore:::pyfixest")
def test_maketables_shows_the_fits_own_intervals_effects_and_clusters(data):
    model = fil.NPIV.from_formula("y ~ w + [x ~ z]", data, absorb="id")
    fit = model.fit(cov_type="cluster", groups="id")
    line = pyfixest.feols("y ~ w | id | x ~ z", data, vcov={"CRV1": "id"})
    table = maketables.ETable(
        [*rivals(data), line, fit],
        coef_fmt="b:.3f [ci95l:.3f, ci95u:.3f]",
        model_stats=["N", "se_type", "fstat_1st"],
    ).df.droplevel(0)
    theirs, ours = table.iloc[:, 2], table.iloc[:, 3]
    lower, upper = fit.conf_int().loc["x"]
    assert ours["x"] == f"{fit.params.x:.3f} [{lower:.3f}, {upper:.3f}]"
    shared = ["id", "Observations", "S.E. type"]
    assert list(ours[shared]) == list(theirs[shared]) == ["x", "400", "by: id"]
    assert float(ours["First-stage F"]) == pytest.approx(fit.first_stage.f_statistic, rel=0.01)


@pytest.mark.filterwarnings("ignore::fil_stats.WeakInstrumentWarning")
def test_stargazer_shows_errors_and_an_unbounded_interval(data):
    fit, weak = (
        fil.NPIV.from_formula(f"y ~ w + [x ~ {name}]", data).fit() for name in ("z", "noise")
    )
    table = Stargazer([*rivals(data), fit, weak])
    assert f"{fit.params.x:.3f}<sup>***" in table.render_html()
    assert f"({fit.bse.x:.3f})" in table.render_latex()
    table.show_confidence_intervals(True)
    assert "(-inf , inf)" in table.render_latex()


def test_the_order_of_imports_does_not_matter():
    script = (
        "import sys, fil_stats; assert not {'stargazer', 'maketables'} & set(sys.modules); "
        "from stargazer.stargazer import RESULTS_CLASSES as known; "
        "assert any(issubclass(fil_stats.NPIVResults, each) for each in known)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
