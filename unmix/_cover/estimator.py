"""Fractions, their bounds and the novelty of pixels, by regression on random features."""

from dataclasses import dataclass

import numpy as np

_COMPONENTS, _UNITS = 32, 768


def _shapes(pixels: np.ndarray, unit: float) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.sqrt(np.einsum("ij,ij->i", pixels, pixels) / pixels.shape[1]) + 0.1 * unit
    return pixels / sizes[:, None], np.log(sizes / unit)


def on_simplex(rows: np.ndarray) -> np.ndarray:
    """Return the nearest rows that are nonnegative and sum to 1."""
    sums = np.cumsum(-np.sort(-rows, axis=1), axis=1)
    return np.maximum(rows - ((sums - 1) / np.arange(1, rows.shape[1] + 1)).max(axis=1, keepdims=True), 0)


def sharpened(raw: np.ndarray) -> np.ndarray:
    return on_simplex(1.15 * on_simplex(raw))


@dataclass(frozen=True, eq=False)
class Features:
    centre: np.ndarray
    axes: np.ndarray
    deviations: np.ndarray
    level: tuple[float, float]
    units: np.ndarray

    @classmethod
    def of(cls, rng: np.random.Generator, pixels: np.ndarray) -> "Features":
        shapes, levels = _shapes(pixels, 1.0)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(shapes.T)))
        variances, axes = variances[::-1][:_COMPONENTS], axes[:, ::-1][:, :_COMPONENTS]
        weights = (variances + 1e-3 * variances[0]) ** -0.25
        weights /= np.sqrt(variances @ weights**2)
        units = rng.standard_normal((len(weights) + 2, _UNITS)) / np.sqrt(_UNITS)
        units[-1] *= 0.7
        level = (levels.mean(), 0.3 / levels.std())
        return cls(shapes.mean(axis=0), axes * weights, np.sqrt(variances) * weights, level, units)

    def __call__(self, pixels: np.ndarray, unit: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        shapes, levels = _shapes(pixels, unit)
        scores = (shapes - self.centre) @ self.axes
        z = np.column_stack([scores, (levels - self.level[0]) * self.level[1], np.ones(len(pixels))])
        return np.hstack([z, np.maximum(z @ self.units, 0)]), np.sqrt(
            ((scores / self.deviations) ** 2).mean(1)
        )


def widths(fractions: np.ndarray, spread: np.ndarray, novelty: np.ndarray) -> np.ndarray:
    return (0.1 + np.sqrt(fractions * (1 - fractions).clip(0)) + 5 * spread) * np.sqrt(novelty.clip(1))[
        :, None
    ]


@dataclass(frozen=True, eq=False)
class Estimator:
    """Turns pixels into layers: each class's fraction, lower bound and upper bound, and the novelty."""

    unit: float
    features: Features
    weights: np.ndarray
    usual: float
    quantile: float
    prior: np.ndarray
    novel: float

    @property
    def layers(self) -> int:
        return 3 * len(self.prior) + 1

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        values, novelty = self.features(pixels, self.unit)
        raw = (values @ self.weights).reshape(len(pixels), -1, len(self.prior))
        fractions, novelty = sharpened(raw[:, 0]), novelty / self.usual
        reach = self.quantile * widths(fractions, raw[:, 1:].std(axis=1), novelty)
        return np.column_stack(
            [fractions, (fractions - reach).clip(0), (fractions + reach).clip(0, 1), novelty]
        )
