"""Median error when the instrument is an image of MNIST or CIFAR-10."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import harness
import numpy as np
import report
from image_files import FORMAT, read_images

from fil_stats import designs


def image_cells(name: str, path: Path, n: int, methods: Sequence[str]) -> list[harness.Cell]:
    return harness.cross([replace(designs.images(*read_images(path), n), name=name)], methods)


def class_cells(name: str, path: Path, n: int, methods: Sequence[str]) -> list[harness.Cell]:
    """The same data sets, with each image a strip of its class's dummies."""
    labels = read_images(path)[1].ravel()
    design = replace(designs.images(np.eye(10)[labels, None], labels, n), name=f"{name} classes")
    return [
        harness.Cell(design, method, harness.METHODS[method] | {"learner": "linear"})
        for method in methods
    ]


def main() -> None:
    parser = harness.study_parser(__doc__, reps=10, n=[10_000], methods=["default", "paper"])
    parser.add_argument("--mnist", type=Path, help=FORMAT)
    parser.add_argument("--cifar", type=Path, help=FORMAT)
    parser.add_argument(
        "--classes",
        action="store_true",
        help="give each image's class in its place, to show what a perfect network could reach",
    )
    args = parser.parse_args()
    paths = {name: path for name, path in (("MNIST", args.mnist), ("CIFAR-10", args.cifar)) if path}
    if not paths:
        parser.error("give --mnist, --cifar or both")
    make_cells = class_cells if args.classes else image_cells
    cells = [
        cell
        for (name, path), n in product(paths.items(), args.n)
        for cell in make_cells(name, path, n, args.method)
    ]
    results = harness.run(cells, args)
    columns = {
        "median error": "error",
        "median squared radius": "squared_radius_90",
        "median seconds": "seconds",
    }
    table = report.tabulate(results, columns, report.median)
    table = table.merge(report.tabulate(results, {"90% intervals": "interval_coverage_90"}))
    panels = {"median error": None, "90% intervals": 0.9}
    report.publish(args.out, "images", table, report.dot_plot(table, panels))


if __name__ == "__main__":
    main()
