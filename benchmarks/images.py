"""Median error when the instrument is an image of MNIST or CIFAR-10."""

from dataclasses import replace
from pathlib import Path

import harness
import report
from image_files import FORMAT, read_images

from fil_stats import designs


def main() -> None:
    parser = harness.study_parser(__doc__, reps=10, n=[10_000], methods=["default", "paper"])
    parser.add_argument("--mnist", type=Path, help=FORMAT)
    parser.add_argument("--cifar", type=Path, help=FORMAT)
    args = parser.parse_args()
    paths = {name: path for name, path in (("MNIST", args.mnist), ("CIFAR-10", args.cifar)) if path}
    if not paths:
        parser.error("give --mnist, --cifar or both")
    chosen = [
        replace(designs.images(*read_images(path), n), name=name)
        for name, path in paths.items()
        for n in args.n
    ]
    results = harness.run(harness.cross(chosen, args.method), args)
    columns = {"median error": "error", "median seconds": "seconds"}
    table = report.tabulate(results, columns, report.median)
    table = table.merge(report.tabulate(results, {"90% intervals": "interval_coverage_90"}))
    panels = {"median error": None, "90% intervals": 0.9}
    report.publish(args.out, "images", table, report.dot_plot(table, panels))


if __name__ == "__main__":
    main()
