"""A trained estimator: from pixels to fractions, their bounds and the novelty."""

from dataclasses import dataclass

import numpy as np

from unmix._cover.batches import in_batches
from unmix._cover.features import Features, Novelty, shapes_and_levels

# Least squares gives the mean of what a pixel may hold, which has a little of every class. Stretching it
# comes nearer to the median, which has none of a class that is probably absent.
_STRETCH = 1.15
_BATCH = 512


def _on_simplex(rows: np.ndarray) -> np.ndarray:
    """Return the nearest rows that are nonnegative and sum to 1."""
    sums = np.cumsum(-np.sort(-rows, axis=1), axis=1)
    return np.maximum(rows - ((sums - 1) / np.arange(1, rows.shape[1] + 1)).max(axis=1, keepdims=True), 0)


def as_fractions(raw: np.ndarray) -> np.ndarray:
    """Turn a regression's output `(pixels, classes)` into fractions."""
    return _on_simplex(_STRETCH * _on_simplex(raw)).clip(0, 1)


def error_scale(fractions: np.ndarray, spread: np.ndarray, novelty: np.ndarray) -> np.ndarray:
    """Return what the errors of fractions are expected to be proportional to."""
    return (0.1 + np.sqrt(fractions * (1 - fractions)) + 5 * spread) * np.sqrt(novelty.clip(1))[:, None]


@dataclass(frozen=True, eq=False)
class Estimator:
    """Turns pixels into layers: each class's fraction, lower bound and upper bound, and the novelty.

    Attributes:
        unit: The pixels are divided by this, as the library was.
        weights: `(features, regressions * classes)`. The first regression gives the fractions, and the
            deviation of the others is their spread.
        reach: How many times `error_scale` the bounds lie from a fraction.
        prior: The mean fractions that the first regression was trained for.
        novel: Above this novelty, the library does not explain a pixel.
    """

    unit: float
    features: Features
    novelty: Novelty
    weights: np.ndarray
    reach: float
    prior: np.ndarray
    novel: float

    @property
    def layers(self) -> int:
        return 3 * len(self.prior) + 1

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        """Map `(pixels, bands)` to `(pixels, layers)`."""
        return in_batches(self._layers, pixels, _BATCH)

    def _layers(self, pixels: np.ndarray) -> np.ndarray:
        seen = shapes_and_levels(pixels / self.unit)
        raw = (self.features(*seen) @ self.weights).reshape(len(pixels), -1, len(self.prior))
        fractions, novelty = as_fractions(raw[:, 0]), self.novelty(*seen)
        reach = self.reach * error_scale(fractions, raw[:, 1:].std(axis=1), novelty)
        # No trial tells the error of an unexplained pixel, so its bounds open, and wholly at twice the limit.
        reach += (novelty[:, None] / self.novel - 1).clip(0)
        lower, upper = (fractions - reach).clip(0, 1), (fractions + reach).clip(0, 1)
        return np.column_stack([fractions, lower, upper, novelty])
