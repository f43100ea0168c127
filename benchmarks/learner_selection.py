"""Does a learner's validation statistic foretell the error of the curve that it leads to?"""

from itertools import product

import harness
import report
from matplotlib.figure import Figure

from fil_stats import MLP, designs

LEARNERS = {name: name for name in ("linear", "ridge", "rbf", "mlp")} | {
    "narrow-mlp": MLP(hidden=(32, 32), rank=4),
    "deep-mlp": MLP(hidden=(100, 100, 100), dropout=0.2),
}


def main() -> None:
    parser = harness.study_parser(
        __doc__,
        reps=50,
        n=[5000],
        dim=[100],
        methods=["default"],
        designs=["gp", "sin", "abs", "product"],
    )
    parser.add_argument(
        "--learner", nargs="+", choices=LEARNERS, default=list(LEARNERS), help="learners"
    )
    args = parser.parse_args()
    if any("learner" in harness.METHODS[method] for method in args.method):
        parser.error("--method must leave the learner open: choose default or paper")
    if len(set(args.learner)) < 2:
        parser.error("--learner needs at least two to compare")
    shapes = [shape for shape in args.design if shape != "product"]
    chosen = [designs.curve(shape, n, dim) for shape, dim, n in product(shapes, args.dim, args.n)]
    if "product" in args.design:
        chosen += [designs.product(n) for n in args.n]
    # Statistics are comparable only within one fit, so a last cell lets the learners compete.
    entrants: dict[str, object] = {name: LEARNERS[name] for name in args.learner}
    entrants["chosen by the statistic"] = list(entrants.values())
    contests = [
        [
            harness.Cell(design, f"{method}, {name}", harness.METHODS[method] | {"learner": each})
            for name, each in entrants.items()
        ]
        for design, method in product(chosen, args.method)
    ]
    results = harness.run([cell for contest in contests for cell in contest], args)

    figure = Figure(figsize=(7, 2.8 * len(contests)), layout="constrained")
    axes = figure.subplots(len(contests), 1, squeeze=False)[:, 0]
    for (*alone, together), ax in zip(contests, axes, strict=True):
        scores = results[together].filter(like="validation: ").to_numpy()
        for place, (cell, score) in enumerate(zip(alone, scores.T, strict=True)):
            rows = results[cell]
            rows["validation"], rows["lowest"] = score, 1.0 * (scores.argmin(axis=1) == place)
            ax.semilogy(score, rows["error"], ".", color=report.COLORS[place], label=cell.label)
        report.tidy(ax, xlabel="validation statistic", ylabel="error", title=together.setting)
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    columns = {"validation": "validation", "share lowest": "lowest", "error": "error"}
    report.publish(args.out, "learner_selection", report.tabulate(results, columns), figure)


if __name__ == "__main__":
    main()
