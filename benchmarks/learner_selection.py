"""Does a learner's validation statistic foretell the error of the curve that it leads to?"""

from itertools import product

import harness
import numpy as np
import pandas as pd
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
    shapes = [shape for shape in args.design if shape != "product"]
    chosen = [designs.curve(shape, n, dim) for shape, dim, n in product(shapes, args.dim, args.n)]
    if "product" in args.design:
        chosen += [designs.product(n) for n in args.n]
    contests = [
        [
            harness.Cell(
                design, f"{method}, {name}", harness.METHODS[method] | {"learner": LEARNERS[name]}
            )
            for name in args.learner
        ]
        for design, method in product(chosen, args.method)
    ]
    results = harness.run([cell for contest in contests for cell in contest], args)

    figure = Figure(figsize=(6.4, 2.8 * len(contests)), layout="constrained")
    tables = []
    for contest, (ax,) in zip(
        contests, figure.subplots(len(contests), 1, squeeze=False), strict=True
    ):
        rows = {cell: results[cell] for cell in contest}
        tables.append(_judge(rows))
        for color, (cell, frame) in zip(report.COLORS, rows.items(), strict=False):
            ax.semilogy(frame["validation"], frame["error"], ".", color=color, label=cell.label)
        report.tidy(ax, xlabel="validation statistic", ylabel="error", title=contest[0].setting)
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    report.publish(args.out, "learner_selection", pd.concat(tables), figure)


def _judge(rows: harness.Results) -> pd.DataFrame:
    """Each learner's row, then the error from picking by the statistic, and with hindsight."""
    table = report.tabulate(rows, {"validation": "validation", "error": "error"})
    errors, scores = (
        np.column_stack([frame[name] for frame in rows.values()])
        for name in ("error", "validation")
    )
    picks = scores.argmin(axis=1)
    table["picked"] = np.bincount(picks, minlength=len(rows)) / len(picks)
    rules = {
        "lowest validation statistic": errors[np.arange(len(picks)), picks],
        "lowest error, with hindsight": errors.min(axis=1),
    }
    shared = table.iloc[0][["design", "replications"]].to_dict()
    extra = [
        shared | {"method": rule, "error": report.mean(pd.Series(values))}
        for rule, values in rules.items()
    ]
    return pd.concat([table, pd.DataFrame(extra)])


if __name__ == "__main__":
    main()
