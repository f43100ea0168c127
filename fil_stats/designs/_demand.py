"""Demand for tickets, which changes with the time of year and the type of customer."""

from functools import partial
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.types import Floats
from .._coverage.simulated import Curve, true_effects
from ._design import Design, Sample
from ._pool import ImagePool

_TYPES = 7


def demand(
    n: int = 1000, images: ArrayLike | None = None, labels: ArrayLike | None = None
) -> Design:
    """Sales against price, with a cost instrument, and time and customer type as modifiers.

    The test points are a grid of 20 prices, 20 times and 7 types.

    Parameters
    ----------
    n : int
        Rows.
    images, labels : array, optional
        Images and their classes. Type s is then seen only as an image of class ``s - 1``: the
        modifiers are the time and then the pixels, and the test points use other images. A
        sample's ``model`` and ``fit`` take the pixels as images.
    """
    if images is None and labels is None:
        return Design("demand", n, partial(_draw, pool=None))
    return Design("demand(images)", n, partial(_draw, pool=ImagePool.check(images, labels, _TYPES)))


def _season(time: Floats) -> Floats:
    return 2 * ((time - 5) ** 4 / 600 + np.exp(-4 * (time - 5) ** 2) + time / 10 - 2)


def _sales(price: Floats, modifiers: Floats) -> Floats:
    sales: Floats = (10 + price) * modifiers[:, 1] * _season(modifiers[:, 0]) - 2 * price
    return sales


def _fingerprints(modifiers: NDArray[Any]) -> list[bytes]:
    pixels = np.ascontiguousarray(modifiers[:, 1:], dtype=np.float32)
    return [blake2b(row.tobytes(), digest_size=8).digest() for row in pixels]


def _sales_by_image(known: dict[bytes, float], price: Floats, modifiers: NDArray[Any]) -> Floats:
    types = [known.get(key) for key in _fingerprints(modifiers)]
    if None in types:
        raise ValueError(
            "modifiers holds an image whose type is unknown; "
            "give rows of this sample's modifiers or test_modifiers"
        )
    return _sales(price, np.column_stack([modifiers[:, 0], np.array(types)]))


def _show_type(rng: np.random.Generator, pool: ImagePool, modifiers: Floats) -> Floats:
    pixels = pool.draw(rng, modifiers[:, 1] - 1).reshape(len(modifiers), -1)
    return np.column_stack([modifiers[:, 0], pixels])


def _draw(rng: np.random.Generator, n: int, pool: ImagePool | None) -> Sample:
    modifiers = np.column_stack([rng.uniform(0, 10, n), rng.integers(1, _TYPES + 1, n)])
    cost, shock, error = rng.standard_normal((3, n))
    price = 25 + (cost + 3) * _season(modifiers[:, 0]) + shock
    outcome = _sales(price, modifiers) + 0.5 * shock + np.sqrt(0.75) * error
    effect = true_effects(_sales, price, modifiers)

    axes = np.linspace(10, 25, 20), np.linspace(0, 10, 20), np.arange(1.0, _TYPES + 1)
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    test_modifiers = grid[:, 1:]

    curve: Curve = _sales
    if pool is not None:
        train, test = pool.split(rng)
        types = [*modifiers[:, 1], *test_modifiers[:, 1]]
        modifiers = _show_type(rng, train, modifiers)
        test_modifiers = _show_type(rng, test, test_modifiers)
        keys = _fingerprints(modifiers) + _fingerprints(test_modifiers)
        curve = partial(_sales_by_image, dict(zip(keys, types, strict=True)))
    return Sample(
        outcome=outcome,
        treatment=price,
        instruments=cost[:, None],
        modifiers=modifiers,
        test_treatment=grid[:, 0],
        test_modifiers=test_modifiers,
        average_effect=effect,
        _curve=curve,
        _image_shape=None if pool is None else pool.images.shape[1:],
    )
