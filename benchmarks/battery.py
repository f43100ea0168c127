"""The default on random problems, against a baseline release. It is the judge of every default.

Ratios are geometric means of this release's figure over the baseline's, problem by problem. The
interval score is a 90% interval's width plus 20 times any distance by which it misses.
"""

import subprocess
from pathlib import Path

import harness
import numpy as np
import pandas as pd
import random_problems
import report


def compare(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, object]:
    def ratio(column: str) -> report.Measured:
        logs = report.mean(np.log(ours[column] / theirs[column]))
        return report.Measured(np.exp(logs.value), np.exp(logs.value) * logs.se)

    return {
        "problems": len(ours),
        "error ratio": ratio("error"),
        "score ratio": ratio("score"),
        "coverage": report.mean(ours.coverage),
        "baseline's": theirs.coverage.mean(),
        "unwarned": ours.coverage[ours.warned == 0].mean(),
        "average effect": ours.effect.mean(),
        "baseline's effect": theirs.effect.mean(),
        "under 0.6": (ours.coverage < 0.6).mean(),
        "baseline's under 0.6": (theirs.coverage < 0.6).mean(),
        "lack of fit": ours.rejects.mean(),
    }


def main() -> None:
    parser = harness.base_parser(__doc__)
    add = parser.add_argument
    add("--baseline", type=Path, required=True, help="a Python with an earlier release installed")
    add("--count", type=int, default=400, help="problems")
    add("--seed", type=int, default=0, help="picks the problems; tune on another than 0")
    add("--wide", action="store_true", help="with modifiers, weights, clusters and fixed effects")
    add("--jobs", type=int, default=-1, help="fits at once")
    args = parser.parse_args()
    name = "battery" + "-wide" * args.wide
    stored = (args.out / "rows" / f"{name}-baseline-{args.count}-seed-{args.seed}.csv").absolute()
    if not stored.exists():
        stored.parent.mkdir(parents=True, exist_ok=True)
        numbers = [str(number) for number in (args.seed, args.count, args.jobs, int(args.wide))]
        command = [args.baseline, random_problems.__file__, "--", *numbers, stored]
        subprocess.run(command, check=True)
    ours = random_problems.run(args.seed, args.count, args.jobs, args.wide)
    theirs = pd.read_csv(stored)
    ours["kind"] = np.where(ours.curve.isin(random_problems.SMOOTH), "smooth", "rough")
    table = [{"factor": "all", "level": "", **compare(ours, theirs)}]
    options = random_problems.OPTIONS if args.wide else {}
    for factor in ("kind", *random_problems.FACTORS, *options):
        for level, some in ours.groupby(factor):
            rows = compare(some, theirs.loc[some.index])
            table.append({"factor": factor, "level": str(level), **rows})
    report.publish(args.out, name, pd.DataFrame(table))


if __name__ == "__main__":
    main()
