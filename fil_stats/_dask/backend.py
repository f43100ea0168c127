"""The first stage is learned on the sample, and predicts at every partition."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._first_stage.collapsing import TrainingRows
from .._first_stage.controls import AddedControls
from .._first_stage.crossfit import Learned, Splitter, mean_scores
from .._first_stage.features import FEW_INSTRUMENTS, few_raw_instruments
from .._first_stage.learning import Backend
from .._first_stage.targets import Targets
from .._gp.lowrank import KernelFactor
from .._gp.nonlinear import count_components
from .._gp.posterior import Scaling
from .._inference.hypothesis import MAX_RAW_CELLS, MAX_RAW_COLUMNS
from .._learners.columns import FeatureScaler
from .._learners.protocol import Predictor
from .._moments.equation import LocalEquation
from .._types import Features, Floats
from .columns import KnownColumns, basis_mixing
from .equation import PartitionedEquation
from .moments import PartitionMoments
from .partitions import Folds, Partitions

_MAX_LEAST_SQUARES_COLUMNS = 1_000


@dataclass(frozen=True)
class PartitionedBackend(Backend):
    """``data`` is the sample of ``table``."""

    table: Partitions
    assign: Folds
    tests_nonlinearity: bool
    equations: list[PartitionedEquation] = field(default_factory=list)
    """What `predict` made, from which the fit's last sums are taken."""

    def predict(
        self,
        sample: LocalEquation,
        added: AddedControls,
        targets: Targets,
        factors: Sequence[KernelFactor],
    ) -> Learned:
        features, labels = self.data.instruments, self.assign(self.table.unit_keys)
        rows = TrainingRows.of(sample, features, targets.columns)
        splitter = Splitter(rows, targets, self.folds, self.rng)
        predictors = self.learner.fit(splitter.tasks(labels), self.runtime)
        d, k = sample.n_treatments, targets.columns.shape[1]
        in_sample = sample.projection.orthonormalize(splitter.predict(labels, predictors)[:, :d])

        # Least squares needs no sample: its predictions follow from the raw instruments' sums.
        applied = [] if self.least_squares else predictors
        known = KnownColumns(
            Scaling.of(sample.outcome[:, None]),
            sample.input_scaling,
            added,
            basis_mixing(sample, added),
            sample.nonlinear_basis,
            count_components(self.table.nobs, d) * (1 + self.tests_nonlinearity),
            self._raw_scaler(),
            applied,
            k * bool(applied),
        )
        moments = PartitionMoments(self.table, self.assign, known, factors)
        equation = PartitionedEquation.of(moments, sample, known.outcome)
        self.equations.append(equation)
        wanted = moments.stack(
            [equation.inputs, equation.nonlinear(k - d - 1), moments.known("outcome")]
        )
        if applied:
            predictions, raw = moments.known("predictions"), few_raw_instruments(equation)
            # Two rows or clusters make each other's instrument err only if both reach the sample.
            entangled = moments.nobs * sample.sandwich.units / equation.sandwich.units
            noise = entangled * _learning_error(sample, features, applied)
        else:
            predictions = wanted - equation.unexplained(wanted, equation.raw_instruments())
            raw, noise = wanted[:, :0], np.zeros((k, k))
        name = Counter(predictor.name for predictor in predictors).most_common(1)[0][0]
        scores = mean_scores(predictors)
        return Learned(
            equation, predictions, wanted, raw, noise, bool(applied), 1, name, scores, in_sample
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
        if not self.least_squares and count > max(FEW_INSTRUMENTS, testable):
            return None
        return FeatureScaler.fit(features, np.arange(self.data.nobs), by_deviation=True)


def _learning_error(
    sample: LocalEquation, features: Features, predictors: list[Predictor]
) -> Floats:
    """The jackknife's covariance at one row, from how the folds' learners differ there."""
    everyone = np.arange(sample.moments.nobs)
    each = np.array([sample.projection.remove(p.predict(features, everyone)) for p in predictors])
    each -= each.mean(axis=0)
    return np.asarray(sum(sample.moments.inner(part, part) for part in each) / len(everyone))
