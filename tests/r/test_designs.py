"""Every simulated design can be fitted and read from R, with Python's figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import fil_stats as fil
from fil_stats import designs
from fil_stats._r import export
from fil_stats._r_session import session, wire
from fil_stats.designs._names import NAMED

FIT_AND_READ = """function(arguments) suppressWarnings(classes = "fil_warning", {
  fit <- do.call(filstats::fil_fit, c(unserialize(arguments), seed = 0))
  utils::capture.output(print(fit), print(summary(fit)), print(filstats::first_stage(fit)))
  list(generics::tidy(fit, conf.int = TRUE), generics::glance(fit), generics::augment(fit))
  list(filstats::compare_fits(fit), filstats::anderson_rubin(fit), filstats::average_effect(fit))
  stats::coef(fit)
})"""


def pictures():
    labels = np.repeat(np.arange(10), 60)
    images = np.random.default_rng(0).random((600, 4, 4))
    images[:, 0, 0] = labels
    return images, labels


DESIGNS = NAMED | {
    "images": lambda n: designs.images(*pictures(), n=n),
    "demand with images": lambda n: designs.demand(n, *pictures()),
}


def fit_in_r(**arguments):
    export._connect()
    given = {name: value for name, value in arguments.items() if value is not None}
    return np.array(session.function(FIT_AND_READ)(session.to_raw(wire.encode(given))))


def test_no_design_is_left_out():
    makers = {getattr(each, "func", each).__name__ for each in NAMED.values()} | {"images"}
    assert makers == set(designs.__all__) - {"Design", "Sample"}


@pytest.mark.filterwarnings("ignore::fil_stats.FilStatsWarning")
@pytest.mark.parametrize("name", DESIGNS)
def test_a_design_is_fitted_from_r(r, name):
    sample = DESIGNS[name](n=200).sample(0)
    z, modifiers = sample.instruments, sample._shaped_modifiers()
    arguments = {
        "outcome": sample.outcome,
        "treatment": sample.treatment,
        "instruments": z.toarray() if sparse.issparse(z) else z,
        "controls": sample.controls,
        "weights": sample.weights,
    }
    listed = list(modifiers) if isinstance(modifiers, tuple) else modifiers
    found = fit_in_r(**arguments, modifiers=listed, cluster=sample.groups)
    clusters = {} if sample.groups is None else {"cov_type": "cluster", "groups": sample.groups}
    expected = fil.NPIV(**arguments, modifiers=modifiers).fit(**clusters).params
    assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::fil_stats.FilStatsWarning")
def test_more_treatments_than_instruments(r, data):
    arguments = {"outcome": data[["y"]], "treatment": data[["x", "w"]], "instruments": data[["z"]]}
    assert_allclose(fit_in_r(**arguments), fil.NPIV(**arguments).fit().params, rtol=1e-6)
