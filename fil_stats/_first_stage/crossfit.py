"""Out-of-fold predictions of the targets, averaged over repeated splits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Floats
from .._gp.lowrank import cross_products
from .._learners.protocol import Learner, Predictor
from .._moments.equation import LocalEquation
from .features import few_raw_instruments
from .predictions import Learned
from .repeats import count_splits, most_splits
from .splitting import Splitter

_BATCH_ROWS = 50_000


def cross_fit(
    equation: LocalEquation,
    splitter: Splitter,
    learner: Learner,
    splits: int | None,
    runtime: Runtime,
    rival: Callable[[Floats], Learned | None] | None = None,
) -> Learned:
    """Predict each row from other folds, ``splits`` times or until the split hardly matters.

    If one split is not enough, ``rival`` sees its predictions and may offer others in their place.
    """
    rows, folds, cells = splitter.rows, splitter.folds, int(np.prod(splitter.shape))
    raw = few_raw_instruments(equation) if folds > 1 else equation.inputs[:, :0]
    n, k = rows.targets.shape
    d = equation.n_treatments
    running = _RunningMean(rows.weights, np.zeros((k, k)))
    names: Counter[str] = Counter()
    scores: dict[str, float] = {}
    wanted, slow = 1, False
    for _ in runtime.track(count(), "splits"):
        batch = min(wanted - running.count, max(_BATCH_ROWS // n, 1))
        if batch <= 0:
            break
        drawn = [splitter.draw() for _ in range(batch)]
        predictors = learner.fit([task for s in drawn for task in splitter.tasks(s)], runtime)
        names.update(predictor.name for predictor in predictors)
        slow = slow or any(predictor.is_slow for predictor in predictors)
        for i, labels in enumerate(drawn):
            predicted = splitter.predict(labels, predictors[i * cells : (i + 1) * cells])
            running.add(equation.moments.absorb(predicted, overwrite=True))
        if running.count == 1:
            scores = mean_scores(predictors)
            learner = max(predictors, key=lambda predictor: predictor.is_slow).learner
        if splits is not None:
            wanted = splits
        elif folds > 1 and running.count == wanted:
            most = most_splits(rows, slow=slow)
            predicted, scatter = rows.expand(running.mean[:, :d]), np.diag(running.scatter)[:d]
            wanted = count_splits(equation, raw, predicted, scatter, running.count, most)
            if (
                running.count == 1 < wanted
                and rival
                and (other := rival(rows.expand(running.mean)))
            ):
                return replace(other, scores=scores)
    # A fit to a share of the rows scatters by 1 / share - 1 of the error of a fit to them all.
    share = (1 - 1 / folds) ** len(splitter.shape)
    noise = running.scatter / max(running.count - 1, 1) * (share / (1 - share) + 1 / running.count)
    name, targets = names.most_common(1)[0][0], splitter.targets.columns
    predictions = rows.expand(running.mean)
    return Learned(
        equation, predictions, targets, raw, noise, folds > 1, running.count, name, scores
    )


@dataclass
class _RunningMean:
    """The mean of the splits' predictions, and their weighted cross-products about it."""

    weights: Floats | None
    scatter: Floats
    count: int = 0
    mean: Floats = field(init=False)

    def add(self, values: Floats) -> None:
        """Welford's update. It takes ``values`` over, to spare a copy."""
        self.count += 1
        if self.count == 1:
            self.mean = values
            return
        values -= self.mean
        scale = None if self.weights is None else np.sqrt(self.weights)
        self.scatter += (1 - 1 / self.count) * cross_products(values, scale)
        values /= self.count
        self.mean += values


def mean_scores(predictors: list[Predictor]) -> dict[str, float]:
    """Each learner's validation statistic, averaged over the fits that tried it."""
    names = dict.fromkeys(name for predictor in predictors for name in predictor.scores)
    return {
        name: float(np.mean([p.scores[name] for p in predictors if name in p.scores]))
        for name in names
    }
