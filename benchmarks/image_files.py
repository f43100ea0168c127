"""Read labelled images from a NumPy archive."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT = ".npz file with images and labels as x and y, or as x_train and y_train"


def read_images(path: Path) -> tuple[NDArray[Any], NDArray[Any]]:
    """The images and their labels."""
    with np.load(path) as archive:
        for images, labels in (("x", "y"), ("x_train", "y_train")):
            if images in archive and labels in archive:
                return archive[images], archive[labels]
        raise ValueError(f"{path} holds {', '.join(archive)}; give a {FORMAT}")
