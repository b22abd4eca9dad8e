"""Bounding the memory of a function that needs far more numbers for a pixel than the pixel has bands."""

from collections.abc import Callable

import numpy as np


def in_batches(function: Callable[[np.ndarray], np.ndarray], pixels: np.ndarray, most: int) -> np.ndarray:
    """Apply a function to even batches of at most so many rows, and join the results."""
    return np.concatenate([function(batch) for batch in np.array_split(pixels, len(pixels) // most + 1)])
