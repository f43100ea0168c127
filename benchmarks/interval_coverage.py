"""Coverage of intervals, bands and balls. Without --n, each design has its own default size."""

from functools import partial

import harness
import report

from fil_stats import designs
from fil_stats.designs._curves import CURVES
from fil_stats.designs._names import NAMED

DESIGNS = {name: build for name, build in NAMED.items() if name not in ("gp", "demand")} | {
    "noise_controls": partial(designs.noise, controls=True)
}
COLUMNS = {
    "error": "error",
    "90% intervals": "interval_coverage_90",
    "their width": "interval_width_90",
    "90% average effect": "effect_coverage_90",
    "95% average effect": "effect_coverage_95",
    "95% intervals": "interval_coverage_95",
    "95% band": "band_coverage_95",
    "90% ball": "ball_coverage_90",
    "warned": "weak",
}


def main() -> None:
    parser = harness.study_parser(
        __doc__, reps=200, n=None, dim=[2], methods=["default"], designs=list(DESIGNS)
    )
    parser.epilog = "--dim applies to the fixed curves only."
    args = parser.parse_args()
    sizes = [{"n": n} for n in args.n] if args.n else [{}]
    chosen = [
        DESIGNS[name](**size, **width)
        for name in args.design
        for width in ([{"dim": dim} for dim in args.dim] if name in CURVES else [{}])
        for size in sizes
    ]
    table = report.tabulate(harness.run(harness.cross(chosen, args.method), args), COLUMNS)
    panels = {"90% intervals": 0.9, "90% average effect": 0.9, "95% band": 0.95, "90% ball": 0.9}
    report.publish(args.out, "coverage", table, report.dot_plot(table, panels))


if __name__ == "__main__":
    main()
