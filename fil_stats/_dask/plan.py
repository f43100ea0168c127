"""The first stage is learned on the sample, and predicts at every partition."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._base.types import Features, Floats
from .._first_stage.collapsing import TrainingRows
from .._first_stage.crossfit import mean_scores
from .._first_stage.features import beside, can_be_swept, few_raw_instruments
from .._first_stage.folds import Blocking
from .._first_stage.learning import Plan, least_squares
from .._first_stage.predictions import Learned
from .._first_stage.splitting import Splitter
from .._first_stage.targets import Targets
from .._gp.lowrank import KernelFactor
from .._inference.hypothesis import MAX_RAW_CELLS, MAX_RAW_COLUMNS
from .._learners.columns import FeatureScaler
from .._learners.protocol import Predictor
from .._modifiers.prepared import Modifiers
from .._moments.equation import LocalEquation
from .._numerics.scaling import Scaling
from .batches import Batch, Folds
from .columns import KnownColumns, Spanning
from .equation import PartitionedEquation
from .moments import PartitionMoments
from .partitions import Partitions

_MAX_LEAST_SQUARES_COLUMNS = 1_000
_ALWAYS_SUMMED = 32


@dataclass(frozen=True)
class PartitionedPlan(Plan):
    """``data`` is the sample of ``table``."""

    table: Partitions
    tests_nonlinearity: bool
    modifiers: Modifiers | None
    equations: list[PartitionedEquation] = field(default_factory=list)
    """What `predict` made, from which the fit's last sums are taken."""

    def predict(
        self,
        sample: LocalEquation,
        targets: Targets,
        factors: Sequence[KernelFactor],
    ) -> Learned:
        table, features, within = self.table, self.data.instruments, None
        # A worker knows the keys of clusters and absorbed factors, but not those of dummies.
        plain = replace(sample, moments=replace(sample.moments, coded=()))
        counts = () if table.absorbed is None else table.absorbed.effects.counts
        blocking = Blocking.of(plain, self.folds, [table.nobs / count for count in counts])
        folds = Folds.balanced(table.keys, blocking.sources, self.folds, self.rng)
        if table.absorbed and not self.least_squares and can_be_swept(features):
            within = table.effects_of(partial(Batch.encode, role="instrument"), folds)
            assert within is not None
            features = within(features, table.absorbed.lookup(table.keys.absorbed))
        features = beside(features, self.data.modifiers)
        rows = TrainingRows.of(sample, features, targets.columns, blocking.blocks)
        labels = folds(table.keys)
        splitter = Splitter(rows, targets, self.folds, self.rng)
        predictors = self.learner.fit(splitter.tasks(labels), self.runtime)
        d, k = sample.n_treatments, targets.columns.shape[1]
        in_sample = sample.projection.orthonormalize(splitter.predict(labels, predictors)[:, :d])

        # Least squares needs no sample: its predictions follow from the raw instruments' sums.
        applied = [] if self.least_squares else predictors
        spanning = Spanning(sample.control_scaling, self.added, self.modifiers)
        known = KnownColumns(
            Scaling.of(sample.outcome[:, None]),
            sample.input_scaling,
            spanning,
            spanning.mixing(sample),
            sample.nonlinear_basis,
            sample.n_targets * (1 + self.tests_nonlinearity),
            self._raw_scaler(),
            sample.sieve,
            applied,
            k * bool(applied),
            within,
        )
        moments = PartitionMoments(table, folds, known, factors)
        equation = PartitionedEquation.of(moments, sample, known.outcome)
        self.equations.append(equation)
        wanted = moments.stack(
            [equation.inputs, equation.nonlinear(k - d - 1), moments.known("outcome")]
        )
        if not applied:
            return replace(least_squares(equation, wanted), in_sample=in_sample)
        # Two rows or clusters make each other's instrument err only if both reach the sample.
        entangled = moments.nobs * sample.sandwich.units / equation.sandwich.units
        return Learned(
            equation=equation,
            predictions=moments.known("predictions"),
            targets=wanted,
            raw=few_raw_instruments(equation),
            noise=entangled * _learning_error(sample, features, applied, self.folds),
            out_of_fold=True,
            splits=1,
            learner=Counter(predictor.name for predictor in applied).most_common(1)[0][0],
            scores=mean_scores(applied),
            in_sample=in_sample,
            nested=blocking.nested,
        )

    def _raw_scaler(self) -> FeatureScaler | None:
        """The raw instruments are summed if the fit or its tests can use them."""
        features = self.data.instruments
        count = features.shape[1]
        if self.least_squares and count > _MAX_LEAST_SQUARES_COLUMNS:
            raise ValueError(
                f"with a Dask data frame, folds=1 takes at most {_MAX_LEAST_SQUARES_COLUMNS:,} "
                f"instrument columns, and there are {count:,}; give 2 or more folds"
            )
        testable = min(MAX_RAW_COLUMNS, MAX_RAW_CELLS // self.table.nobs)
        if not self.least_squares and count > max(_ALWAYS_SUMMED, testable):
            return None
        return FeatureScaler.fit(features, np.arange(self.data.nobs), by_deviation=True)


def _learning_error(
    sample: LocalEquation, features: Features, predictors: list[Predictor], folds: int
) -> Floats:
    """The jackknife's covariance at one row, from how the folds' learners differ there."""
    everyone = np.arange(sample.moments.nobs)
    each = np.array([sample.projection.remove(p.predict(features, everyone)) for p in predictors])
    each -= each.mean(axis=0)
    # Each cell's learner stands for one fold of one kind of block.
    spread = sum(sample.moments.inner(part, part) for part in each) * folds / len(each)
    return np.asarray(spread / len(everyone))
