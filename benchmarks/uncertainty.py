"""Error, credible balls and intervals: with the true prior ("gp"), and averaging over kernels."""

from itertools import product

import harness
import report

from fil_stats import designs

COLUMNS = {
    "error": "error",
    "squared radius": "squared_radius_90",
    "90% ball": "ball_coverage_90",
    "90% intervals": "interval_coverage_90",
}


def main() -> None:
    args = harness.study_parser(
        __doc__,
        reps=100,
        n=[1000, 5000, 10_000],
        dim=[2, 40, 100],
        methods=["default", "paper", "fixed-rbf"],
        designs=["gp", *harness.SEVEN_CURVES],
    ).parse_args()
    chosen = [
        designs.curve(shape, n, dim) for shape, dim, n in product(args.design, args.dim, args.n)
    ]
    table = report.tabulate(harness.run(harness.cross(chosen, args.method), args), COLUMNS)
    panels = {"error": None, "squared radius": None, "90% ball": 0.9, "90% intervals": 0.9}
    report.publish(args.out, "uncertainty", table, report.dot_plot(table, panels))


if __name__ == "__main__":
    main()
