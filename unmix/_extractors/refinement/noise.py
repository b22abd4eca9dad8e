"""How many directions of a sample stand above its noise, by the Marchenko-Pastur law."""

from dataclasses import dataclass

import numpy as np

from unmix._extractors.subspace import eigen, rounding_floor

# A band's noise is what the other bands cannot predict, which takes several pixels a band to measure.
_PIXELS_A_BAND = 4
# Data that spans fewer directions than this, and than it has room for, has no noise at all.
_MOST_EXACT = 32


@dataclass(frozen=True)
class Noise:
    """A sample's `mean`, the noise `level` of each band, and the principal `axes` in units of that noise.

    The first `rank` axes are signal, and the first `usable` are more than rounding.
    """

    mean: np.ndarray
    level: np.ndarray
    axes: np.ndarray
    rank: int
    usable: int

    def whitened(self, values: np.ndarray) -> np.ndarray:
        return (values - self.mean) / self.level

    def removed(self, spectra: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Shrink the part of each spectrum off the signal by the share that its noise explains (James-Stein).

        `variances` is the noise of each spectrum relative to one pixel's.
        """
        signal, white = self.axes[:, : self.rank], self.whitened(spectra)
        outside = white - white @ signal @ signal.T
        expected = variances * (len(self.mean) - self.rank)
        share = expected / np.maximum(np.square(outside).sum(axis=1), np.maximum(expected, 1e-300))
        return spectra - share[:, None] * outside * self.level


def measure_noise(mean: np.ndarray, covariance: np.ndarray, count: int) -> Noise:
    """Take the noise as equal in all bands, or as each band's own, whichever leaves less to be signal."""
    noise = _with_levels(mean, covariance, count, np.ones(len(mean)))
    if noise.usable == len(mean) and count >= _PIXELS_A_BAND * len(mean):
        uneven = _with_levels(mean, covariance, count, np.diag(np.linalg.inv(covariance)) ** -0.5)
        return min(noise, uneven, key=lambda model: model.rank)
    return noise


def _with_levels(mean: np.ndarray, covariance: np.ndarray, count: int, levels: np.ndarray) -> Noise:
    powers, axes = eigen(covariance / np.outer(levels, levels))
    floor = max(rounding_floor(powers, mean / levels), 1e-300)
    usable, ranks = int(np.sum(powers > floor)), np.arange(len(mean))
    rows, columns = np.maximum(count - 1 - ranks, 1), len(mean) - ranks
    variances = np.cumsum(powers[::-1])[::-1] * count / (rows * columns)
    size = np.sqrt(rows) + np.sqrt(columns)
    # The largest eigenvalue of pure noise, and four times its Tracy-Widom spread.
    edges = variances * size * (size + 4 * (rows**-0.5 + columns**-0.5) ** (1 / 3)) / count
    rank = int(np.argmax(powers <= np.maximum(edges, floor)))
    if usable < min(count - 1, len(mean) - 1, _MOST_EXACT):
        rank = usable
    return Noise(mean, levels * np.sqrt(max(variances[rank], floor)), axes, rank, usable)
