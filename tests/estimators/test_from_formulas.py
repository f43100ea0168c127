"""The default, rebuilt from docs/method.md with n × n matrices and none of the package's code."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from scipy.special import softmax
from scipy.stats import norm

import fil_stats as fil
from fil_stats._estimators import kernel_menu, reweighting, varying
from fil_stats._gp.support import Accuracy
from fil_stats._modifiers import prepared

N = 220
MOST = round(2.5 * N ** (1 / 3))
ONES = np.ones((N, 1))
CLUSTERS = np.arange(N)


def left(columns, given):
    return columns - given @ np.linalg.lstsq(given, columns)[0]


def in_order(columns, given):
    return np.linalg.qr(left(columns, given))[0] * N**0.5


def standard(x):
    return (x - x.mean()) / x.std()


def kernel(u, length, rough):
    gaps = np.abs(u[:, None] - u)
    r = gaps / (length * np.median(gaps[np.triu_indices(N, 1)]))
    return (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r) if rough else np.exp(-(r**2) / 2)


def ranks(s):
    inside = np.sort(s)[1:-1]
    low, middle, high = np.quantile(inside, [0.01, 0.5, 0.99])
    centers = [s.min(), middle, s.max()]
    widths = [low - s.min(), np.median(np.abs(inside - middle)), s.max() - high]

    def terms(v):
        return np.column_stack([v, np.arcsinh((v[:, None] - centers) / widths)])

    scores = norm.ppf((np.arange(N - 2) + 0.5) / (N - 2))
    return terms(s) @ nnls(terms(inside) - terms(inside).mean(axis=0), scores)[0]


def components(s, rank):
    rest, pivot, features = kernel(ranks(s), 1, rough=True), s.argmin(), []
    for _ in range(rank):
        features.append(rest[pivot] / rest[pivot, pivot] ** 0.5)
        rest = rest - np.outer(features[-1], features[-1])
        pivot = rest.diagonal().argmax()
    return np.linalg.svd(left(np.transpose(features), np.c_[ONES, s]), False)[0] * N**0.5


def sandwich(scores, used):
    """Of sums over the rows, which are in `CLUSTERS` of their own unless a test says otherwise."""
    sums, count = np.eye(CLUSTERS.max() + 1)[CLUSTERS].T @ scores, CLUSTERS.max() + 1
    return count / (count - 1) * (N - 1) / (N - used) * sums.T @ sums


def pilot(y, functions, given):
    q = in_order(functions, given)
    errors, used = left(y, np.c_[given, q]), given.shape[1] + q.shape[1]
    variance = sandwich(q * errors[:, None], used).diagonal().mean() / N**2
    return q, q.T @ y / N, variance**0.5


def focus(s, y, basis, given):
    count = basis.shape[1]
    fine, slopes = basis[:, count // 2 :], np.linalg.lstsq(left(basis, given), y)[0][count // 2 :]
    mass = ((fine @ slopes) ** 2 / np.sum(fine**2, axis=1))[np.argsort(s)] ** 2
    term = np.arcsinh(count * (s - np.sort(s)[np.cumsum(mass).searchsorted(mass.sum() / 2)]))
    return s + term / term.std()


def log_normal(values, covariance):
    return -(values @ np.linalg.solve(covariance, values) + np.linalg.slogdet(covariance)[1]) / 2


def detected(y, functions, given, hurdle=0):
    _, found, error = pilot(y, functions, given)
    return np.r_[hurdle, np.cumsum((found / error) ** 2 - 3)].argmax()


def evidence(covariance, q, found, error):
    return log_normal(found, q.T @ covariance @ q / N**2 + error**2 * np.eye(len(found)))


def prior(s, y, controls, basis, count):
    """Each candidate's covariance matrix and weight."""
    given, functions = np.c_[controls, s], basis[:, : min(2 * count, MOST)]
    q, found, error = pilot(y, functions, given)

    scales = [s, ranks(s), focus(s, y, basis[:, :count], given)]
    lengths = [8 / 2**j for j in range(12) if 8 / 2**j >= 1 / count]
    amplitudes = error * 2.0 ** np.arange(30)
    amplitudes = amplitudes[amplitudes < 8 * left(y, controls).std()]
    candidates, logs = [], []
    for rough, own in ((False, lengths), (True, [8])):
        shapes = [kernel(u, length, rough) for u in scales for length in own]
        bends = [max(np.trace(left(each, np.c_[ONES, s])) / N, 1e-5) for each in shapes]
        family = [
            a**2 * k / bend for k, bend in zip(shapes, bends, strict=True) for a in amplitudes
        ]
        candidates += [1.3**2 * k for k in family]
        logs += [evidence(k, q, found, error) - np.log(len(family)) for k in family]
    return candidates, softmax(logs)


def one_instrument(s, z, basis, controls):
    """It, and its functions up to the last that predicts the components."""
    given, count = np.c_[controls, z], basis.shape[1]
    index = standard(z[:, 0])
    functions = in_order(components(index, 4 * count)[:, :count], given)
    targets, gains = in_order(np.c_[s, basis], given), [0]
    for j, function in enumerate(functions.T):
        near = targets[:, : j + 3]
        target = near @ (near.T @ function)
        errors, k = left(target, function[:, None]), near.shape[1]
        variance = sandwich(function * errors, controls.shape[1] + 1)
        gains.append((function @ target) ** 2 / variance - k - 2 * (2 * k) ** 0.5)
    return np.c_[in_order(z, controls), functions[:, : np.cumsum(gains).argmax()]], 0.0


def learned_instrument(s, z, _basis, controls):
    """The leave-one-out prediction, and the share of its squares that is the learner's error."""
    q, target = in_order(z, controls), left(s, controls)
    own, free = np.sum(q**2, axis=1) / N, left(np.eye(N), controls).diagonal()
    ratio = own / free
    predicted = left((q @ (q.T @ target) / N - ratio * target) / (1 - ratio), controls)
    spent = (z.shape[1] - own @ own) / (1 - ratio.mean()) ** 2
    noise = spent * np.sum((target - predicted) ** 2) / free.sum()
    return predicted[:, None] / predicted.std(), noise / predicted.var()


def omega(phi, noise, s, controls, residuals):
    factor, q = N / (N - controls.shape[1] - 1), phi.shape[1]
    variance = sandwich(np.c_[phi, controls] * residuals[:, None], controls.shape[1] + 1)
    errors = left(s, np.c_[controls, phi])
    shared, own = (np.mean(phi[:, 0] ** 2 * errors * each) for each in (residuals, errors))
    variance[:q, :q] += (
        2 * (q - 1) / (CLUSTERS.max() + 1) * np.trace(variance[:q, :q]) / q * np.eye(q)
    )
    variance[0, 0] += noise * factor * shared**2 / own
    return variance


def posterior(s, y, controls, moments, variance, candidates, weights, shift=0):
    """The mixture's mean and variance at the rows, by universal kriging on the moments.

    They hold the last control at its mean. ``shift`` is added to the moments.
    """
    slope = (10 * left(y, controls).std() / left(s, controls).std()) ** 2 * np.outer(s, s)
    design, level, found = moments.T @ controls, np.c_[controls[:, :-1], 0 * ONES], []
    sums = moments.T @ y + shift
    for k in candidates:
        cross = (k + slope) @ moments
        covariance = moments.T @ cross + variance
        precision = np.linalg.inv(covariance)
        spread = np.linalg.inv(design.T @ precision @ design)
        theta = spread @ design.T @ precision @ sums
        rest, loading = sums - design @ theta, level - cross @ precision @ design
        own = (k + slope).diagonal() - np.sum(cross @ precision * cross, axis=1)
        own += np.sum(loading @ spread * loading, axis=1)
        marginal = log_normal(rest, covariance) + np.linalg.slogdet(spread)[1] / 2
        found.append((marginal, level @ theta + cross @ precision @ rest, own))
    logs, means, variances = map(np.array, zip(*found, strict=True))
    weights = softmax(logs + np.log(weights + 1e-300))
    return weights @ means, weights @ (variances + (means - weights @ means) ** 2)


def variances(pilots, columns, spectra, sigma):
    """The prior variance of each column's coefficient."""
    amplitudes = pilots[0][2] / 4 * 2.0 ** np.arange(30)
    amplitudes, shares = amplitudes[amplitudes < 8 * sigma], [each / each.sum() for each in spectra]
    covariances = [[a**2 * columns * share @ columns.T for a in amplitudes] for share in shares]
    weights = softmax([[sum(evidence(k, *p) for p in pilots) for k in row] for row in covariances])
    return (1.3 * np.exp(weights.sum(0) @ np.log(amplitudes))) ** 2 * weights.sum(1) @ shares


def variation(s, y, controls, net, basis, phi, h, spectrum):
    """The covariance matrix of f₁, and the instruments with their products."""
    given, moved = np.c_[controls, s, basis], phi @ (phi.T @ s) / N
    slopes, bends = h * s[:, None], np.hstack([each[:, None] * basis for each in h.T])
    pilots = [pilot(y, slopes, given), pilot(y, h * moved[:, None], np.c_[given, phi])]
    spectra = [spectrum**power for power in (0.5, 1, 2)]
    a = variances(pilots, slopes, spectra, left(y, np.c_[controls, basis]).std())
    order = 1.0 + np.arange(basis.shape[1])
    spectra = [np.outer(each, order**-decay).ravel() for each in spectra for decay in (0, 2, 4)]
    sigma = left(y, np.c_[net, basis]).std()
    b = variances([pilot(y, bends, np.c_[net, s, basis])], bends, spectra, sigma)
    bar = pilots[0][2] ** 2 / np.mean(moved**2)
    count = np.sum(b.reshape(len(a), -1).sum(axis=1) > bar * (phi.shape[1] - 1))
    products = [each[:, None] * phi[:, 1:] for each in h.T[:count]]
    phi = in_order(np.column_stack([phi, h[:, a > bar] * moved[:, None], *products]), controls)
    return slopes * a @ slopes.T + bends * b @ bends.T, phi


@pytest.fixture(autouse=True)
def exact(monkeypatch):
    """The manual's fixed point with exact kernels. The allowance for a weak slope has its tests."""
    monkeypatch.setattr(kernel_menu, "GRID_ACCURACY", Accuracy(1e-13, 1e-12, N))
    monkeypatch.setattr(reweighting, "_SETTLED", 1e-5)
    monkeypatch.setattr(reweighting, "_MAX_ITERATIONS", 12)
    monkeypatch.setattr(reweighting, "with_slope_errors", lambda posterior, *_: posterior)
    monkeypatch.setattr(varying, "_NEGLIGIBLE", 0.0)


def draw(width):
    rng = np.random.default_rng(1)
    z, (w, u, e) = rng.uniform(-2, 2, (N, width)), rng.normal(size=(3, N))
    x = z[:, 0] + 0.4 * u
    return np.cos(2.5 * x) + w + 0.4 * u + 0.2 * e * (1 + z[:, 0] ** 2 / 2), x, z, w


def iterate(s, y, controls, phi, noise, candidates, weights):
    """The posterior, with the moments' variance and the residuals that gave it."""
    moments, mean = np.c_[phi, controls], np.zeros(N)
    for _ in range(12):
        residuals = left(y - mean, controls)
        variance = omega(phi, noise, s, controls, residuals)
        mean, spread = posterior(s, y, controls, moments, variance, candidates, weights)
    return mean, spread, variance, residuals


def assert_agrees(results, prediction, weights, mean, spread):
    assert_allclose(np.sort(results.model_weights.prior)[-20:], np.sort(weights)[-20:], rtol=1e-3)
    assert np.max(np.abs(prediction.predicted_mean - mean) / spread**0.5) < 0.01
    assert_allclose(prediction.se_mean, spread**0.5, rtol=0.01)


@pytest.mark.parametrize(
    ("width", "instruments", "size"),
    [(1, one_instrument, 1), (12, learned_instrument, 1), (1, one_instrument, 2)],
)
def test_the_default_is_what_the_manual_says(width, instruments, size, monkeypatch):
    monkeypatch.setitem(globals(), "CLUSTERS", np.arange(N) // size)
    y, x, z, w = draw(width)
    s, controls = standard(x), np.c_[ONES, standard(w)]

    basis = components(s, 2 * MOST)
    count = 4 + detected(y, basis[:, :MOST], np.c_[controls, s])
    phi, noise = instruments(s, z, basis[:, :count], controls)
    candidates, weights = prior(s, y, controls, basis, count)
    mean, spread, *_ = iterate(s, y, controls, phi, noise, candidates, weights)

    options = {"cov_type": "cluster", "groups": CLUSTERS} if size > 1 else {}
    results = fil.NPIV(y, x, z, w, learner="linear").fit(**options)
    assert results.first_stage.n_directions == phi.shape[1]
    assert_agrees(results, results.get_prediction(x), weights, mean, spread)


def test_a_fit_with_a_modifier_is_what_the_manual_says(monkeypatch):
    """The lengthscale is given, and the modifier has three values, which its main effects span."""
    monkeypatch.setattr(prepared, "learn_lengthscales", lambda *_: np.ones(1))
    (y, x, z, w), m = draw(1), np.array([0.0, 1.0, 3.0])[np.arange(N) % 3]
    y = y + np.sin(m) * (1 + x / 2 + x**2 / 4)
    s, controls = standard(x), np.c_[ONES, m == 1, m == 3, standard(w)]

    gaps = (standard(m)[:, None] - standard(m)) / 0.7
    spectrum, h = np.linalg.eigh(left(left(np.exp(-(gaps**2) / 2), ONES).T, ONES) / N)
    spectrum, h = spectrum[:-3:-1], h[:, :-3:-1] * N**0.5
    basis, slopes = components(s, 2 * MOST), h * s[:, None]
    net = np.c_[controls, slopes[:, : detected(y, slopes, np.c_[controls, s, basis[:, :MOST]])]]
    count = 4 + max(
        detected(y, basis[:, :MOST] * each[:, None], np.c_[net, s], hurdle)
        for each, hurdle in [(ONES[:, 0], 0), (h[:, 0], 10), (h[:, 1], 10)]
    )
    own = one_instrument(s, z, basis[:, :count], controls)[0]
    candidates, weights = prior(s, y, net, basis, count)
    changes, phi = variation(s, y, controls, net, basis[:, :count], own, h, spectrum)
    candidates, q = [each + changes for each in candidates], phi.shape[1]
    _, _, variance, u = iterate(s, y, controls, phi, 0.0, candidates, weights)
    tilt = (
        N / (N - controls.shape[1] - 1) * u * (phi @ np.linalg.solve(variance[:q, :q], phi.T @ u))
    )
    moments = np.c_[left(phi * (1 - tilt[:, None]), controls), controls]
    shift = (np.c_[phi, controls] - moments).T @ u
    mean, spread = posterior(s, y, controls, moments, variance, candidates, weights, shift)

    results = fil.NPIV(y, x, z, w, modifiers=m, learner="linear").fit()
    assert q > own.shape[1] == results.first_stage.n_directions
    assert_agrees(results, results.get_prediction(x, modifiers=m), weights, mean, spread)
