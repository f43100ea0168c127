"""The default learner: cheap regressions first, dearer ones only where those leave something."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._runtime import Runtime
from .._types import Floats, Ints
from .basis import full_expansion, highest_order
from .candidates import Blend, Candidate, Split, blend_weights, smooth, solve, solve_through_index
from .columns import Scaler, count_columns, is_image
from .fitted import SECONDS_PER_ENTRY, THREADS_PAY_SECONDS, Fitted
from .linear import MAX_STORED_COLUMNS, Affine, Linear, linear_cost, mean_target
from .moments import Design, Moments, design_effect, implicit_moments, storable_rows, stored_moments
from .networks import MEMBERS, ColumnInputs, ConvLearner, train_ensemble
from .parallel import side_by_side
from .protocol import Learner, Predictor, Task
from .search import Search
from .settings import MLP, ConvNet
from .solvers import Solver, lasso, lasso_support, ridge
from .validation import assign_folds, bounded, restrict, sample_positions

_COMPARED_ROWS = 20_000
_FEWEST_ROWS = 40
_FEW_COLUMNS = 4
_ROWS_PER_DUMMY = 100
_DUMMIES_PER_ROW = 2.5
_SEARCH_ROUNDS = 4
_SEARCHED_TARGETS = 3
_MAX_LINES = 150
_NETWORK_ROWS = 200
# Dearer learners run if they might add this share to the variance that is explained already.
_WORTHWHILE = 0.03
_NARROW = MLP(hidden=(32, 32), rank=4, sparsity=0.0, steps=300)
_WIDE = MLP(hidden=(48, 48), steps=400)


@dataclass(frozen=True)
class Auto:
    """Compares learners out of fold, within each task's own rows, and blends the best."""

    networks: bool = True
    name: str = "auto"

    def fit(self, tasks: Sequence[Task], runtime: Runtime) -> list[Predictor]:
        """Fit every task."""
        features = tasks[0].features
        if is_image(features):
            return ConvLearner(ConvNet()).fit(tasks, runtime)
        serial = count_columns(features) <= 2 and linear_cost(tasks[0]) < THREADS_PAY_SECONDS
        return side_by_side(partial(self._fit_one, runtime=runtime), tasks, runtime, serial=serial)

    def _fit_one(self, task: Task, runtime: Runtime) -> Predictor:
        scaler = Scaler.fit(task.features, task.rows)
        varying = np.flatnonzero(scaler.factor)
        if _ridge_is_enough(task, scaler, len(varying)):
            return Linear("ridge").fit_one(task, scaler)
        if len(varying) == 1:
            return self._fit_curve(task, scaler, varying)
        contest = _Contest(task, scaler)
        contest.add_linear()
        search = Search(contest.split, scaler)
        curved, diffuse = contest.add_sieve(search)
        if self.networks and len(varying) > 2 and not scaler.two_valued.all():
            contest.add_networks(search, runtime, curved=curved, diffuse=diffuse)
        return contest.result(self)

    def _fit_curve(self, task: Task, scaler: Scaler, column: Ints) -> Predictor:
        values = scaler.dense(task.features, bounded(task, _COMPARED_ROWS).rows, column)
        design = full_expansion(scaler, values, column, highest_order(len(task.rows)))
        (moments,) = stored_moments(design, task, effect=design_effect(scaler, task))
        function = Affine.through(design, ridge(moments), moments, mean_target(task))
        cost = 2 * linear_cost(task) + len(task.rows) * len(design.terms) * SECONDS_PER_ENTRY
        return Fitted("sieve", function, cost, self)


def _ridge_is_enough(task: Task, scaler: Scaler, width: int) -> bool:
    """True of very few rows, and of well-filled dummies for a factor or two."""
    if len(task.rows) < _FEWEST_ROWS or not width:
        return True
    if not scaler.two_valued.all():
        return False
    filled = len(task.rows) >= _ROWS_PER_DUMMY * width
    return width <= 2 or (filled and bool(scaler.rarer_share.sum() <= _DUMMIES_PER_ROW))


class _Contest:
    """The candidates for one task. The linear ones learn from all rows, the rest from a sample."""

    def __init__(self, task: Task, scaler: Scaler) -> None:
        stored = count_columns(task.features) <= MAX_STORED_COLUMNS
        if not stored:
            task = bounded(task, storable_rows(task.features))
        crowded = task.controls is not None and 4 * task.controls.shape[1] > len(task.rows)
        folds = assign_folds(len(task.rows), task.groups, 10 if crowded else MEMBERS, task.seed)
        positions, effect = sample_positions(task, _COMPARED_ROWS), design_effect(scaler, task)
        # Every fold must be in the sample, however small its clusters.
        positions = np.union1d(positions, [np.argmax(folds == k) for k in range(folds.max() + 1)])
        thinned = 1 + (effect - 1) * len(positions) / len(task.rows)
        self.split = Split(restrict(task, positions), folds[positions], thinned)
        gather = stored_moments if stored else implicit_moments
        self.scaler, self.moments = scaler, gather(scaler, task, folds, effect=effect)
        self.candidates: dict[str, Candidate] = {}
        self.cost = linear_cost(task) + (8 if stored else 15) * linear_cost(self.split.task)
        self.cost += 0.01 + 4e-6 * len(positions)

    def add_linear(self) -> None:
        """Ridge and the lasso, each also through an index."""
        self._add("ridge", self.scaler, self.moments, ridge)
        if np.count_nonzero(self.scaler.factor) > _FEW_COLUMNS:
            self._add("lasso", self.scaler, self.moments, lasso)

    def add_sieve(self, search: Search) -> tuple[bool, bool]:
        """Curves and interactions. Says if there are some, and if many small ones seem left."""
        support = lasso_support(self.moments[-1])
        dense = self._best_name().startswith("ridge") and len(search.pool) <= _MAX_LINES
        search.include_lines(search.pool if dense else support[:_MAX_LINES])
        few = search.pool if len(search.pool) <= _FEW_COLUMNS else support
        for column in few.tolist() if len(few) <= 2 * _FEW_COLUMNS else []:
            search.activate(column)
        latest = before = self._best()
        findings = search.scan(self._residuals(latest))
        if not self._worthwhile(findings.gain):
            return False, self._worthwhile(findings.diffuse_gain)
        moments = None
        for _ in range(_SEARCH_ROUNDS):
            if not search.include(findings.terms):
                break
            design, task = search.expansion(), self.split.task
            moments = stored_moments(design, task, self.split.folds, effect=self.split.effect)
            latest = solve(self.split, design, moments, ridge)
            linked = solve_through_index(self.split, design, moments, ridge, latest)
            self.candidates["sieve"] = latest
            if linked is not None:
                self.candidates["sieve index"] = linked
                latest = min(latest, linked, key=self.split.loss)
            findings = search.scan(self._residuals(latest))
            self.cost += 0.01 + 1e-7 * len(task.rows) * len(design.terms)
        curved = self.split.loss(self._best()) < self.split.loss(before)
        return curved, self._worthwhile(findings.diffuse_gain)

    def add_networks(self, search: Search, runtime: Runtime, *, curved: bool, diffuse: bool) -> None:
        """A wide network for a few curved columns, and a narrow one for curves in many."""
        if len(self.split.folds) < _NETWORK_ROWS:
            return
        if curved:
            self._add_network("wide mlp", _WIDE, np.sort(search.active), runtime)
        if diffuse:
            self._add_network("narrow mlp", _NARROW, search.pool, runtime)

    def result(self, auto: Auto) -> Predictor:
        """The blend, named after the candidate with the best validation statistic."""
        scores = {name: self.split.score(each) for name, each in self.candidates.items()}
        weights = blend_weights(self.split, list(self.candidates.values()))
        pairs = zip(weights, self.candidates.values(), strict=True)
        blend = Blend([(weight, each.function) for weight, each in pairs if weight.any()])
        winner = min(scores, key=scores.__getitem__)
        lost = any("mlp" in name for name in scores) and "mlp" not in winner
        learner: Learner = replace(auto, networks=False) if lost else auto
        return Fitted(winner, blend, self.cost, learner, scores)

    def _add(self, name: str, design: Design, moments: list[Moments], solver: Solver) -> None:
        plain = self.candidates[name] = solve(self.split, design, moments, solver)
        linked = solve_through_index(self.split, design, moments, solver, plain)
        if linked is not None:
            self.candidates[f"{name} index"] = linked

    def _add_network(self, name: str, settings: MLP, columns: Ints, runtime: Runtime) -> None:
        task, inputs = self.split.task, ColumnInputs(self.scaler, columns)
        network, cost = train_ensemble(settings, task, inputs, self.split.folds, runtime)
        siblings = list(network.each_member(task.features, task.rows))
        plain = self.candidates[name] = self.split.candidate(network, siblings)
        linked = smooth(self.split, plain)
        if linked is not None:
            self.candidates[f"{name} index"] = linked
        self.cost += cost

    def _best_name(self) -> str:
        return min(self.candidates, key=lambda name: self.split.loss(self.candidates[name]))

    def _best(self) -> Candidate:
        return self.candidates[self._best_name()]

    def _residuals(self, candidate: Candidate) -> Floats:
        """The errors in the leading targets, and in the combination with the least noise."""
        mixing = self.split.predictable_mixing(candidate)[:, :1]
        return np.hstack([candidate.errors[:, :_SEARCHED_TARGETS], candidate.errors @ mixing])

    def _worthwhile(self, gain: float) -> bool:
        """Whether explaining this share of the residual would add enough to the best fit."""
        left = self.split.loss(self._best())
        explained = np.trace(self.split.covariance(self.split.targets)) - left
        return bool(gain > 0 and gain * left > _WORTHWHILE * explained)
