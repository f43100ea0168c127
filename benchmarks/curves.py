"""Error on the seven curves and the product design, and its ratio to the paper's method."""

from itertools import product

import harness
import pandas as pd
import report

from fil_stats import designs

RATIO = "ratio to paper"


def main() -> None:
    args = harness.study_parser(
        __doc__,
        reps=100,
        n=[1000, 5000, 10_000],
        dim=[2, 40, 100],
        methods=["default", "paper", "minimax"],
        designs=[*harness.SEVEN_CURVES, "product"],
    ).parse_args()
    shapes = [shape for shape in args.design if shape != "product"]
    groups = [
        [designs.curve(shape, n, dim) for shape in shapes] for dim, n in product(args.dim, args.n)
    ]
    chosen = [design for group in groups for design in group]
    if "product" in args.design:
        chosen += [designs.product(n) for n in args.n]
    results = harness.run(harness.cross(chosen, args.method), args)
    table = report.tabulate(results, {"error": "error", "seconds": "seconds"})

    if "paper" in args.method:
        errors = {(cell.design, cell.label): rows["error"] for cell, rows in results.items()}

        def compare(group: list[designs.Design], method: str) -> report.Measured | None:
            pairs = [(errors[design, method], errors[design, "paper"]) for design in group]
            return None if method == "paper" else report.ratio(pairs)

        table[RATIO] = pd.Series([compare([cell.design], cell.label) for cell in results])
        overall = [
            {
                "design": f"geometric mean of {len(group)} curves (dim={dim}), n={n}",
                "method": method,
                "replications": args.reps,
                RATIO: compare(group, method),
            }
            for (dim, n), group in zip(product(args.dim, args.n), groups, strict=True)
            for method in args.method
            if method != "paper" and len(group) > 1
        ]
        table = pd.DataFrame([*table.to_dict("records"), *overall])
    report.publish(args.out, "curves", table, report.dot_plot(table, {"error": None, RATIO: 1}))


if __name__ == "__main__":
    main()
