"""Turning every valid pixel of a chunk into a few layers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unmix._compute import one_blas_thread
from unmix._kernels.gather import count_missing
from unmix._pixels.blocks import Block, split
from unmix._pixels.view import View


@dataclass(frozen=True, eq=False)
class Mapper:
    """`step(block, out)` fills the rows of `out (pixels, layers)` that a block's valid pixels index.

    A pixel is valid if it is finite in all the `used` bands. The others stay NaN.
    """

    step: Callable[[Block, np.ndarray], None]
    used: np.ndarray
    layers: int

    def __call__(self, chunk: np.ndarray, fill: float | None) -> np.ndarray:
        """Map `(bands, rows, cols)`, in which `fill` means missing, to `(layers, rows, cols)`."""
        _, rows, cols = chunk.shape
        out = np.full((rows * cols, self.layers), np.nan)
        with one_blas_thread:
            for block in split(chunk, 0, cols, self.used, fill):
                self.step(block, out)
        return out.reshape(rows, cols, self.layers).transpose(2, 0, 1)


def by_values(function: Callable[[np.ndarray], np.ndarray], block: Block, out: np.ndarray) -> None:
    """Be the step of a function from float64 `(pixels, bands)` to `(pixels, layers)`."""
    for tile in block.tiles(View.identity(int(block.used.sum()))):
        out[block.indices[tile.positions]] = function(tile.values)


def shortfall(used: np.ndarray, fill: float | None, chunk: np.ndarray) -> np.ndarray:
    """Count, as `(bands, 1, 1)`, the pixels with data that lack each band, less those that have it."""
    total = np.zeros(len(used), np.int64)
    for block in split(chunk, 0, chunk.shape[2], used, fill):
        gaps, missing = count_missing(block.values, used.astype(np.int32))
        empty = int((gaps == used.sum()).sum())
        total += 2 * (missing - empty) - (len(gaps) - empty)
    return total[:, None, None]
