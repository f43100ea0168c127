"""The loop takes conditions whose sums change with the curve, as those of a link do."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import root

from fil_stats._data import from_arrays
from fil_stats._estimators.kernel_menu import list_families
from fil_stats._estimators.priors import weigh_kernels
from fil_stats._estimators.reweighting import linear_prior
from fil_stats._estimators.settings import Settings
from fil_stats._gp.posterior import Points
from fil_stats._moments.dependence import Dependence
from fil_stats._moments.equation import LocalEquation
from fil_stats._moments.iteration import Weighted, iterate
from fil_stats._moments.solve import accumulate


@dataclass
class Multiplicative:
    """E[y exp(-f(x)) - 1 | z] = 0, by Gauss-Newton steps."""

    equation: LocalEquation
    instruments: np.ndarray
    priors: list
    negligible: float = 0.0

    def start(self):
        return self.near(np.log(self.equation.outcome.mean()), False)

    def at(self, curve, step):
        return self.near(curve.mean(self.equation.points), step == 12)

    def near(self, predictor, is_last):
        ratio = self.equation.outcome * np.exp(-predictor)
        working = replace(self.equation, outcome=predictor + 1 - 1 / ratio)
        sums = accumulate(working, self.instruments * ratio[:, None], self.priors, 0.0)
        return Weighted(sums, self.equation.sandwich.variance(self.instruments, ratio - 1), is_last)


def test_a_log_link_solves_its_own_moments():
    z, u, v = np.random.default_rng(0).normal(size=(3, 2000))
    x = z + 0.5 * u
    y = np.exp(0.3 + 0.4 * x + 0.3 * u + 0.1 * v)
    equation = LocalEquation.of(from_arrays(y, x, z).data, Dependence())
    instruments, settings = np.column_stack([np.ones(2000), z]), Settings("linear")
    families = list_families(equation, settings.kernels, "linear")
    priors = weigh_kernels(families, equation, settings)
    linear = replace(linear_prior(equation, "linear", flat=True), offset=0.0)
    posterior, _ = iterate(Multiplicative(equation, instruments, priors), priors, linear, 0.0)

    line = root(lambda b: instruments.T @ (y * np.exp(-b[0] - b[1] * x) - 1), [0, 0]).x
    found = posterior.mean(Points(np.array([[0.0], [1.0]])))
    np.testing.assert_allclose(found, [line[0], line.sum()], atol=1e-7)
