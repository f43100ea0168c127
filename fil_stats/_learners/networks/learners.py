"""Neural networks as learners. torch is imported when one is fitted."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.runtime import Runtime
from ..._base.types import Features, Ints
from ..columns import FeatureScaler, count_columns, is_image
from ..fitted import Fitted, blamed
from ..linear import mean_target
from ..parallel import side_by_side
from ..protocol import Learner, Predictor, Task
from ..validation import assign_folds, bounded, unit_weights
from .inputs import ColumnInputs, ImageInputs, NetworkInputs, channels_height_width, standard_inputs
from .settings import MLP, ConvNet

if TYPE_CHECKING:
    from torch import Generator, nn

    from .training import Network, Trainer

MEMBERS = 4
MAX_ROWS = 50_000
_MAX_IMAGES = 20_000
_VALIDATION_FOLDS = 10
_SHRINKAGE = 2.5
_PAPER_MLP = MLP(hidden=(100, 100, 100), dropout=0.2)
_PAPER_STEPS = 20_000
_PAPER_PATIENCE = (0, 100)
_FACTORY_STEPS = 1_500


def has_torch() -> bool:
    return find_spec("torch") is not None


def require_torch(what: str) -> None:
    if not has_torch():
        raise ImportError(f"{what} needs torch, which is not installed; run pip install torch")


def check_device(device: str) -> None:
    """Refuse a device that is misspelt, or that this machine lacks."""
    if not isinstance(device, str):
        raise TypeError(f"device is {device!r}; give a name such as 'auto', 'cpu' or 'cuda'")
    if device in {"auto", "cpu"}:
        return
    match = re.fullmatch(r"(cuda|mps|xpu)(?::(0|[1-9][0-9]*))?", device)
    if match is None:
        raise ValueError(
            f"device is {device!r}; the choices are 'auto', 'cpu', 'cuda', 'cuda:N', 'mps', 'xpu'"
        )
    require_torch(f"device={device!r}")
    import torch

    backend = getattr(torch, match[1], None)
    count = backend.device_count() if backend is not None and backend.is_available() else 0
    if int(match[2] or 0) >= count:
        raise ValueError(
            f"device is {device!r}, but torch finds {count} such devices here; use device='cpu'"
        )


def paper_network(features: Features) -> Learner:
    """The paper's network for these features: convolutional for images, else 100-100-100."""
    return _Paper("paper cnn" if is_image(features) else "paper mlp")


class _NetworkLearner(ABC):
    name: str

    def fit(self, tasks: Sequence[Task], runtime: Runtime) -> list[Predictor]:
        require_torch(f"learner {self.name!r}")
        from .devices import repeatable

        def work(task: Task) -> Predictor:
            with blamed(self.name), repeatable(runtime.device):
                return Fitted(self.name, self._train(task, runtime), self, is_slow=True)

        return side_by_side(work, tasks, runtime)

    @abstractmethod
    def _train(self, task: Task, runtime: Runtime) -> Network: ...


@dataclass(frozen=True)
class DenseLearner(_NetworkLearner):
    """An ensemble of fully connected networks."""

    settings: MLP
    name: str = "mlp"

    def _train(self, task: Task, runtime: Runtime) -> Network:
        task = bounded(task, MAX_ROWS)
        inputs = ColumnInputs(FeatureScaler.fit(task.features, task.rows))
        folds = assign_folds(len(task.rows), task.groups, MEMBERS, task.seed)
        return train_ensemble(self.settings, task, inputs, folds, runtime)


def train_ensemble(
    settings: MLP, task: Task, inputs: ColumnInputs, folds: Ints, runtime: Runtime
) -> Network:
    """A network with one member trained without each fold."""
    from .architectures import Dense
    from .devices import repeatable

    held = [np.flatnonzero(folds == fold) for fold in range(folds.max() + 1)]
    width = count_columns(task.features) if inputs.columns is None else len(inputs.columns)
    with repeatable(runtime.device):
        build = partial(Dense, settings, width, task.targets.shape[1], len(held))
        trainer = _prepare(build, task, inputs, runtime, settings.weight_decay, len(held))
        trainer.anneal(
            held,
            steps=settings.steps,
            batch_size=settings.batch_size,
            rate=settings.learning_rate,
            shrinkage=settings.sparsity * _SHRINKAGE * math.sqrt(math.log(width) / len(task.rows)),
            runtime=runtime,
        )
    return trainer.network


@dataclass(frozen=True)
class ConvLearner(_NetworkLearner):
    """A convolutional network."""

    settings: ConvNet
    name: str = "cnn"

    def fit(self, tasks: Sequence[Task], runtime: Runtime) -> list[Predictor]:
        if not is_image(tasks[0].features):
            raise ValueError(
                f"learner {self.name!r} needs images (n, height, width[, channels]), and the "
                f"instruments have shape {tasks[0].features.shape}; use learner='mlp' or 'auto'"
            )
        return super().fit(tasks, runtime)

    def _train(self, task: Task, runtime: Runtime) -> Network:
        from .architectures import Convolutional

        settings, task = self.settings, bounded(task, _MAX_IMAGES)
        shape = channels_height_width(task.features)
        build = partial(Convolutional, settings, shape, task.targets.shape[1])
        trainer = _prepare(build, task, ImageInputs.fit(task), runtime, settings.weight_decay)
        trainer.anneal(
            [_validation_rows(task)],
            steps=settings.epochs * math.ceil(len(task.rows) / settings.batch_size),
            batch_size=settings.batch_size,
            rate=settings.learning_rate,
            runtime=runtime,
        )
        return trainer.network


@dataclass(frozen=True)
class FactoryLearner(_NetworkLearner):
    """A user's ``factory(inputs, outputs) -> torch.nn.Module``."""

    factory: Callable[[Any, int], Any]
    name: str

    def fit(self, tasks: Sequence[Task], runtime: Runtime) -> list[Predictor]:
        """Fit the tasks in turn, since the module draws from torch's one global generator."""
        return super().fit(tasks, replace(runtime, threads=1))

    def _train(self, task: Task, runtime: Runtime) -> Network:
        import torch

        from .devices import pick_device

        task = bounded(task, _MAX_IMAGES if is_image(task.features) else MAX_ROWS)
        inputs, device = standard_inputs(task), pick_device(runtime.device)
        others = [] if device.type == "cpu" else [device.index or 0]
        with torch.random.fork_rng(others, device_type=device.type if others else "cuda"):
            torch.default_generator.manual_seed(task.seed)
            for index in others:
                state = torch.Generator(device).manual_seed(task.seed).get_state()
                getattr(torch, device.type).set_rng_state(state, index)
            trainer = _prepare(partial(self._build, task, inputs), task, inputs, runtime, 0.1)
            held, steps = _validation_rows(task), min(_FACTORY_STEPS, max(len(task.rows), 240))
            trainer.anneal([held], steps=steps, batch_size=128, rate=3e-3, runtime=runtime)
        return trainer.network

    def _build(self, task: Task, inputs: NetworkInputs, generator: Generator) -> nn.Module:
        import torch

        from .architectures import Single

        features, outputs = task.features, task.targets.shape[1]
        shape = channels_height_width(features) if is_image(features) else count_columns(features)
        module = self.factory(shape, outputs)
        if not isinstance(module, torch.nn.Module):
            raise TypeError(f"it returned a {type(module).__name__}, not a torch.nn.Module")
        # A factory may hand out the same pretrained layers every time; folds must not share them.
        model = Single(deepcopy(module), outputs).to(generator.device).float().eval()
        with torch.no_grad():  # Lazy layers get their shapes from a first batch.
            model(torch.from_numpy(inputs(features, task.rows[:2]))[None].to(generator.device))
        return model


@dataclass(frozen=True)
class _Paper(_NetworkLearner):
    """The paper's network, stopped early on the task's holdout or else on a tenth of its rows."""

    name: str

    def _train(self, task: Task, runtime: Runtime) -> Network:
        from .architectures import Dense, PaperConvolutional

        features, outputs = task.features, task.targets.shape[1]
        task = bounded(task, _MAX_IMAGES if is_image(features) else MAX_ROWS)
        build: Callable[[Generator], nn.Module]
        inputs: NetworkInputs
        if is_image(features):
            inputs = ImageInputs.fit(task)
            build = partial(PaperConvolutional, channels_height_width(features), outputs)
        else:
            scaler = FeatureScaler.fit(features, task.rows, by_deviation=True)
            inputs = ColumnInputs(scaler, bound=1e6)
            build = partial(Dense, _PAPER_MLP, count_columns(features), outputs, 1, sharp=False)
        joined, held = _with_holdout(task)
        trainer = _prepare(build, joined, inputs, runtime, 1e-4, rescale=False)
        epochs = math.ceil(_PAPER_STEPS / math.ceil(len(task.rows) / 256))
        rounds = (trainer.epoch(held, 256) for _ in range(epochs))
        trainer.until_worse(held, rounds, 1e-3, _PAPER_PATIENCE, runtime)
        return trainer.network


def _with_holdout(task: Task) -> tuple[Task, Ints]:
    """The task with its holdout appended, and where that lies."""
    if task.holdout is None:
        return task, _validation_rows(task)
    rows, targets = task.holdout
    extra = bounded(Task(task.features, rows, targets, task.seed), MAX_ROWS)
    joined = Task(
        task.features,
        np.concatenate([task.rows, extra.rows]),
        np.vstack([task.targets, extra.targets]),
        task.seed,
        np.concatenate([unit_weights(task), unit_weights(extra)]),
    )
    return joined, np.arange(len(task.rows), len(joined.rows))


def _prepare(
    build: Callable[[Generator], nn.Module],
    task: Task,
    inputs: NetworkInputs,
    runtime: Runtime,
    weight_decay: float,
    members: int = 1,
    *,
    rescale: bool = True,
) -> Trainer:
    import torch

    from .devices import pick_device
    from .training import Network, Trainer

    device = pick_device(runtime.device)
    model = build(torch.Generator(device).manual_seed(task.seed)).float()
    mean, scale = np.zeros(task.targets.shape[1]), 1.0
    if rescale:
        mean, scale = mean_target(task), float(task.targets.std(axis=0).max()) or 1.0
    network = Network(model, inputs, members, device, mean, scale)
    return Trainer(network, task, weight_decay)


def _validation_rows(task: Task) -> Ints:
    folds = assign_folds(len(task.rows), task.groups, _VALIDATION_FOLDS, task.seed)
    return np.flatnonzero(folds == 0)
