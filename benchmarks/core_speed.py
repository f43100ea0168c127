"""Time the compiled core against NumPy: python benchmarks/core_speed.py [--rows N] [--repeats R].

Each figure is the best of several runs. Single-thread figures are CPU time. The gain from a second
thread is wall time, so it needs two idle cores.
"""

import argparse
import time
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular
from threadpoolctl import threadpool_limits

from fil_stats import _core
from fil_stats._gp.kernels import KernelShape
from fil_stats._gp.lowrank import cross_products, factorize, moment_sums, solve_batch

RANKS = {"rbf": (15, 20, 30, 45), "matern52": (40, 60), "matern32": (60, 80)}
RATES = {"rbf": 0.5**0.5, "matern32": 3**0.5, "matern52": 5**0.5}
LEFT_COLUMNS, MOMENTS, VARIANCES = 12, 10, np.logspace(-2, 2, 8)


def best_time(call, repeats, calls=1, clock=time.process_time):
    times = []
    for _ in range(repeats):
        start = clock()
        for _ in range(calls):
            call()
        times.append((clock() - start) / calls)
    return min(times)


def numpy_moment_sums(factors, x, left, block):
    """The same algebra in place on blocks that fit in cache, with one solve at the end."""
    sums = [np.zeros((factor.rank, left.shape[1])) for factor in factors]
    for start in range(0, len(x), block):
        points, columns = x[start : start + block, 0], left[start : start + block]
        for j, factor in enumerate(factors):
            family = factor.shape.family
            rate = RATES[family] / factor.shape.lengthscale[0]
            t = factor.pivots * rate - points * rate
            (np.square if family == "rbf" else np.abs)(t, out=t)
            values = np.negative(t)
            np.exp(values, out=values)
            if family == "matern52":
                t += t * t / 3
            if family != "rbf":
                t += 1
                values *= t
            sums[j] += values @ columns
    pairs = zip(factors, sums, strict=True)
    return [solve_triangular(factor.cholesky, total, lower=True).T for factor, total in pairs]


def numpy_cholesky_solves(designs, response):
    """Means, likelihoods and covariance factors from q x q systems, batched over everything."""
    grams = np.stack([design @ design.T for design in designs])
    lower = np.linalg.cholesky(np.eye(len(response)) + VARIANCES[:, None, None] * grams[:, None])
    inverse = np.linalg.inv(lower)
    white = inverse @ response
    log_likelihood = -(white**2).sum(-1) / 2 - np.log(np.diagonal(lower, 0, -2, -1)).sum(-1)
    roots = [inverse[j] @ design for j, design in enumerate(designs)]
    means = [VARIANCES[:, None] * (white[j, :, None] @ root)[:, 0] for j, root in enumerate(roots)]
    return means, log_likelihood, roots


def numpy_svd_solves(designs, response):
    """The core's own algorithm: one decomposition for each design, shared by its variances."""
    means, log_likelihood, roots = [], [], []
    for design in designs:
        left, values, right = np.linalg.svd(design, full_matrices=False)
        projection = response @ left
        retained = 1 / (1 + VARIANCES[:, None] * values**2)
        means.append(VARIANCES[:, None] * retained * (values * projection) @ right)
        log_likelihood.append((np.log(retained).sum(1) - retained @ projection**2) / 2)
        roots.append((right, retained))
    return means, log_likelihood, roots


def sums_by_row(factors, x, left, threads=1):
    """As with several treatments or modifiers, which have no grid."""
    specs = [(factor.shape.spec, factor.pivots, factor.cholesky) for factor in factors]
    return _core.moment_sums(specs, x, left, None, threads)


def report_sums(factors, x, left, repeats):
    core = partial(sums_by_row, factors, x, left)
    for found, expected in zip(core(), numpy_moment_sums(factors, x, left, 1024), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())
    seconds = best_time(core, repeats)
    baseline = min(
        best_time(partial(numpy_moment_sums, factors, x, left, block), min(repeats, 2))
        for block in (256, 1024, 4096)
    )
    print(f"moment sums, row by row: {seconds:.3f} s, {baseline / seconds:.1f}x blocked NumPy")

    square = np.ones((1000, 1000))
    peak = 2e9 / best_time(lambda: square @ square, repeats)
    flops = 2 * left.size * sum(factor.rank for factor in factors)
    # The products are fused with the kernel, so they are timed by what more columns add.
    wide = np.hstack([left] * 3)
    products = (best_time(partial(sums_by_row, factors, x, wide), repeats) - seconds) / 2
    print(
        f"  of dgemm's {peak / 1e9:.0f} GFLOP/s: products alone {flops / products / peak:.0%},"
        f" with the kernel's time counted {flops / seconds / peak:.0%}"
    )
    one, two = (best_time(partial(core, threads=t), repeats, 1, time.perf_counter) for t in (1, 2))
    print(f"  second thread: {one / two:.2f}x")

    on_grid = partial(moment_sums, factors, x, left)
    gap = max(np.abs(a - b).max() / np.abs(b).max() for a, b in zip(on_grid(), core(), strict=True))
    seconds = best_time(on_grid, repeats)
    print(
        f"moment sums, on a grid: {seconds:.3f} s, {baseline / seconds:.0f}x blocked NumPy, as if"
        f" at {flops / seconds / peak:.0%} of dgemm's rate; they differ by {gap:.0e}"
    )


def report_solves(designs, response, repeats):
    core = partial(solve_batch, designs, response, [VARIANCES] * len(designs))
    seconds = best_time(core, repeats, 200)
    print(f"batched solves: {seconds * 1e6:.0f} us")
    for name, solve in [("Cholesky", numpy_cholesky_solves), ("SVD", numpy_svd_solves)]:
        means, log_likelihood, _ = solve(designs, response)
        for solution, mean, expected in zip(core(), means, log_likelihood, strict=True):
            np.testing.assert_allclose(solution.mean, mean, atol=1e-6)
            np.testing.assert_allclose(solution.log_likelihood, expected, atol=1e-6)
        baseline = best_time(partial(solve, designs, response), repeats, 200)
        print(f"  {baseline / seconds:.1f}x numpy.linalg by {name}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    x, left = rng.normal(size=(options.rows, 1)), rng.normal(size=(options.rows, LEFT_COLUMNS))
    factors = [
        factorize(KernelShape(family, np.array([15 / rank])), x[:2000], 1e-13, rank)
        for family, ranks in RANKS.items()
        for rank in ranks
    ]
    print(f"{_core.instruction_set()}, {options.rows:,} rows, ranks {[f.rank for f in factors]}")
    report_sums(factors, x, left, options.repeats)

    sample = x[:5000]
    instruments = np.cos((sample + rng.normal(size=sample.shape) / 2) * np.arange(MOMENTS) / 2 + 1)
    designs = moment_sums(factors, sample, np.linalg.qr(instruments).Q)
    report_solves(designs, rng.normal(size=MOMENTS), options.repeats)

    seconds = best_time(partial(cross_products, left, x[:, 0]), options.repeats)
    print(f"cross products of {LEFT_COLUMNS} columns: {seconds:.3f} s")
    plane = rng.normal(size=(4000, 2))
    seconds = best_time(partial(factorize, KernelShape("matern32", np.ones(2)), plane, 0, 1000), 2)
    print(f"factor of rank 1,000 over 4,000 points: {seconds:.3f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
