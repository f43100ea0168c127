"""The default, rebuilt from docs/method.md with n × n matrices and none of the package's code."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from scipy.special import softmax
from scipy.stats import norm

import fil_stats as fil
from fil_stats._estimators import kernel_menu, reweighting
from fil_stats._gp.support import Accuracy

N = 220
MOST = round(2.5 * N ** (1 / 3))
ONES = np.ones((N, 1))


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


def pilot(y, functions, given):
    q = in_order(functions, given)
    errors, used = left(y, np.c_[given, q]), given.shape[1] + q.shape[1]
    variance = N / (N - used) * np.mean(errors**2 @ q**2) / N**2
    return q, q.T @ y / N, variance**0.5


def focus(s, y, basis, given):
    count = basis.shape[1]
    fine, slopes = basis[:, count // 2 :], np.linalg.lstsq(left(basis, given), y)[0][count // 2 :]
    mass = ((fine @ slopes) ** 2 / np.sum(fine**2, axis=1))[np.argsort(s)] ** 2
    term = np.arcsinh(count * (s - np.sort(s)[np.cumsum(mass).searchsorted(mass.sum() / 2)]))
    return s + term / term.std()


def log_normal(values, covariance):
    return -(values @ np.linalg.solve(covariance, values) + np.linalg.slogdet(covariance)[1]) / 2


def resolution(s, y, basis, controls):
    _, found, error = pilot(y, basis[:, :MOST], np.c_[controls, s])
    return np.cumsum(np.r_[0, (found / error) ** 2 - 3]).argmax() + 4


def evidence(covariance, q, found, error):
    return log_normal(found, q.T @ covariance @ q / N**2 + error**2 * np.eye(len(found)))


def prior(s, y, controls, basis, count, phi):
    """Each candidate's covariance matrix and weight."""
    given, functions = np.c_[controls, s], basis[:, : min(2 * count, MOST)]
    pilots = [pilot(y, functions, each) for each in (given, np.c_[given, phi @ (phi.T @ s) / N])]
    q, found, error = max(pilots, key=lambda each: np.sum(each[1] ** 2 - each[2] ** 2))
    error = (error * pilots[0][2]) ** 0.5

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
        variance = N / (N - controls.shape[1] - 1) * np.sum((function * errors) ** 2)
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
    scores = np.c_[phi, controls] * residuals[:, None]
    variance = factor * scores.T @ scores
    errors = left(s, np.c_[controls, phi])
    shared, own = (np.mean(phi[:, 0] ** 2 * errors * each) for each in (residuals, errors))
    variance[:q, :q] += 2 * (q - 1) / N * np.trace(variance[:q, :q]) / q * np.eye(q)
    variance[0, 0] += noise * factor * shared**2 / own
    return variance


def posterior(s, y, controls, moments, variance, candidates, weights):
    """The mixture's mean and variance at the rows, by universal kriging on the moments."""
    slope = (10 * left(y, controls).std() / left(s, controls).std()) ** 2 * np.outer(s, s)
    design, level, found = moments.T @ controls, np.eye(controls.shape[1])[0], []
    for k in candidates:
        cross = (k + slope) @ moments
        covariance = moments.T @ cross + variance
        precision = np.linalg.inv(covariance)
        spread = np.linalg.inv(design.T @ precision @ design)
        theta = spread @ design.T @ precision @ moments.T @ y
        rest, loading = moments.T @ y - design @ theta, level - cross @ precision @ design
        own = (k + slope).diagonal() - np.sum(cross @ precision * cross, axis=1)
        own += np.sum(loading @ spread * loading, axis=1)
        marginal = log_normal(rest, covariance) + np.linalg.slogdet(spread)[1] / 2
        found.append((marginal, theta[0] + cross @ precision @ rest, own))
    logs, means, variances = map(np.array, zip(*found, strict=True))
    weights = softmax(logs + np.log(weights + 1e-300))
    return weights @ means, weights @ (variances + (means - weights @ means) ** 2)


@pytest.mark.parametrize(("width", "instruments"), [(1, one_instrument), (12, learned_instrument)])
def test_the_default_is_what_the_manual_says(width, instruments, monkeypatch):
    rng = np.random.default_rng(1)
    z, (w, u, e) = rng.uniform(-2, 2, (N, width)), rng.normal(size=(3, N))
    x = z[:, 0] + 0.4 * u
    y = np.cos(2.5 * x) + w + 0.4 * u + 0.2 * e * (1 + z[:, 0] ** 2 / 2)
    s, controls = standard(x), np.c_[ONES, standard(w)]

    basis = components(s, 2 * MOST)
    count = resolution(s, y, basis, controls)
    phi, noise = instruments(s, z, basis[:, :count], controls)
    candidates, weights = prior(s, y, controls, basis, count, phi)
    moments, mean = np.c_[phi, controls], np.zeros(N)
    for _ in range(12):
        variance = omega(phi, noise, s, controls, left(y - mean, controls))
        mean, spread = posterior(s, y, controls, moments, variance, candidates, weights)

    # The manual's fixed point with exact kernels. The allowance for a weak slope has its own tests.
    monkeypatch.setattr(kernel_menu, "GRID_ACCURACY", Accuracy(1e-13, 1e-12, N))
    monkeypatch.setattr(reweighting, "_SETTLED", 1e-5)
    monkeypatch.setattr(reweighting, "_MAX_ITERATIONS", 12)
    monkeypatch.setattr(reweighting, "with_slope_errors", lambda posterior, *_: posterior)
    results = fil.NPIV(y, x, z, w, learner="linear").fit()
    assert results.first_stage.n_directions == phi.shape[1]
    assert_allclose(np.sort(results.model_weights.prior)[-20:], np.sort(weights)[-20:], rtol=1e-3)
    prediction = results.get_prediction(x)
    assert np.max(np.abs(prediction.predicted_mean - mean) / spread**0.5) < 0.01
    assert_allclose(prediction.se_mean, spread**0.5, rtol=0.01)
