"""The paper's method with modifiers."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import fil_stats as fil
from fil_stats._learners.networks import paper_varying

X, M = (grid.ravel() for grid in np.meshgrid([-1.0, 0.0, 1.0], [-1.0, 0.0, 1.0]))


def draw(n, seed=0):
    rng = np.random.default_rng(seed)
    z, u, w = rng.normal(size=(3, n))
    m = rng.uniform(-1.5, 1.5, n)
    z += 0.5 * w
    x = z + u + w
    return x * (1 + m) + 2 * w + u, x, z, w, m


@pytest.fixture
def briefly(monkeypatch):
    monkeypatch.setattr(paper_varying, "_CHECKS", 2)
    monkeypatch.setattr(paper_varying, "_STEPS_PER_CHECK", 2)


@pytest.fixture(scope="module")
def results():
    y, x, z, w, m = draw(3000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(paper_varying, "_CHECKS", 30)
        return fil.NPIV(y, x, z, w, modifiers=m).fit(method="paper")


def test_it_finds_the_curve_and_the_controls(results):
    assert np.mean((results.predict(X, modifiers=M) - X * (1 + M)) ** 2) < 0.2
    np.testing.assert_allclose(results.params, [1, 2], atol=0.25)


def test_the_average_effect_is_the_mean_finite_difference(results):
    _, x, _, _, m = draw(3000)
    change = results.predict(x + 1e-5, modifiers=m) - results.predict(x - 1e-5, modifiers=m)
    assert results.params.iloc[0] == pytest.approx(change.mean() / 2e-5, rel=1e-6)


def test_it_is_a_point_estimate_with_a_summary_and_plots(results):
    from matplotlib.figure import Figure

    assert not results.has_uncertainty
    with pytest.raises(ValueError, match="point estimate"):
        results.get_prediction(X, modifiers=M)
    assert "point estimate" in results.summary().as_text()
    for kind in ("curve", "derivative", "first_stage"):
        assert results.plot(kind, ax=Figure().subplots()).has_data()


def test_a_saved_fit_predicts_without_torch(results, tmp_path):
    results.save(tmp_path / "fit")
    script = (
        "import sys, fil_stats\n"
        "value = fil_stats.load(sys.argv[1]).predict(1.0, modifiers=0.5)[0]\n"
        "assert 'torch' not in sys.modules\n"
        "print(value)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "fit"])
    assert float(printed) == pytest.approx(results.predict(1.0, modifiers=0.5)[0])


@pytest.mark.usefixtures("briefly")
def test_the_seed_and_extra_rows_decide_the_fit_and_threads_do_not():
    y, x, z, w, m = draw(300)
    _, more_x, more_z, _, more_m = draw(100, seed=1)

    def predict(extra=None, **options):
        model = fil.NPIV(y, x, z, w, modifiers=m, weights=2 + m, first_stage_data=extra)
        return model.fit(method="paper", **options).predict(X, modifiers=M)

    first = predict(n_jobs=1)
    np.testing.assert_allclose(predict(n_jobs=2, device="cpu"), first)
    assert not np.allclose(predict(seed=1), first)
    assert not np.allclose(predict((more_z, more_x, more_m)), first)


@pytest.mark.usefixtures("briefly")
def test_images_and_other_learners():
    y, x, z, _, m = draw(200)
    images = m[:, None, None] + np.random.default_rng(0).normal(size=(200, 6, 6))
    for instruments, modifiers, learner, name in [
        (z, images, "auto", "paper cnn"),
        (z, (m, images), "auto", "paper cnn"),
        (sparse.csr_array(z[:, None]), m, "ridge", "ridge"),
    ]:
        model = fil.NPIV(y, x, instruments, modifiers=modifiers, learner=learner)
        results = model.fit(method="paper")
        assert results.first_stage.learner == name
        np.testing.assert_allclose(results.predict(x, modifiers=modifiers), results.fittedvalues)


def test_a_modifier_does_not_count_as_strength(monkeypatch):
    monkeypatch.setattr(paper_varying, "_CHECKS", 8)
    m, z, u = np.random.default_rng(0).normal(size=(3, 1000))
    with pytest.warns(fil.WeakInstrumentWarning):
        fil.NPIV(m + u, m**2 + u, z, modifiers=m).fit(method="paper")


def test_a_list_of_kernels_is_refused():
    y, x, z, _, m = draw(100)
    with pytest.raises(ValueError, match="give one"):
        fil.NPIV(y, x, z, modifiers=m, kernel=[fil.RBF(), "linear"]).fit(method="paper")
