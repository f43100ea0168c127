"""The training loop that all networks share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from ..._base.runtime import Runtime, stop_if_cancelled
from ..._base.types import Features, Floats, Ints
from ..._numerics.linalg import row_blocks
from ..columns import count_columns, split_rows
from ..protocol import Task
from ..validation import unit_weights
from .devices import repeatable
from .inputs import NetworkInputs

_CACHED_ENTRIES = 2**25
_CHECKS = 12
_WARM_UP = 0.05
# Added to the residual covariance, as a share of the largest target variance.
_NOISE_FLOOR = 0.02
_PAPER_TOLERANCE = 1.05


@dataclass(frozen=True)
class Network:
    """A trained network. Its prediction is the mean of its members'."""

    model: nn.Module
    inputs: NetworkInputs
    members: int
    device: torch.device
    mean: Floats
    scale: float

    def each_member(self, features: Features, rows: Ints) -> Floats:
        """Predictions ``(members, rows, k)``."""
        parts = []
        self.model.eval()
        with repeatable(self.device), torch.no_grad():
            for part in _evaluated_blocks(features, len(rows)):
                batch = torch.from_numpy(self.inputs(features, rows[part]))
                outputs = self.model(batch.to(self.device).expand(self.members, *batch.shape))
                parts.append(outputs.cpu().numpy())
        return np.asarray(np.concatenate(parts, axis=1, dtype=float) * self.scale + self.mean)

    def __call__(self, features: Features, rows: Ints) -> Floats:
        """Predictions ``(rows, k)``."""
        return np.asarray(self.each_member(features, rows).mean(axis=0))


class AdamW:
    """AdamW on one flat vector. For small networks ``torch.optim`` takes longer than the step."""

    def __init__(self, model: nn.Module, weight_decay: float) -> None:
        self.parameters = [p for p in model.parameters() if p.requires_grad]
        self.values = torch.cat([p.detach().reshape(-1) for p in self.parameters])
        pieces = torch.split(self.values, [p.numel() for p in self.parameters])
        for parameter, piece in zip(self.parameters, pieces, strict=True):
            parameter.data = piece.view_as(parameter)
        self.first, self.second = torch.zeros_like(self.values), torch.zeros_like(self.values)
        self.weight_decay, self.count = weight_decay, 0

    def step(self, outputs: Tensor, slope: Tensor, rate: float) -> None:
        """Descend a loss whose derivative in ``outputs`` is ``slope``."""
        surrogate = (outputs * slope).sum()
        parts = torch.autograd.grad(surrogate, self.parameters, materialize_grads=True)
        gradient = torch.cat([part.reshape(-1) for part in parts])
        self.count += 1
        self.first.lerp_(gradient, 0.1)
        self.second.lerp_(gradient.square_(), 0.001)
        correction = math.sqrt(1 - 0.999**self.count)
        self.values.mul_(1 - rate * self.weight_decay).addcdiv_(
            self.first,
            self.second.sqrt().add_(1e-8 * correction),
            value=-rate * correction / (1 - 0.9**self.count),
        )


class Trainer:
    """A network, its optimiser and the rows that it learns from."""

    def __init__(self, network: Network, task: Task, weight_decay: float) -> None:
        features, rows, weights = task.features, task.rows, unit_weights(task)
        self.network, self.features, self.rows, self.weights = network, features, rows, weights
        self.rng = np.random.default_rng(task.seed)
        self.optimiser = AdamW(network.model, weight_decay)
        self.targets = self._tensor((task.targets - network.mean) / network.scale)
        self.row_weights = self._tensor(weights[:, None])
        self.cache = None
        if len(rows) * network.inputs(features, rows[:1]).size <= _CACHED_ENTRIES:
            blocks = (network.inputs(features, part) for part in split_rows(features, rows))
            self.cache = torch.cat([self._tensor(block) for block in blocks])

    def anneal(
        self,
        held: list[Ints],
        *,
        steps: int,
        batch_size: int,
        rate: float,
        shrinkage: float = 0.0,
        runtime: Runtime,
    ) -> None:
        """Train each member without its ``held`` rows, at a decaying rate; keep the best state.

        The loss is the Gaussian likelihood of the residuals. It weighs most the combinations of
        targets in which their shared noise cancels, and those teach the network fastest.
        A single member also gets its held rows for the last steps, which are small.
        """
        streams = [self.batches(part, batch_size) for part in held]
        interval = math.ceil(steps / _CHECKS)
        last_check = steps - interval * 2 if len(held) == 1 and steps >= _CHECKS else steps
        _, metric = self._judge(held)
        best, state = math.inf, None
        for step in runtime.track(range(1, steps + 1), "Training", steps):
            now = rate * min(step / (_WARM_UP * steps), 1.0, 1.5 * (1 - (step - 1) / steps))
            self._step(np.stack([next(stream) for stream in streams]), now, metric)
            if shrinkage:
                self._drop_inputs(now * shrinkage)
            if step == last_check or (step < last_check and step % interval == 0):
                loss, metric = self._judge(held)
                if loss < best:
                    best, state = loss, self._state()
                if step == last_check < steps:
                    self._restore(state)
                    streams, state = [self.batches(held[0][:0], batch_size)], None
        self._restore(state)

    def until_worse(
        self,
        held: Ints,
        rounds: Iterable[Iterable[Ints]],
        rate: float,
        patience: tuple[int, int],
        runtime: Runtime,
    ) -> None:
        """The paper's rule: check the loss on ``held`` after each round of batches; keep the best.

        ``patience`` is the rounds allowed without a new best: with the loss 5% above it, and not.
        """
        metric = self._tensor(2 * np.eye(self.targets.shape[1]) / self.targets.shape[1])
        best, best_round, state = math.inf, 0, None
        for number, batches in enumerate(runtime.track(rounds, "Training")):
            for batch in batches:
                self._step(batch[None], rate, metric)
            loss = np.trace(self._residual_covariance([held]))
            if loss < best:
                best, best_round, state = loss, number, self._state()
            elif number - best_round >= patience[bool(loss <= _PAPER_TOLERANCE * best)]:
                break
        self._restore(state)

    def epoch(self, held: Ints, size: int) -> list[Ints]:
        """Every row but those ``held``, once, in batches."""
        order = self.rng.permutation(np.setdiff1d(np.arange(len(self.rows)), held))
        return np.split(order, range(size, len(order), size))

    def _tensor(self, values: NDArray[Any]) -> Tensor:
        return torch.as_tensor(values, dtype=torch.float32, device=self.network.device)

    def batches(self, held: Ints, size: int) -> Iterator[Ints]:
        """Full batches without end, from every row but those ``held``."""
        positions = np.setdiff1d(np.arange(len(self.rows)), held)
        queue, size = positions[:0], min(size, len(self.rows))
        while True:
            while len(queue) < size:
                queue = np.concatenate([queue, self.rng.permutation(positions)])
            yield queue[:size]
            queue = queue[size:]

    def _errors(self, positions: Ints) -> tuple[Tensor, Tensor, Tensor]:
        """Outputs, residuals and weights at ``positions``, which has a row for each member."""
        stop_if_cancelled()
        index = torch.as_tensor(positions.ravel(), device=self.network.device)
        if self.cache is None:
            batch = self._tensor(self.network.inputs(self.features, self.rows[positions.ravel()]))
        else:
            batch = self.cache.index_select(0, index)
        outputs = self.network.model(batch.view(*positions.shape, *batch.shape[1:])).flatten(0, 1)
        residuals = outputs.detach() - self.targets.index_select(0, index)
        return outputs, residuals, self.row_weights.index_select(0, index)

    def _step(self, positions: Ints, rate: float, metric: Tensor) -> None:
        if not self.network.model.training:
            self.network.model.train()
        with torch.enable_grad():
            outputs, residuals, weights = self._errors(positions)
            slope = (residuals @ metric).mul_(weights / positions.shape[1])
            self.optimiser.step(outputs, slope, rate)

    def _drop_inputs(self, threshold: float) -> None:
        """The group lasso's proximal step on the weights that leave each input."""
        weight = self.optimiser.parameters[0].data
        norms = weight.square().mean(dim=2, keepdim=True).add_(1e-20).rsqrt_()
        weight.mul_(norms.mul_(-threshold).add_(1).clamp_(min=0))

    def _residual_covariance(self, held: list[Ints]) -> Floats:
        count = min(*map(len, held), 4096)
        positions = np.stack([part[:count] for part in held])
        total = np.zeros((self.targets.shape[1],) * 2)
        self.network.model.eval()
        with torch.no_grad():
            for part in _evaluated_blocks(self.features, count):
                _, residuals, weights = self._errors(positions[:, part])
                total += (residuals.T @ (residuals * weights)).cpu().numpy()
        return np.asarray(total / self.weights[positions].sum())

    def _judge(self, held: list[Ints]) -> tuple[float, Tensor]:
        """The validation loss, and the inverse residual covariance to train with from here."""
        covariance = self._residual_covariance(held)
        if not np.isfinite(covariance).all():
            raise ValueError("its outputs became NaN or infinite in training")
        values, vectors = np.linalg.eigh(covariance)
        values = values.clip(0.0) + _NOISE_FLOOR
        return float(np.log(values).sum()), self._tensor(vectors / values @ vectors.T)

    def _state(self) -> dict[str, Tensor]:
        return {name: value.clone() for name, value in self.network.model.state_dict().items()}

    def _restore(self, state: dict[str, Tensor] | None) -> None:
        if state is not None:
            self.network.model.load_state_dict(state)


def _evaluated_blocks(features: Features, count: int) -> Iterator[slice]:
    """A network's layers hold several numbers for each input, and about a thousand at least."""
    return row_blocks(count, max(8 * count_columns(features), 1024))
