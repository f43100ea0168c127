"""The default learner: cheap regressions first, dearer ones only where those leave something."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._base.warnings import warn
from .candidates import Blend, blend_weights, fit_through_index, predictable_mixing, smooth
from .columns import FeatureScaler, count_columns, is_image, split_rows
from .cross_products import design_effect, implicit_products, storable_rows, stored_products
from .curve import fit_curve
from .fitted import Fitted
from .inner_split import Candidate, FoldedDesign, InnerSplit
from .linear import MAX_STORED_COLUMNS, Linear, is_small
from .networks.inputs import ColumnInputs
from .networks.learners import MEMBERS, ConvLearner, has_torch, train_ensemble
from .networks.settings import MLP, ConvNet
from .parallel import side_by_side
from .protocol import Predictor, Task
from .search import Search
from .solvers import Solver, lasso, lasso_support, refit, ridge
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
_MAX_WIDE_INPUTS = 30
# Dearer learners run if they might add this share to the variance that is explained already.
_WORTHWHILE = 0.03
_NARROW = MLP(hidden=(32, 32), rank=4, sparsity=0.4, steps=500)
_WIDE = MLP(hidden=(40, 40), sparsity=0.7, steps=700)


@dataclass(frozen=True)
class Auto:
    """Compares learners out of fold, within each task's own rows, and blends the best."""

    networks: bool = True
    name: str = "auto"

    def fit(self, tasks: Sequence[Task], runtime: Runtime) -> list[Predictor]:
        features = tasks[0].features
        if is_image(features):
            return ConvLearner(ConvNet()).fit(tasks, runtime)
        serial = count_columns(features) <= 2 and is_small(tasks[0])
        return side_by_side(partial(self._fit_one, runtime=runtime), tasks, runtime, serial=serial)

    def _fit_one(self, task: Task, runtime: Runtime) -> Predictor:
        scaler = FeatureScaler.fit(task.features, task.rows)
        varying = np.flatnonzero(scaler.factor)
        if _ridge_is_enough(task, scaler, len(varying)):
            return Linear("ridge").fit_one(task, scaler)
        if len(varying) == 1:
            return Fitted("sieve", fit_curve(task, scaler, varying), self, in_one_piece=True)
        contest = _Contest(task, scaler)
        contest.add_linear()
        if _codes_one_factor(contest.split.task, scaler):
            return contest.result(self)
        search = Search(contest.split, scaler)
        curved = contest.add_sieve(search)
        if self.networks and len(varying) > 2 and not scaler.two_valued.all():
            contest.add_networks(search, runtime, curved=curved)
        return contest.result(self)


def is_network(candidate: str) -> bool:
    return "mlp" in candidate


def _ridge_is_enough(task: Task, scaler: FeatureScaler, width: int) -> bool:
    """True of very few rows, and of well-filled dummies for a factor or two."""
    if len(task.rows) < _FEWEST_ROWS or not width:
        return True
    if not scaler.two_valued.all():
        return False
    filled = len(task.rows) >= _ROWS_PER_DUMMY * width
    return width <= 2 or (filled and bool(scaler.rarer_share.sum() <= _DUMMIES_PER_ROW))


def _codes_one_factor(task: Task, scaler: FeatureScaler) -> bool:
    """Dummies of which no row has two span every function of themselves."""
    if not scaler.two_valued.all() or scaler.rarer_share.sum() > 1 + 1e-9:
        return False
    blocks = (task.features[rows] for rows in split_rows(task.features, task.rows))
    return all((block != 0).sum(axis=1).max() <= 1 for block in blocks)


class _Contest:
    """The candidates for one task. The linear ones learn from all rows, the rest from a sample."""

    def __init__(self, task: Task, scaler: FeatureScaler) -> None:
        stored = count_columns(task.features) <= MAX_STORED_COLUMNS
        if not stored:
            task = bounded(task, storable_rows(task.features))
        crowded = task.controls is not None and 4 * task.controls.shape[1] > len(task.rows)
        folds = assign_folds(len(task.rows), task.groups, 10 if crowded else MEMBERS, task.seed)
        positions, effect = sample_positions(task, _COMPARED_ROWS), design_effect(scaler, task)
        # Every fold must be in the sample, however small its clusters.
        positions = np.union1d(positions, [np.argmax(folds == k) for k in range(folds.max() + 1)])
        thinned = 1 + (effect - 1) * len(positions) / len(task.rows)
        self.split = InnerSplit(restrict(task, positions), folds[positions], thinned)
        if stored and len(positions) == len(folds) and isinstance(task.features, np.ndarray):
            self.lines = self.split.regress(scaler, task.features, task.rows)
        else:
            gather = stored_products if stored else implicit_products
            self.lines = self.split.reading(scaler, gather(scaler, task, folds, effect=effect))
        self.scaler, self.support = scaler, lasso_support(self.lines.products[-1])
        self.candidates: dict[str, Candidate] = {}

    def add_linear(self) -> None:
        """Ridge and the lasso, each also through an index."""
        self._add("ridge", self.lines, ridge)
        if np.count_nonzero(self.scaler.factor) > _FEW_COLUMNS and self._may_be_sparse():
            self._add("lasso", self.lines, lasso)

    def add_sieve(self, search: Search) -> bool:
        """Curves and interactions. Says whether they helped."""
        support = self.support
        dense = self._best_name().startswith("ridge") and len(search.pool) <= _MAX_LINES
        search.include_lines(search.pool if dense else support[:_MAX_LINES])
        few = search.pool if len(search.pool) <= _FEW_COLUMNS else support
        for column in few.tolist() if len(few) <= 2 * _FEW_COLUMNS else []:
            search.activate(column)
        latest = before = self._best()
        terms, gain = search.scan(self._residuals(latest))
        if gain < _WORTHWHILE:
            return False
        for _ in range(_SEARCH_ROUNDS):
            if not search.include(terms):
                break
            task = self.split.task
            terms_so_far = self.split.regress(search.expansion(), task.features, task.rows)
            latest = self._add("sieve", terms_so_far, ridge)
            terms, gain = search.scan(self._residuals(latest))
        return self._best().loss < before.loss

    def add_networks(self, search: Search, runtime: Runtime, *, curved: bool) -> None:
        """A wide network for a few curved columns, and a narrow one for curves in many."""
        if len(self.split.folds) < _NETWORK_ROWS:
            return
        best = self._best()
        fitted = best.unseen[:, 0] - best.unseen[:, 0].mean()
        diffuse = search.diffuse_gain(self._residuals(best)[:, 0], fitted) > _WORTHWHILE
        modest = len(search.pool) <= _MAX_WIDE_INPUTS
        if curved or (diffuse and modest):
            columns = search.pool if modest else np.sort(search.active)
            self._add_network("wide mlp", _WIDE, columns, runtime)
        if diffuse or (curved and len(search.active) > _FEW_COLUMNS):
            self._add_network("narrow mlp", _NARROW, search.pool, runtime)

    def result(self, auto: Auto) -> Predictor:
        """The blend, named after the candidate with the best validation statistic."""
        scores = {name: self.split.score(each) for name, each in self.candidates.items()}
        weights = blend_weights(self.split, list(self.candidates.values()))
        pairs = zip(weights, self.candidates.values(), strict=True)
        blend = Blend([(weight, each.function) for weight, each in pairs if weight.any()])
        winner = min(scores, key=scores.__getitem__)
        learner = replace(auto, networks=self._networks_paid())
        return Fitted(winner, blend, learner, scores, is_slow=learner.networks)

    def _networks_paid(self) -> bool:
        """Whether a network explained clearly more than every cheaper candidate."""
        total = np.trace(self.split.total)
        gains = {name: total - each.loss for name, each in self.candidates.items()}
        cheap = max(gain for name, gain in gains.items() if not is_network(name))
        return bool(max(gains.values()) > cheap + _WORTHWHILE * abs(cheap))

    def _may_be_sparse(self) -> bool:
        """Not if the lasso predicts the rows that it has seen worse than ridge does unseen ones."""
        whole = self.lines.products[-1]
        fit = refit(whole, self.support)[:, :1]
        explained = fit[:, 0] @ (2 * whole.cross[:, 0] - whole.gram.times(fit)[:, 0])
        left, total = self.candidates["ridge"].left[0, 0], self.split.total[0, 0]
        return bool(explained * total >= (total - left) * whole.squares[0, 0])

    def _add(self, name: str, regression: FoldedDesign, solver: Solver) -> Candidate:
        """Returns the better of the regression and its form through an index."""
        plain = self.candidates[name] = self.split.fit(regression, solver)
        if (linked := fit_through_index(self.split, regression, solver, plain)) is None:
            return plain
        self.candidates[f"{name} index"] = linked
        return linked if linked.loss < plain.loss else plain

    def _add_network(self, name: str, settings: MLP, columns: Ints, runtime: Runtime) -> None:
        if not has_torch():
            warn(
                "A neural network might predict the treatment better here, but torch is not "
                "installed, so none was tried. The fit is valid, and may be less precise."
            )
            return
        task, inputs = self.split.task, ColumnInputs(self.scaler, columns)
        network = train_ensemble(settings, task, inputs, self.split.folds, runtime)
        siblings = list(network.each_member(task.features, task.rows))
        plain = self.candidates[name] = self.split.candidate(network, siblings)
        linked = smooth(self.split, plain)
        if linked is not None:
            self.candidates[f"{name} index"] = linked

    def _best_name(self) -> str:
        return min(self.candidates, key=lambda name: self.candidates[name].loss)

    def _best(self) -> Candidate:
        return self.candidates[self._best_name()]

    def _residuals(self, candidate: Candidate) -> Floats:
        """The errors in the leading targets, and in the combination with the least noise.

        Each is relative to what is explained already, so that a gain is a share of that.
        """
        split, errors = self.split, candidate.errors
        explained = split.total - candidate.left
        leading = errors[:, :_SEARCHED_TARGETS] / np.sqrt(max(np.trace(explained), 1e-12))
        mixing = predictable_mixing(split, candidate)[:, :1]
        return np.hstack(
            [leading, errors @ mixing / np.sqrt(np.diag(mixing.T @ explained @ mixing))]
        )
