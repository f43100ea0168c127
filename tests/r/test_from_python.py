import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression

import fil_stats as fil
from fil_stats._r_session import session, wire

LEAST_SQUARES = """function(x, y, weights) {
  slopes <- lm.wfit(cbind(1, x), y, weights)$coefficients
  function(x) cbind(1, x) %*% slopes
}"""


@pytest.fixture(scope="module")
def results(data):
    return fil.NPIV.from_formula("y ~ w + g + [x ~ z]", data).fit()


def test_r_methods_work_on_an_exported_fit(r, results):
    fit = results.to_r()
    assert list(fit.rclass) == ["fil"]
    assert_allclose(r("coef")(fit), results.params)
    assert_allclose(r("function(f) generics::tidy(f)$std.error")(fit), results.bse)
    assert "g[T.b]" in "".join(r("function(f) capture.output(summary(f))")(fit))
    new = r("data.frame(x = 0:1, w = 0.5, g = c('b', 'a'))")
    found = r("predict")(fit, new, interval="confidence")
    expected = results.get_prediction({"x": [0, 1], "w": 0.5, "g": ["b", "a"]})
    assert_allclose(np.asarray(found)[:, 1:], expected.conf_int())
    x, y = r("function(f) { pdf(NULL); on.exit(dev.off()); plot(f)[c('x', 'fit')] }")(fit)
    assert_allclose(y, results.predict(x))
    assert not r("isNamespaceLoaded('reticulate')")[0]


def test_python_errors_and_warnings_become_r_conditions(r, results):
    caught = r("function(f, new) tryCatch(predict(f, new), condition = function(c) class(c)[1])")
    assert caught(results.to_r(), r("data.frame(other = 1)"))[0] == "fil_error"
    assert caught(results.to_r(), 1000)[0] == "fil_extrapolation_warning"


def test_an_r_data_frame_keeps_every_kind_of_missing_value(r):
    frame = r("""local({
      set.seed(1)
      d <- data.frame(z = rpois(200, 4), flag = runif(200) > 0.5, u = rnorm(200))
      d$g <- factor(sample(c("b", "a"), 200, TRUE), c("b", "a"))
      d$text <- sample(c("north", "south"), 200, TRUE)
      d$x <- d$z + d$flag + d$u
      d$y <- d$x + d$u
      d$unused <- as.list(1:200)
      d$z[1] <- d$flag[2] <- d$g[3] <- d$text[4] <- d$y[5] <- NA
      d
    })""")
    formula = "y ~ g + text + [x ~ z + flag]"
    with pytest.warns(fil.MissingDataWarning, match="Dropped 5 of 200"):
        found = fil.NPIV.from_formula(formula, frame).fit()
    complete = r("function(d) d[-(1:5), ]")(frame)
    assert_allclose(found.params, fil.NPIV.from_formula(formula, complete).fit().params)
    assert list(found.params.index) == ["x", "g[T.a]", "text[T.south]"]
    with pytest.warns(fil.MissingDataWarning, match="Dropped 2 of 200"):
        fil.NPIV(*(frame.rx2(name) for name in ("y", "x", "z", "u")))


def test_r_dates_stay_dates(r):
    frame = session.from_r(r("data.frame(day = as.Date(c('2020-01-02', NA)))"))
    assert frame["day"][0] == pd.Timestamp("2020-01-02")
    assert frame["day"].isna().tolist() == [False, True]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    arrays(np.float64, array_shapes(min_dims=2, max_dims=4)),
    st.text(st.characters(codec="utf-8", min_codepoint=1)),
)
def test_values_survive_a_trip_through_r(r, array, text):
    echo = session.function("function(x) serialize(unserialize(x), NULL, xdr = FALSE, version = 2)")
    sent = wire.encode({"array": array, "rest": [text, None, True, 3]})
    back = wire.decode(session.from_raw(echo(session.to_raw(sent))))
    assert_array_equal(back["array"], array)
    assert back["rest"] == (text, None, True, 3)


def test_r_learner_equals_the_same_regression_in_python(r, data):
    def fit(learner):
        weights = 1 + data["id"] % 3
        model = fil.NPIV(data["y"], data["x"], data[["z", "w"]], weights=weights, learner=learner)
        return model.fit(n_jobs=2).params

    learner = pickle.loads(pickle.dumps(fil.RLearner(r(LEAST_SQUARES))))
    assert_allclose(fit(learner), fit(LinearRegression()), rtol=1e-6)


def test_r_learner_is_seeded_and_leaves_the_generator_alone(r, data):
    noisy = fil.RLearner("function(x, y) function(x) x[, 'z1'] * y[1] + rnorm(nrow(x))")
    before = list(r("set.seed(3); .Random.seed"))
    first, second = (noisy.fit(data[["z"]], data["x"]).predict(data[["z"]]) for _ in range(2))
    assert_array_equal(first, second)
    assert list(r(".Random.seed")) == before


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("function(x, y) stop('no luck')", "no luck"),
        ("function(x, y) 3", "must return a function"),
        ("function(x, y) function(x) rep(NA, nrow(x))", "NaN"),
        ("function(x, y) function(x) 1:3", "shape"),
    ],
)
def test_a_broken_r_learner_is_named(r, data, source, message):
    model = fil.NPIV(data["y"], data["x"], data["z"], learner=fil.RLearner(source, name="mine"))
    with pytest.raises(ValueError, match=f"(?s)'mine'.*{message}"):
        model.fit()


def test_r_learner_needs_a_function(r):
    with pytest.raises(TypeError, match="R function"):
        fil.RLearner("1 + 1")
    with pytest.raises(ValueError, match="not R code"):
        fil.RLearner("function(x, y")


def test_without_r_or_rpy2_the_error_says_what_to_install(monkeypatch):
    start = session.start.__wrapped__
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("R_HOME", raising=False)
    with pytest.raises(ImportError, match="r-base-core"):
        start()
    monkeypatch.setenv("R_HOME", "somewhere")
    monkeypatch.setitem(sys.modules, "rpy2.rinterface", None)
    with pytest.raises(ImportError, match="pip install rpy2"):
        start()


def test_importing_the_bridge_loads_neither_rpy2_nor_torch():
    code = "import sys, fil_stats._r.entry; print({'rpy2', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
