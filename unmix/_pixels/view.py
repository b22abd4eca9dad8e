"""An affine map of the spectra, applied tile by tile and never to the whole cube."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class View:
    """`(x - shift) @ matrix + offset`; or, without a matrix, `x - shift` with `offset` appended."""

    shift: np.ndarray
    matrix: np.ndarray | None
    offset: np.ndarray

    @staticmethod
    def identity(bands: int) -> "View":
        return View(np.zeros(bands), None, np.empty(0))

    @property
    def width(self) -> int:
        return len(self.offset) + (len(self.shift) if self.matrix is None else 0)

    @cached_property
    def gains(self) -> tuple[float, float]:
        """The least and the most by which the view stretches a direction that it keeps."""
        if self.matrix is None:
            return 1.0, 1.0
        values = np.linalg.svd(self.matrix, compute_uv=False)
        return float(values[values >= values[0] * 1e-14].min()), float(values[0])

    def translated(self, vector: np.ndarray) -> "View":
        if self.matrix is not None:
            return replace(self, offset=self.offset + vector)
        bands = len(self.shift)
        return View(self.shift - vector[:bands], None, self.offset + vector[bands:])

    def lifted(self, height: float) -> "View":
        matrix = None if self.matrix is None else np.pad(self.matrix, ((0, 0), (0, 1)))
        return View(self.shift, matrix, np.append(self.offset, height))

    def multiplied(self, matrix: np.ndarray) -> "View":
        if self.matrix is not None:
            return View(self.shift, self.matrix @ matrix, self.offset @ matrix)
        bands = len(self.shift)
        return View(self.shift, np.ascontiguousarray(matrix[:bands]), self.offset @ matrix[bands:])

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        """Map a few spectra, or one, to float64."""
        shifted = spectra - self.shift
        if self.matrix is not None:
            return shifted @ self.matrix + self.offset
        if not len(self.offset):
            return shifted
        return np.concatenate([shifted, np.tile(self.offset, (*shifted.shape[:-1], 1))], axis=-1)
