"""What the estimator sees of a pixel, and how unlike the library's mixtures a pixel is.

Both start from a pixel's shape, which is its spectrum divided by its brightness, and its level, which is the
logarithm of that brightness. They work in the precision of the pixels.
"""

from dataclasses import dataclass

import numpy as np

_COMPONENTS, _UNITS = 24, 512
# Added to the brightness, so that the noise of a black pixel does not become its shape.
_DARK = 0.1
# Beside the shape, whose components have a total variance of 1: the deviations of the level and of a bias.
_LEVEL, _BIAS = 0.3, 0.7


def shapes_and_levels(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split pixels, on the scale of the mixtures, into shapes and levels."""
    brightness = np.sqrt(np.einsum("ij,ij->i", pixels, pixels) / pixels.shape[1]) + _DARK
    return pixels / brightness[:, None], np.log(brightness)


def _components(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean, all the principal variances in falling order, and the leading axes."""
    centre = shapes.mean(axis=0)
    centred = shapes - centre
    variances, axes = np.linalg.eigh((centred.T @ centred).astype(np.float64) / len(shapes))
    return centre, variances[::-1], axes[:, ::-1][:, :_COMPONENTS]


@dataclass(frozen=True, eq=False)
class Features:
    """The shape's principal components, the level and a 1; then random hinges `max(z @ units, 0)` of them."""

    centre: np.ndarray
    axes: np.ndarray
    level: tuple[float, float]
    units: np.ndarray

    @classmethod
    def of(cls, rng: np.random.Generator, shapes: np.ndarray, levels: np.ndarray) -> "Features":
        centre, variances, axes = _components(shapes)
        variances = variances[:_COMPONENTS]
        # Halfway to whitening: weak components tell classes apart, but they are also the least reliable.
        weights = (variances + 1e-3 * variances[0]) ** -0.25
        weights /= np.sqrt(variances @ weights**2)
        units = rng.standard_normal((len(weights) + 2, _UNITS)) / np.sqrt(_UNITS)
        units[-1] *= _BIAS
        level = float(levels.mean()), _LEVEL / float(levels.std())
        return cls(centre, (axes * weights).astype(np.float32), level, units.astype(np.float32))

    def __call__(self, shapes: np.ndarray, levels: np.ndarray) -> np.ndarray:
        n = len(self.units)
        out = np.ones((len(shapes), n + _UNITS), shapes.dtype)
        out[:, : n - 2] = (shapes - self.centre) @ self.axes
        out[:, n - 2] = (levels - self.level[0]) * self.level[1]
        np.maximum(out[:, :n] @ self.units, 0, out=out[:, n:])
        return out


@dataclass(frozen=True, eq=False)
class Novelty:
    """A pixel's distance from some mixtures, in their deviations: about 1 for one of them.

    The squares of three things are averaged: the leading components of the shape, the level, and the rest of
    the shape. The rest is all the weak components, and counts as much as the leading ones together.
    """

    centre: np.ndarray
    axes: np.ndarray
    variances: np.ndarray
    rest: float
    level: tuple[float, float]

    @classmethod
    def of(cls, shapes: np.ndarray, levels: np.ndarray) -> "Novelty":
        centre, variances, axes = _components(shapes)
        rest = float(variances[_COMPONENTS:].sum())
        return cls(centre, axes, variances[:_COMPONENTS], rest, (float(levels.mean()), float(levels.std())))

    def __call__(self, shapes: np.ndarray, levels: np.ndarray) -> np.ndarray:
        centred = shapes - self.centre
        squares = (centred @ self.axes) ** 2
        total = squares @ (1 / self.variances) + ((levels - self.level[0]) / self.level[1]) ** 2
        total /= len(self.variances) + 1
        if self.rest:
            total = (total + (np.einsum("ij,ij->i", centred, centred) - squares.sum(axis=1)) / self.rest) / 2
        return np.sqrt(total)
