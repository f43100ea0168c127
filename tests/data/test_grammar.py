"""Each operator of a formula means what its author meant, or is refused with the remedy."""

import numpy as np
import pandas as pd
import pytest

import fil_stats as fil
from fil_stats._data import from_formula


@pytest.fixture
def panel(frame):
    unit, time = np.divmod(np.arange(400), 10)
    return frame.assign(id=unit, t=time, st=unit // 10, cty=unit % 5, y2=frame.m - frame.x)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("y ~ w + w^2 | id | x ~ z", "y ~ w + I(w**2) | id | x ~ z"),
        ("y ~ log(wt) + log(wt)^2 | x ~ z", "y ~ log(wt) + I(log(wt)**2) | x ~ z"),
        ("y ~ (w - 2)**2:b | x ~ z + z^3", "y ~ I((w - 2)**2):b | x ~ z + I(z**3)"),
        ("y ~ (w + m)^2 | x ~ z", "y ~ w * m | x ~ z"),
        ("y ~ (w + m)**(2) | x | z", "y ~ w * m | x | z"),
        ("y ~ (w + m)*(w + m) | x | z", "y ~ w * m | x | z"),
        ("y ~ g + w %in% g | x | z", "y ~ g / w | x | z"),
        ("y ~ w %in% g + [x ~ z]", "y ~ g / w + [x ~ z]"),
        ("y ~ w * m - w:m + 1 | x | z", "y ~ w + m | x | z"),
        ("y - y2 ~ w | x ~ z", "I(y - y2) ~ w | x ~ z"),
        ("y / wt ~ w + [x ~ z]", "I(y / wt) ~ w + [x ~ z]"),
        ("100 * y + 1 ~ w | x | z", "I(100 * y + 1) ~ w | x | z"),
        ("y > 1 ~ w | x | z", "I(y > 1) ~ w | x | z"),
        ("y ~ I(w > 0 & b == 1) | x ~ z", "y ~ I((w > 0) * b) | x ~ z"),
        ("y ~ I(k == 1 | k == 2) | x ~ z", "y ~ I(k < 3) | x ~ z"),
        ("y ~ np.where(b & w > 0, m, 0) | x ~ z", "y ~ I((w > 0) * b * m) | x ~ z"),
        ("y ~ I((b & (w > 0)) == 0) | x ~ z", "y ~ I(1 - (w > 0) * b) | x ~ z"),
        ("y ~ I(~k == 1) | x ~ z", "y ~ I(k != 1) | x ~ z"),
        ("y ~ 0 | id | x ~ z", "y ~ 1 | id | x ~ z"),
        ("y ~ -1 + w + g | id | x ~ z", "y ~ w + g | id | x ~ z"),
        ("y ~ x + `w` | z + w", "y ~ w | x | z"),
        ("y ~ w + w:I(w > 0) | x | z", "y ~ w + I(w * (w > 0)) | x | z"),
        ("y ~ w:I(w > 0) + w:I(w <= 0) | x | z", "y ~ w:I(w > 0) + w:I(w <= 0) + [x ~ z]"),
        ("y ~ 1 | id | (x ~ z + st:I(t > 4))", "y ~ 1 | id | x ~ z + I(st * (t > 4))"),
    ],
)
def test_a_formula_means_what_was_written(panel, assert_same, written, meant):
    assert_same(from_formula(written, panel).data, from_formula(meant, panel).data)


def test_the_argument_absorb_holds_the_intercept_too(panel, assert_same):
    found = from_formula("y ~ 0 + w + [x ~ z]", panel, absorb="id").data
    assert_same(found, from_formula("y ~ w | id | x ~ z", panel).data)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ log(wt) + log(wt)^2 | x | z", r"I\(log\(wt\)\*\*2\)"),
        ("y ~ w + w^2 | id | (x ~ z)", r"I\(w\*\*2\)"),
        ("y ~ (w * m)**2 + [x ~ z]", "none to cross"),
        ("y ~ w^2 + (w2 + m)^2 | x ~ z", "each power inside I"),
        ("y ~ w | x ~ z*z", r"I\(z\*\*2\)"),
        ("y ~ w:b:w | x | z", "with itself"),
        ("y ~ w * (w + m) | x | z", "with itself"),
        ("y ~ w - m | x | z", r"not there.*I\(a - b\)"),
        ("y ~ w + [x - m ~ z]", "not there"),
        ("y ~ (w - 1):b | id | x ~ z", "not there"),
        ("y ~ (w + 1):b | x | z", "number as a term"),
        ("y ~ w %in% g | x | z", "differently"),
        ("y ~ w + (m > 0) | x | z", r"inside I\(\)"),
        ("y ~ I(k & 1) | x | z", "join tests"),
        ("y ~ w | x | z:I(t > 4)", "add the term 'z'"),
        ("y ~ w^2 | x ~ z:I(t > 4)", "add the term 'z'"),
        ("y + y2 ~ w | id | (x ~ z)", "one outcome"),
        ("y | y2 ~ w | id | (x ~ z)", "one outcome"),
        ("y / wt ~ w | id | (x ~ z)", "one outcome"),
        ("y ~ w | id | (x * b ~ z * b)", "columns alone"),
        ("y ~ w | id[t] | x ~ z", r"slopes cannot be absorbed.*C\(id\):t"),
        ("y ~ w | id[[t]] | x ~ z", "slopes cannot be absorbed"),
        ("y ~ w | g:t | (x ~ z)", r"in lfe.*C\(g\):t.*g\^t"),
        ("y ~ w | st/cty | x ~ z", r"st \+ st\^cty"),
        ("y ~ w | st*t | x ~ z", r"st \+ t \+ st\^t"),
        ("y ~ w | st^2 | x ~ z", "give names of columns"),
        ("y ~ i(g, w) | x ~ z", r"C\(g\):w"),
        ("y ~ i(k, ref=2) | x ~ z", r"C\(k, Treatment"),
        ("y ~ w | l(x, 1) ~ z", "a lag"),
        ("d(y) ~ w | x ~ z", "difference"),
        ("y ~ w | x ~ l(z, 1:2)", "a lag"),
        ("y ~ w | x ~ z.shift(1).fillna(0)", "a lag"),
        ("y ~ w | x ~ np.roll(z, 1)", "a lag"),
        ("c(y, y2) ~ w | x ~ z", "one outcome at a time"),
        ("cbind(y, y2) ~ w | x | z", "one outcome at a time"),
        ("y ~ sw(w, m) | x ~ z", "several models"),
        ("y ~ w | csw(id, t) | x ~ z", "several models"),
        ("y ~ .[names] | x ~ z", "macros"),
        ("y ~ ..controls | x ~ z", "macros"),
        ("y ~ offset(w) | x | z", "subtract it"),
    ],
)
def test_what_would_be_misread_is_refused(panel, formula, message):
    with pytest.raises(ValueError, match=message):
        from_formula(formula, panel, context={"d": panel})


def test_a_function_of_the_callers_may_have_a_foreign_name(panel, assert_same):
    found = from_formula("y ~ f(w) | x | z", panel, context={"f": np.tanh}).data
    assert_same(found, from_formula("y ~ np.tanh(w) | x | z", panel).data)


@pytest.mark.parametrize(
    "function",
    [
        lambda v: v.clip(v.quantile(0.01), v.quantile(0.99)),
        lambda v: v > v.quantile(0.98),
        lambda v: pd.Series(pd.factorize(v > 2.2, sort=True)[0]),
    ],
)
def test_a_function_that_learns_from_the_rows_is_not_replayed(panel, function):
    results = fil.NPIV.from_formula("y ~ function(w) + [x ~ z]", panel, kernel="linear").fit()
    with pytest.raises(ValueError, match="depends on the other rows"):
        results.predict(panel[:5])


def test_a_table_of_the_callers_is_read_as_it_was_in_the_fit(panel):
    scores = {"east": 1.0, "north": 2.0, "south": 5.0}
    results = fil.NPIV.from_formula("y ~ g.map(scores) + [x ~ z]", panel, kernel="linear").fit()
    scores["south"] = 0.0
    np.testing.assert_allclose(results.predict(panel), results.fittedvalues)
