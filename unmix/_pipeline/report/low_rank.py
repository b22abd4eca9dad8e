"""The spectrum and the fit of every drawn pixel, in a few dozen bytes each."""

from dataclasses import dataclass

import numpy as np

from unmix._compute import one_blas_thread
from unmix.plot._cloud import leading_axes

_RANK, _SMOOTH_AXES = 24, 8
_SAMPLE_PIXELS, _SAMPLE_ENDMEMBERS = 1024, 64


@one_blas_thread
def choose_basis(sample: np.ndarray, endmembers: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Return orthonormal rows over the `used` bands: the scene's leading axes, and then smooth curves.

    The curves carry the outline of a material that is too rare to be in the sample.
    """
    parts = ((sample, _SAMPLE_PIXELS), (endmembers, _SAMPLE_ENDMEMBERS))
    rows = np.vstack([part[:: max(1, -(-len(part) // most))][:, used] for part, most in parts])
    bands = rows.shape[1]
    smooth = np.cos(np.pi * np.arange(_SMOOTH_AXES)[:, None] * (np.arange(bands) + 0.5) / bands)
    axes = np.vstack([leading_axes(np.nan_to_num(rows), _RANK - _SMOOTH_AXES), smooth])
    return np.linalg.qr(axes.T)[0].T


@dataclass(frozen=True, eq=False)
class Mixture:
    """A spectrum for each pixel: its `gain` times the sum of the `shapes`, each times one of its `weights`.

    `shapes` is `(k, bands)`, `weights` is `(k, pixels)` and `gain` is `(pixels,)`, with NaN for no spectrum.
    """

    shapes: np.ndarray
    weights: np.ndarray
    gain: np.ndarray

    @classmethod
    def rounded(cls, basis: np.ndarray, coordinates: np.ndarray, dtype: type[np.signedinteger]) -> "Mixture":
        """Store coordinates as whole numbers. A gain for each pixel keeps the dark ones precise too."""
        gain = abs(coordinates).max(axis=0) / np.float32(np.iinfo(dtype).max)
        with np.errstate(all="ignore"):
            weights = coordinates / gain
            weights[:, ~(gain > 0)] = 0
            return cls(basis, np.rint(weights, out=weights).astype(dtype), gain)

    def coordinates(self, basis: np.ndarray) -> np.ndarray:
        """Return `(rank, pixels)` in an orthonormal basis."""
        return (basis @ self.shapes.T).astype(np.float32) @ self.weights * self.gain
