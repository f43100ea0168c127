"""How often each specification test rejects at 5%, when its null is true and when it is false."""

from dataclasses import dataclass

import harness
import numpy as np
import pandas as pd
import report
from joblib import Parallel, delayed

import fil_stats as fil
from fil_stats._coverage.replication import quiet

TESTS = ("overid_test", "linearity_test", "exogeneity_test", "lack_of_fit_test", "anderson_rubin")


@dataclass(frozen=True)
class Setting:
    """``x = strength z1 + v`` and ``y = -x + bend sin(x) + direct z2 + confounding v + noise``.

    The noise grows with ``|z1|``, and with clusters half of every variance is shared within one.
    """

    name: str
    bend: float = 0.0
    direct: float = 0.0
    confounding: float = 1.0
    strength: float = 1.0
    width: int = 3
    cluster_size: int = 1
    learner: str = "auto"
    modified: bool = False
    """Whether the slope also rises with a modifier."""

    def pvalues(self, n: int, seed: np.random.SeedSequence) -> list[float]:
        """One data set's p-values; for Anderson-Rubin, 0 if the set misses the line's slope."""
        rng = np.random.default_rng(seed)
        groups = np.arange(n) // self.cluster_size
        draws = rng.uniform(-3, 3, (2, n, self.width + 2))
        if self.cluster_size > 1:
            draws[0] = (draws[0] + draws[1][groups]) / np.sqrt(2)
        z, (v, e) = draws[0, :, 2:], draws[0, :, :2].T / np.sqrt(3)
        x = self.strength * z[:, 0] + v
        error = self.confounding * v + e * (1 + np.abs(z[:, 0])) / 2
        y = -x + self.bend * np.sin(x) + self.direct * z[:, 1] + error
        options = {"cov_type": "cluster", "groups": groups} if self.cluster_size > 1 else {}
        modifier = rng.normal(size=n) if self.modified else None
        y += 0 if modifier is None else np.tanh(modifier) * x + modifier
        with quiet():
            model = fil.NPIV(y, x, z, modifiers=modifier, learner=self.learner)
            results = model.fit(n_jobs=1, **options)
        pvalues = [getattr(results, test)().pvalue for test in TESTS[:-1]]
        return [*pvalues, float(results.anderson_rubin().contains(-1))]

    def null_holds(self) -> list[bool]:
        """Whether each test's null is true. An invalid instrument breaks them all."""
        valid, straight = self.direct == 0, self.bend == 0
        return [
            valid,
            valid and straight,
            valid and self.confounding == 0,
            valid,
            valid and straight and not self.modified,
        ]


SETTINGS = (
    Setting("a confounded line"),
    Setting("the same, clustered", cluster_size=10),
    Setting("the same, 30 instruments", width=30, learner="ridge"),
    Setting("the same, 250 instruments", width=250, learner="ridge"),
    Setting("the same, 30 weak instruments", width=30, strength=0.08, learner="ridge"),
    Setting("a confounded curve", bend=1.5),
    Setting("an unconfounded curve", bend=1.5, confounding=0.0),
    Setting("one invalid instrument of 3", direct=0.15),
    Setting("one invalid instrument of 250", direct=0.6, width=250, learner="ridge"),
    Setting("modified: a confounded line", modified=True),
    Setting("modified: an unconfounded curve", bend=1.5, confounding=0.0, modified=True),
    Setting("modified: one invalid instrument of 3", direct=0.15, modified=True),
)


def main() -> None:
    parser = harness.base_parser(__doc__)
    parser.add_argument("--reps", type=int, default=200, help="data sets for each setting")
    parser.add_argument("--n", type=int, default=1000, help="rows")
    parser.add_argument("--jobs", type=int, default=-1, help="replications at once")
    parser.add_argument("--seed", type=int, default=0, help="picks the stream of data sets")
    parser.add_argument("--design", nargs="+", default=[""], help="the starts of settings' names")
    args = parser.parse_args()
    seeds = np.random.SeedSequence(args.seed).spawn(args.reps)
    rows = []
    for setting in (each for each in SETTINGS if each.name.startswith(tuple(args.design))):
        found = np.array(Parallel(args.jobs)(delayed(setting.pvalues)(args.n, s) for s in seeds))
        row = {"setting": setting.name}
        for test, pvalues, null in zip(TESTS, found.T, setting.null_holds(), strict=True):
            applied = pvalues[np.isfinite(pvalues)]
            rate = f"{np.mean(applied < 0.05):.3f}" if len(applied) else "-"
            count = f" of {len(applied)}" if len(applied) < args.reps else ""
            row[test] = f"{rate}{count} ({'size' if null else 'power'})"
        rows.append(row)
    report.publish(args.out, "specification_tests", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
