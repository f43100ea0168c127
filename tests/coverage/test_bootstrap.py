import pickle

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import fil_stats as fil
from fil_stats._coverage.bootstrap import WildBootstrap
from fil_stats.designs._parts import Rescaled

N = 20_000
Z, U, OWN = np.random.default_rng(0).standard_normal((3, N))
GROUPS = np.arange(N) // 10


def design(treatment, fitted, residuals=U, **parts):
    return WildBootstrap(
        residuals=residuals,
        treatment=treatment[:, None],
        treatment_fitted=fitted[:, None],
        instruments=Z[:, None],
        curve=Rescaled(np.ravel, scale=0.5),
        **parts,
    )


def draw(*args, **parts):
    sample = pickle.loads(pickle.dumps(design(*args, **parts))).sample(1)
    return sample.treatment[:, 0], sample.outcome - sample.truth(sample.treatment)


def test_confounding_and_spread_are_kept_and_the_instrument_becomes_valid():
    invalid = (1 + Z**2) * U + Z
    x, error = draw(Z + U, Z, invalid)
    assert_allclose((x - Z) * error, U * invalid, atol=1e-9)
    assert_allclose(np.abs(error), np.abs(invalid), atol=1e-9)
    assert abs(np.corrcoef(Z, error)[0, 1]) < 0.04


def test_a_cluster_shares_its_sign():
    _, error = draw(Z + U, Z, groups=GROUPS.astype(str))
    signs = np.sign(error / U).reshape(-1, 10)
    assert (signs == signs[:, :1]).all()
    assert abs(signs.mean()) < 0.1


def test_a_discrete_treatment_keeps_its_values():
    observed = np.round(Z + U) / 4
    x, _ = draw(observed, Z / 4)
    assert set(x) <= set(observed)
    assert_allclose(x.std(), observed.std(), rtol=0.05)


def test_a_two_valued_treatment_keeps_its_chances_and_confounding():
    observed, fitted = 3 + 2.0 * (Z + U > 0.5), 3 + 2 * ndtr(Z - 0.5)
    x, error = draw(observed, fitted)
    assert set(x) == {3, 5}
    assert_allclose(np.polyfit(fitted, x, 1), [1, 0], atol=0.08)
    assert_allclose(np.cov(x, error), np.cov(observed, U), atol=0.03)
    assert abs(np.corrcoef(Z, error)[0, 1]) < 0.03
    assert_allclose(design(observed, fitted).sample(0).average_effect, [4])


def test_a_treatment_given_to_whole_clusters_stays_so():
    x, _ = draw((OWN[GROUPS] > 0) * 1.0, np.full(N, 0.5), groups=GROUPS)
    assert np.ptp(x.reshape(-1, 10), axis=1).max() == 0


def test_the_truth_holds_the_controls_at_their_weighted_mean():
    weights = 1.0 + (OWN > 0)
    sample = design(Z + U, Z, control_effect=OWN, weights=weights).sample(0)
    assert_allclose(sample.truth([1.0]), 2 + np.average(OWN, weights=weights))
    assert_allclose(sample.average_effect, [2])
    assert_array_equal(sample.weights, weights)


def test_refits_keep_the_further_rows_of_the_first_stage():
    z, u = np.random.default_rng(0).normal(size=(2, 900))
    x = z + u
    model = fil.NPIV(x[:200] + u[:200], x[:200], z[:200], first_stage_data=(z[200:], x[200:]))
    refit = WildBootstrap.of(model.fit()._analysis).sample(0).fit()
    assert "700 more in the first stage" in " ".join(str(refit.summary()).split())
