import pickle

import numpy as np
import pytest
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from fil_stats import designs
from fil_stats._data.images import image_shape
from fil_stats.designs._curves import _draw_gp
from fil_stats.designs._names import NAMED, as_design


def residuals(sample):
    return sample.outcome - sample.truth(sample.treatment, sample.modifiers)


def z_scores(columns, values):
    terms = (columns - columns.mean(axis=0)) * (values - values.mean())[:, None]
    return terms.sum(axis=0) / np.sqrt((terms**2).sum(axis=0))


@pytest.fixture
def pictures():
    """Images whose first pixel is their label."""
    labels = np.repeat(np.arange(10), 30)
    images = np.random.default_rng(0).integers(256, size=(300, 4, 4), dtype=np.uint8)
    images[:, 0, 0] = labels
    return images, labels


@pytest.mark.parametrize("name", NAMED)
def test_samples_are_seeded_and_survive_pickling(name):
    design = NAMED[name](n=200)
    sample = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(design)).sample(3)))
    assert_array_equal(sample.outcome, design.sample(3).outcome)
    assert not np.allclose(sample.outcome, design.sample(4).outcome)
    assert len(sample.outcome) == len(sample.treatment) == sample.instruments.shape[0] == 200
    truth = sample.truth(sample.test_treatment, sample.test_modifiers)
    assert truth.shape == (len(sample.test_treatment),)
    assert np.isfinite(truth).all()


@pytest.mark.parametrize(
    "name", sorted(set(NAMED) - {"nonlinear_controls", "clustered", "sparse", "demand"})
)
def test_instruments_are_valid_and_the_treatment_is_confounded(name):
    sample = NAMED[name](n=10_000).sample(1)
    error, z = residuals(sample), sample.instruments
    assert abs(error.mean()) < 4 * error.std() / 100
    assert np.abs(z_scores(np.hstack([z, z**2]), error)).max() < 4.5
    assert z_scores(sample.treatment.reshape(10_000, -1), error).min() > 10


def test_the_error_is_twice_the_confounder():
    sample = designs.curve("gp", n=20_000).sample(0)
    confounder = sample.treatment - 3 * sample.instruments[:, 0] / np.sqrt(1.5)
    assert_allclose(np.cov(confounder, residuals(sample)), [[1.01, 2], [2, 4.01]], rtol=0.03)


def test_fixed_curves_are_standardised_and_keep_their_shape():
    sample = designs.curve("cubic", dim=40).sample(0)
    assert_allclose([sample.outcome.mean(), sample.outcome.std()], [0, 1], atol=1e-12)
    x = np.linspace(-3, 3, 9)
    assert_allclose(np.corrcoef(sample.truth(x), -1.5 * x + 0.9 * x**2 + x**3)[0, 1], 1)
    assert sample.instruments.shape == (1000, 40)


def test_gp_draws_have_the_rbf_covariance():
    rng, x = np.random.default_rng(0), np.array([-1.03, 0.0, 2.51])
    draws = np.array([_draw_gp(rng, 2.0)(x) for _ in range(300)])
    assert_allclose(draws.T @ draws / 300, np.exp(-((x[:, None] - x) ** 2) / 8), atol=0.2)


def test_average_effects_match_their_formulas():
    sample = designs.curve("sin").sample(0)
    height = np.diff(sample.truth([0, np.pi / 2]))
    assert_allclose(sample.average_effect, height * np.cos(sample.treatment).mean(), rtol=1e-6)
    assert_allclose(designs.binary_treatment().sample(0).average_effect, [1])
    assert designs.two_treatments().sample(0).average_effect.shape == (2,)
    assert designs.curve("step").sample(0).average_effect is None


@pytest.mark.parametrize(
    "design", [designs.nonlinear_controls(20_000), designs.noise(20_000, controls=True)]
)
def test_instruments_are_valid_only_given_the_controls(design):
    sample = design.sample(0)
    w, error = sample.controls, residuals(sample)
    assert abs(error.mean()) < 0.03
    assert np.abs(z_scores(sample.instruments**2, error)).max() > 4
    basis = np.column_stack([np.ones(len(w)), w, w**2, np.sin(2 * w)])
    error = error - basis @ np.linalg.lstsq(basis, error)[0]
    assert np.abs(z_scores(sample.instruments**2, error)).max() < 4


def test_strength_is_the_concentration_parameter():
    design, statistics = designs.weak(n=400, strength=20, dim=4), []
    for seed in range(200):
        sample = design.sample(seed)
        left = np.linalg.lstsq(sample.instruments, sample.treatment)[1][0]
        statistics.append((sample.treatment @ sample.treatment - left) / 4 / (left / 396))
    assert_allclose(np.mean(statistics), 1 + 20 / 4, atol=0.5)


def test_two_stage_least_squares_recovers_the_falling_line():
    sample = designs.curve("falling", n=5000).sample(0)
    fit = IV2SLS(sample.outcome, np.ones(5000), sample.treatment, sample.instruments).fit()
    assert abs(fit.params.iloc[1] - sample.average_effect[0]) < 3 * fit.std_errors.iloc[1]


def test_product_is_invisible_to_a_line_and_sparse_has_ten_signals():
    sample = designs.product().sample(0)
    assert np.abs(z_scores(sample.instruments, sample.treatment)).max() < 4
    sample = designs.sparse(dim=300).sample(0)
    assert sparse.issparse(sample.instruments)
    assert (np.abs(z_scores(sample.instruments.toarray(), sample.treatment)) > 5).sum() == 10


def test_errors_are_correlated_within_clusters():
    sample = designs.clustered(n=10_000, n_clusters=1000).sample(0)
    error, same = residuals(sample), np.diff(sample.groups) == 0
    assert len(np.unique(sample.groups)) == 1000
    assert_allclose(np.corrcoef(error[1:][same], error[:-1][same])[0, 1], 0.3, atol=0.05)


def test_an_image_shows_the_class_of_the_signal(pictures):
    sample = designs.images(*pictures, n=5000).sample(0)
    assert sample.instruments.dtype == np.uint8
    slope, intercept = np.polyfit(sample.instruments[:, 0, 0], sample.treatment, 1)
    assert_allclose([slope, intercept], [1 / 1.5, -3], rtol=0.05)


def test_demand_matches_a_value_worked_by_hand():
    sample = designs.demand().sample(0)
    assert_allclose(sample.truth([20], [[5, 3]]), 30 * 3 * 2 * (1 + 0.5 - 2) - 40)
    assert sample.test_modifiers.shape == (2800, 2)
    assert_allclose(residuals(sample).std(), 1, atol=0.07)


def test_demand_with_images_is_the_same_problem_tested_on_unseen_images(pictures):
    plain, shown = designs.demand(300).sample(0), designs.demand(300, *pictures).sample(0)
    assert_array_equal(shown.outcome, plain.outcome)
    assert_array_equal(shown.modifiers[:, 1] + 1, plain.modifiers[:, 1])
    assert_allclose(*(s.truth(s.test_treatment, s.test_modifiers) for s in (plain, shown)))
    seen = {tuple(row) for row in shown.modifiers[:, 1:]}
    assert seen.isdisjoint(tuple(row) for row in shown.test_modifiers[:, 1:])
    with pytest.raises(ValueError, match="type is unknown"):
        shown.truth([20], np.zeros((1, 17)))


def test_demand_gives_its_model_images_and_still_reads_flat_rows(pictures):
    images, labels = pictures
    sample = designs.demand(150, images[:, :, :3], labels).sample(0)
    data = sample.model()._source.data
    assert image_shape(data) == (4, 3, 1)
    assert data.names.modifiers[0] == "m1"
    assert_array_equal(data.modifiers, sample.modifiers)
    new = data.encoder.encode(sample.test_treatment, None, sample.test_modifiers)
    assert_array_equal(new.modifiers, sample.test_modifiers)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: designs.curve("sine"), "Did you mean 'sin'"),
        (lambda: designs.curve("sin", n=3), "n is 3"),
        (lambda: designs.curve("sin", dim=1), "dim is 1"),
        (lambda: designs.curve("sin").sample(-1), "seed is -1"),
        (lambda: designs.weak(strength=-1), "strength is -1"),
        (lambda: designs.noise(controls="no"), "controls is 'no'"),
        (lambda: designs.clustered(n=50), "n_clusters is 100"),
        (lambda: designs.images(np.zeros((9, 4)), range(9)), "images has shape"),
        (lambda: designs.images(np.zeros((9, 4, 4)), [0] * 9), "0 of class 1"),
        (lambda: designs.demand(images=np.zeros((9, 4, 4))), "labels has shape"),
        (lambda: designs.demand().sample(0).truth([20]), "needs them"),
        (lambda: as_design(designs.noise), "design is a function"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_sample_passes_every_option_to_the_model_or_to_its_fit():
    sample = designs.curve("linear", n=300).sample(0)
    results = sample.fit(shape="increasing", kernel="linear", learner="linear", folds=1)
    assert "increasing" in results.summary().as_text()
