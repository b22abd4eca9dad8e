"""What the estimator sees of a pixel, and how unlike the library's mixtures a pixel is.

Both start from a pixel's shape, which is its spectrum divided by its brightness, and its level, which is the
logarithm of that brightness. They take pixels on the scale of the mixtures, and keep their precision.
"""

from dataclasses import dataclass

import numpy as np

_COMPONENTS = 24
# Added to the brightness, so that the noise of a black pixel does not become its shape. Novelty adds more, or
# dark pixels would be the most novel.
_DARK, _DIM = 0.1, 0.6
# The deviation of the shape's features together, and that of the level's.
_SHAPE, _LEVEL = 2.0, 0.6


def shapes_and_levels(pixels: np.ndarray, dark: float = _DARK) -> tuple[np.ndarray, np.ndarray]:
    brightness = np.sqrt(np.einsum("ij,ij->i", pixels, pixels) / pixels.shape[1]) + dark
    return pixels / brightness[:, None], np.log(brightness)


def _components(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean, all the principal variances in falling order, and the leading axes."""
    centre = shapes.mean(axis=0)
    centred = shapes - centre
    variances, axes = np.linalg.eigh((centred.T @ centred).astype(np.float64) / len(shapes))
    axes = axes[:, ::-1][:, :_COMPONENTS]
    # The signs are LAPACK's choice, and may differ between machines.
    return centre, variances[::-1], axes * np.sign(axes[abs(axes).argmax(axis=0), np.arange(axes.shape[1])])


@dataclass(frozen=True, eq=False)
class Features:
    """The leading principal components of the shape, and the level."""

    centre: np.ndarray
    axes: np.ndarray
    level: tuple[float, float]

    @classmethod
    def of(cls, pixels: np.ndarray) -> "Features":
        shapes, levels = shapes_and_levels(pixels)
        centre, variances, axes = _components(shapes)
        variances = variances[:_COMPONENTS]
        # Halfway to whitening: weak components tell classes apart, but they are also the least reliable.
        weights = (variances + 1e-3 * variances[0]) ** -0.25
        weights *= _SHAPE / np.sqrt(variances @ weights**2)
        level = float(levels.mean()), _LEVEL / float(levels.std())
        return cls(centre, (axes * weights).astype(np.float32), level)

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        shapes, levels = shapes_and_levels(pixels)
        shapes -= self.centre
        return np.column_stack([shapes @ self.axes, (levels - self.level[0]) * self.level[1]])


@dataclass(frozen=True, eq=False)
class Novelty:
    """A pixel's distance from some mixtures, in their deviations: about 1 for one of them.

    The squares of three things are averaged: the leading components of the shape, all its weak components,
    which count as much as the leading ones together, and the level, which counts a tenth.
    """

    centre: np.ndarray
    axes: np.ndarray
    variances: np.ndarray
    rest: float
    level: tuple[float, float]

    @classmethod
    def of(cls, pixels: np.ndarray) -> "Novelty":
        shapes, levels = shapes_and_levels(pixels, _DIM)
        centre, variances, axes = _components(shapes)
        rest = float(variances[_COMPONENTS:].sum())
        return cls(centre, axes, variances[:_COMPONENTS], rest, (float(levels.mean()), float(levels.std())))

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        shapes, levels = shapes_and_levels(pixels, _DIM)
        shapes -= self.centre
        squares = (shapes @ self.axes) ** 2
        total = squares @ (1 / self.variances) / len(self.variances)
        if self.rest:
            total = (total + (np.einsum("ij,ij->i", shapes, shapes) - squares.sum(axis=1)) / self.rest) / 2
        return np.sqrt(0.9 * total + 0.1 * ((levels - self.level[0]) / self.level[1]) ** 2)
