"""The summary says what the results say, legibly and safely, in every format."""

import csv
import io
import re
import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col

import fil_stats as fil

N = 400


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.normal(size=(N, 6)), columns=["z", "z2", "u", "w", "m", "noise"])
    data["x"] = data.z + 0.5 * data.z2 + 0.5 * data.u
    data["y"] = np.sin(data.x) + data.w + data.u
    return data.assign(town=np.arange(N) % 40, p=rng.uniform(1, 2, N))


def fit(data, formula="y ~ w + [x ~ z + z2]", model=None, **options):
    return fil.NPIV.from_formula(formula, data, learner="ridge", **model or {}).fit(**options)


@pytest.fixture(scope="module")
def results(data):
    return fit(data)


def prose(results):
    return " ".join(results.summary().as_text().split())


def numbers(table):
    return np.array([row[1:] for row in table.data[1:]], dtype=float)


def test_the_tables_hold_the_results_numbers(results, data):
    summary = results.summary(alpha=0.1)
    assert isinstance(summary, Summary)
    columns = [results.params, results.bse, results.tvalues, results.pvalues, results.conf_int(0.1)]
    np.testing.assert_allclose(numbers(summary.tables[1]), np.column_stack(columns), atol=6e-4)
    assert summary.tables[1].data[0][-2:] == ["[0.05", "0.95]"]

    x = np.quantile(data.x, [0.1, 0.25, 0.5, 0.75, 0.9], method="inverted_cdf")
    frames = [
        results.get_prediction({"x": x}, derivative=slope)
        .summary_frame(0.1)
        .drop(columns="mean_se")
        for slope in (False, True)
    ]
    np.testing.assert_allclose(numbers(summary.tables[2])[:, 0], x, rtol=5e-3)
    np.testing.assert_allclose(numbers(summary.tables[2])[:, 1:], np.hstack(frames), atol=1e-4)


def test_it_explains_the_row_and_reports_the_diagnostics(results):
    text = prose(results)
    assert "x: the average derivative" in text
    assert f"First-stage F: {results.first_stage.by_treatment.iloc[0]:,.2f}" in text
    assert text.startswith("Cautions")
    assert f"= {results.exogeneity_test().statistic:.2f}" in text
    assert "No data can show that an instrument is valid" in text
    assert "Anderson-Rubin" not in text


def test_a_two_valued_treatment_has_a_difference_and_no_curve(data):
    text = prose(fit(data.assign(x=np.where(data.x > 0, "yes", "no")), "y ~ [x ~ z]"))
    assert "high minus low, the effect on y of yes against no" in text
    assert "the compliers' effect" in text
    assert "The curve along" not in text
    assert "Over-identification: n/a: there are no more instruments" in text


def test_other_treatments_and_modifiers_are_held_at_their_medians(data):
    data = data.assign(x2=data.noise + 0.2 * data.u)
    results = fit(data, "y ~ [x + x2 ~ z + noise]", {"modifiers": ["m"]})
    medians = data[["x", "x2", "m"]].quantile(0.5, interpolation="lower")
    tables = results.summary().tables
    assert [table.title for table in tables[2:4]] == ["The curve along x", "The curve along x2"]
    for table in tables[2:4]:
        assert numbers(table)[2, 1] == pytest.approx(results.predict(medians)[0], abs=1e-4)


def test_weights_clusters_and_dropped_rows_are_reported(data):
    data = data.assign(y=data.y.mask(data.index < 8), p=data.p.mask(data.index >= N - 2, 0), one=1)
    with pytest.warns(fil.FilStatsWarning):
        results = fit(
            data, "y ~ one + [x ~ z]", {"weights": "p"}, cov_type="cluster", groups="town"
        )
    text = prose(results)
    for part in ("390 used, 10 dropped", "40 clusters by town", "Weights: p", "8 rows (2%)"):
        assert part in text
    assert "2 rows with zero weight" in text
    assert results._fit.data.notes[0] in text


def test_weak_instruments_bring_the_anderson_rubin_set(data):
    with pytest.warns(fil.WeakInstrumentWarning):
        results = fit(data, "y ~ [x ~ noise]")
    lower, upper = results.anderson_rubin().intervals[0]
    assert f"Anderson-Rubin set: [{lower:.4g}, {upper:.4g}]" in prose(results)
    assert "The instruments are weak" in prose(results)


def test_a_rejected_over_identification_test_is_a_caution(data, results):
    assert "test rejects" in prose(fit(data.assign(y=data.y + 3 * data.z2)))
    assert "test rejects" not in prose(results)


def test_a_point_estimate_has_no_intervals(results):
    fitted = results._fit
    estimate = replace(fitted.estimate, estimator="minimax")
    results = fil.NPIVResults(results.model, replace(fitted, estimate=estimate))
    summary = results.summary()
    assert summary.tables[1].data[0] == ["", "coef"]
    assert summary.tables[2].data[0] == ["quantile", "value", "curve", "slope"]
    assert "point estimate, with no intervals" in prose(results)


def test_a_curve_without_a_derivative_has_no_slope(data):
    summary = fit(data, model={"kernel": fil.Matern(0.5, lengthscale=20)}).summary()
    assert "slope" not in summary.tables[2].data[0]


def test_long_names_and_many_instruments_fit_the_page(data):
    instruments = np.column_stack([data.z, np.random.default_rng(0).normal(size=(N, 299))])
    x, w = data.x.rename("years_of_schooling_" * 6), data.w.rename("教育" * 40)
    text = str(fil.NPIV(data.y, x, instruments, w, learner="lasso").fit().summary())
    assert max(len(line) + len(re.findall("[教育]", line)) for line in text.splitlines()) <= 100
    assert "(300 in all)" in text


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1e12, 0), (1, 1e6)])
def test_numbers_keep_their_precision_at_any_scale(data, scale, shift):
    results = fit(data.assign(y=data.y * scale + shift))
    summary = results.summary()
    errors = numbers(summary.tables[1])[:, 0] - results.params
    assert (abs(errors) < 0.05 * results.bse).all()
    curve = numbers(summary.tables[2])
    assert (curve[:, 2] < curve[:, 1]).all()
    assert max(map(len, str(summary).splitlines())) <= 100


NAMES = ["=1+1", "<b>bold</b> & co", "[a]_b 5% $c$ \\input{d}", 'one,"two"\nthree']


@pytest.fixture(scope="module")
def marked(data):
    controls = data[["w", "m", "noise"]].set_axis(NAMES[1:], axis=1)
    outcome, treatment = data.y.rename("<i>$y_1"), data.x.rename(NAMES[0])
    return fil.NPIV(outcome, treatment, data.z, controls, learner="ridge").fit().summary()


def test_names_stay_text_in_html(marked):
    page = ET.fromstring(f"<div>{marked._repr_html_()}</div>")
    assert {node.tag for node in page.iter()} == {
        "div",
        "table",
        "caption",
        "tr",
        "th",
        "td",
        "span",
    }
    stubs = ["".join(row[0].itertext()) for row in page[3].iter("tr")]
    assert stubs[1:5] == [name.replace("\n", "\\n") for name in NAMES]


def test_names_stay_text_in_latex(marked):
    latex = marked.as_latex()
    assert r"{[}a{]}\_b 5\% \$c\$ \textbackslash{}input\{d\} & " in latex
    assert r"\textless{}b\textgreater{}bold\textless{}/b\textgreater{} \& co & " in latex
    assert not re.search(r"(?<!\\)[%$_#<>^]", latex.replace("$-$", ""))


def test_names_stay_text_in_csv(marked):
    rows = list(csv.reader(io.StringIO(marked.as_csv())))
    stubs = [row[0] for row in rows if len(row) == 7]
    assert stubs[1:] == ["'=1+1", *(name.replace("\n", "\\n") for name in NAMES[1:])]
    for cell in (cell for row in rows for cell in row):
        assert not cell.startswith(("=", "+", "-", "@")) or float(cell) < 0


def test_added_text_appears_in_every_format(results):
    summary = results.summary()
    summary.add_extra_txt(["Source: survey"])
    for text in (summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()):
        assert "Source: survey" in text


def test_summary_col_sets_the_fit_beside_least_squares(results, data):
    ols = sm.OLS(data.y, sm.add_constant(data[["x", "w"]])).fit()
    table = summary_col([ols, results], model_names=["OLS", "IV"]).tables[0]
    assert table.loc["x"].tolist() == [f"{r.params['x']:.4f}" for r in (ols, results)]
