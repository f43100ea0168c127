"""Labelled images to draw from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.types import Ints


@dataclass(frozen=True, eq=False)
class ImagePool:
    """Images, and the positions of those in each class."""

    images: NDArray[Any]
    members: tuple[Ints, ...]

    @classmethod
    def check(cls, images: ArrayLike | None, labels: ArrayLike | None, classes: int) -> ImagePool:
        """A pool of the classes 0 to ``classes - 1``; images of other classes are never drawn."""
        pixels, names = np.asarray(images), np.asarray(labels)
        if pixels.ndim not in (3, 4):
            raise ValueError(
                f"images has shape {pixels.shape}; give (count, height, width[, channels])"
            )
        if names.shape not in ((len(pixels),), (len(pixels), 1)):
            raise ValueError(f"labels has shape {names.shape}; give {len(pixels)}, one per image")
        members = tuple(np.flatnonzero(names == label) for label in range(classes))
        for label, rows in enumerate(members):
            if len(rows) < 2:
                raise ValueError(
                    f"labels has {len(rows)} of class {label}; "
                    f"give at least two images of each class from 0 to {classes - 1}"
                )
        return cls(pixels, members)

    def draw(self, rng: np.random.Generator, labels: NDArray[Any]) -> NDArray[Any]:
        """A random image of each given class, with replacement."""
        chosen = np.empty(len(labels), dtype=np.intp)
        for label, rows in enumerate(self.members):
            wanted = labels == label
            chosen[wanted] = rng.choice(rows, wanted.sum())
        return self.images[chosen]

    def split(self, rng: np.random.Generator) -> tuple[ImagePool, ImagePool]:
        """Four fifths of each class for training, and the rest for testing."""
        parts = [np.split(rng.permutation(rows), [len(rows) * 4 // 5]) for rows in self.members]
        train, test = zip(*parts, strict=True)
        return ImagePool(self.images, train), ImagePool(self.images, test)
