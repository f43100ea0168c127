"""Settings of the built-in neural networks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from numbers import Real

from ..._base.options import check_count


@dataclass(frozen=True, kw_only=True)
class MLP:
    """A fully connected network as the first-stage learner.

    Four copies are trained, each validated on a different quarter of the rows, and averaged.

    Parameters
    ----------
    hidden : tuple of int
        The width of each hidden layer. The activation is swish.
    rank : int, optional
        First project the instruments on this many learned directions.
    sparsity : float
        Strength of the penalty that drops instruments from the first layer; 0 turns it off.
    dropout : float
        The share of hidden units dropped in each step.
    learning_rate : float
        AdamW's highest learning rate, from which it decays to zero.
    weight_decay : float
        AdamW's weight decay.
    batch_size : int
        Rows in each step.
    steps : int
        Training steps. The state with the least validation error is kept.

    Examples
    --------
    >>> MLP(hidden=(128, 128), steps=2000).hidden
    (128, 128)
    """

    hidden: tuple[int, ...] = (64, 64)
    rank: int | None = None
    sparsity: float = 1.0
    dropout: float = 0.0
    learning_rate: float = 2e-2
    weight_decay: float = 0.1
    batch_size: int = 128
    steps: int = 800

    def __post_init__(self) -> None:
        _check_shared(self)
        _check_number("sparsity", self.sparsity)
        check_count("steps", self.steps)
        if self.rank is not None:
            check_count("rank", self.rank)


@dataclass(frozen=True, kw_only=True)
class ConvNet:
    """A convolutional network as the first-stage learner, for images.

    Parameters
    ----------
    channels : tuple of int
        Channels of each stage: a 3 x 3 convolution, 2 x 2 pooling and batch normalisation.
    hidden : tuple of int
        The width of each fully connected layer after them.
    shift : int
        Training images are moved at random by up to this many pixels. Give 0 if the exact
        position of a pixel matters.
    dropout : float
        The share of inputs to the fully connected layers dropped in each step.
    learning_rate : float
        AdamW's highest learning rate, from which it decays to zero.
    weight_decay : float
        AdamW's weight decay.
    batch_size : int
        Images in each step.
    epochs : int
        Passes over the images. The state with the least validation error is kept.

    Examples
    --------
    >>> ConvNet(channels=(16, 32), epochs=5).epochs
    5
    """

    channels: tuple[int, ...] = (24, 48, 96)
    hidden: tuple[int, ...] = (128,)
    shift: int = 2
    dropout: float = 0.1
    learning_rate: float = 3e-3
    weight_decay: float = 0.1
    batch_size: int = 64
    epochs: int = 20

    def __post_init__(self) -> None:
        _check_shared(self)
        object.__setattr__(self, "channels", _check_widths("channels", self.channels))
        check_count("shift", self.shift, minimum=0)
        check_count("epochs", self.epochs)


def _check_shared(settings: MLP | ConvNet) -> None:
    object.__setattr__(settings, "hidden", _check_widths("hidden", settings.hidden))
    _check_number("dropout", settings.dropout, below=1.0)
    _check_number("weight_decay", settings.weight_decay)
    _check_number("learning_rate", settings.learning_rate)
    if settings.learning_rate == 0:
        raise ValueError("learning_rate is 0; give a positive number, such as 0.001")
    check_count("batch_size", settings.batch_size, minimum=2)


def _check_widths(name: str, widths: object) -> tuple[int, ...]:
    if isinstance(widths, str) or not isinstance(widths, Iterable):
        raise TypeError(f"{name} is {widths!r}; give one width for each layer, such as (64, 64)")
    return tuple(check_count(f"a width in {name}", width) for width in widths)


def _check_number(name: str, value: object, below: float = inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} is {value!r}; give a number")
    if not 0 <= float(value) < below:
        raise ValueError(f"{name} is {value}; give a number of at least 0 and below {below:g}")
