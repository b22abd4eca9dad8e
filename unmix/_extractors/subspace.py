"""The signal subspace: principal components, or the truncated SVD."""

from dataclasses import dataclass

import numpy as np

from unmix._kernels.projection import EPS
from unmix._pixels import Pixels

# How finely single precision holds a value.
_SINGLE = 2.0**-24


@dataclass(frozen=True)
class Subspace:
    """The points `origin + y @ axes.T`, where `origin` is the one nearest zero. `powers` is each axis's."""

    origin: np.ndarray
    axes: np.ndarray
    powers: np.ndarray

    def view(self, pixels: Pixels) -> Pixels:
        """Return the pixels' projections in few coordinates, with their lengths and angles kept."""
        inside = pixels.multiplied(self.axes if self.axes.size else np.zeros((pixels.bands, 1)))
        return inside.lifted(float(np.linalg.norm(self.origin))) if self.origin.any() else inside

    def spectra(self, values: np.ndarray) -> np.ndarray:
        """Take points of `view` back to the bands."""
        return self.origin + values[:, : self.axes.shape[1]] @ self.axes.T


def eigen(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return eigenvalues from the largest, and eigenvectors whose signs rounding does not decide."""
    powers, axes = np.linalg.eigh(moments)
    signs = np.where(np.cos(np.arange(len(axes))) @ axes < 0, -1.0, 1.0)
    return np.maximum(powers[::-1], 0.0), (axes * signs)[:, ::-1]


def rounding_floor(powers: np.ndarray, mean: np.ndarray) -> float:
    """Return the eigenvalue that rounding alone can make."""
    return float(16 * EPS * powers.sum() + _SINGLE**2 * (np.max(mean**2) + powers.sum()))


def leading(moments: np.ndarray, mean: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return at most `size` axes and their powers, leaving out those that are only rounding."""
    powers, axes = eigen(moments)
    size = min(size, int(np.sum(powers > rounding_floor(powers, mean))))
    return axes[:, :size], powers[:size]


def principal(pixels: Pixels, n: int) -> Subspace:
    """Return the n - 1 leading principal components about the mean, where n endmembers' mixtures lie."""
    covariance, mean = pixels.covariance(), pixels.mean()
    axes, powers = leading(covariance, mean, n - 1)
    return Subspace(mean - axes @ (mean @ axes), axes, powers)


def singular(pixels: Pixels, n: int) -> Subspace:
    """Return the n leading singular vectors of the uncentred data."""
    covariance, mean = pixels.covariance(), pixels.mean()
    return Subspace(np.zeros(pixels.bands), *leading(covariance + np.outer(mean, mean), mean, n))


REDUCTIONS = {"pca": principal, "svd": singular}
