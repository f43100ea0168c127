"""The demand design, scored by log10 of the error. With --mnist, also its image variant."""

from pathlib import Path

import harness
import numpy as np
import report
from image_files import FORMAT, read_images

from fil_stats import designs

COVERAGES = {
    "90% intervals": "interval_coverage_90",
    "90% effect": "effect_coverage_90",
    "95% band": "band_coverage_95",
    "90% ball": "ball_coverage_90",
}


def main() -> None:
    parser = harness.study_parser(
        __doc__, reps=20, n=[1000, 5000], methods=["default", "paper"], designs=["plain", "images"]
    )
    parser.add_argument("--mnist", type=Path, help=FORMAT)
    args = parser.parse_args()
    chosen = [designs.demand(n) for n in args.n if "plain" in args.design]
    if args.mnist and "images" in args.design:
        images, labels = read_images(args.mnist)
        chosen += [designs.demand(n, images, labels) for n in args.n]
    if not chosen:
        parser.error("--design images needs --mnist")
    results = harness.run(harness.cross(chosen, args.method), args)
    for rows in results.values():
        rows["score"] = np.log10(rows["error"])
    columns = {"median score": "score", "median error": "error", "median seconds": "seconds"}
    table = report.tabulate(results, columns, report.median)
    table = table.merge(report.tabulate(results, COVERAGES))
    panels = {"median error": None, "90% intervals": 0.9}
    report.publish(args.out, "demand", table, report.dot_plot(table, panels))


if __name__ == "__main__":
    main()
