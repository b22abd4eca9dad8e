"""A small neural network from features to fractions, and its training by Adam (Kingma and Ba, 2015)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

_UNITS, _BATCH, _RATE, _WARM_UP = 64, 200, 0.01, 50
# Rounds each hinge. With sharp ones, training would blow a rounding error in its input up to whole points.
_BEND = 0.01


@dataclass(frozen=True, eq=False)
class Network:
    """Two layers of rounded hinges and a linear one. The last row of each layer is its bias."""

    layers: list[np.ndarray]

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """Map `(pixels, features)` to fractions that are nonnegative and sum to 1."""
        raw = self._values(features)[-1].clip(0)
        raw[~raw.any(axis=1)] = 1
        return raw / raw.sum(axis=1, keepdims=True)

    def _values(self, features: np.ndarray) -> list[np.ndarray]:
        """Return the input and what each layer makes of it."""
        values = [features]
        for layer in self.layers:
            out = values[-1] @ layer[:-1]
            out += layer[-1]
            values.append(out if layer is self.layers[-1] else (out + np.sqrt(out * out + 4 * _BEND)) / 2)
        return values

    @classmethod
    def fit(
        cls, rng: np.random.Generator, features: np.ndarray, fractions: np.ndarray, steps: int, knee: float
    ) -> "Network":
        """Learn from shuffled float32 rows, with a loss that is squared up to `knee` and linear beyond.

        A high knee gives the mean of what a pixel may hold, which has a little of every class. A low one
        comes near the median, which has none of a class that is probably absent.
        """
        shapes = [(a + 1, b) for a, b in pairwise([features.shape[1], _UNITS, _UNITS, fractions.shape[1]])]
        ends = np.cumsum([rows * cols for rows, cols in shapes])
        # The layers are views of one vector, so that a step updates them all at once.
        weights, gradient, mean, square = np.zeros((4, ends[-1]), np.float32)
        layers, slopes = (
            [part.reshape(shape) for part, shape in zip(np.split(flat, ends[:-1]), shapes, strict=True)]
            for flat in (weights, gradient)
        )
        for layer, gain in zip(layers, (1, 1.4, 0.1), strict=True):
            layer[:] = rng.normal(0, gain / np.sqrt(len(layer)), layer.shape)
        layers[-1][-1] = fractions.mean(axis=0)
        network = cls(layers)
        for step in range(steps):
            start = step * _BATCH % len(features)
            *inputs, out = network._values(features[start : start + _BATCH])
            truth = fractions[start : start + _BATCH]
            # A negative output for an absent class is right, as it will be clipped.
            error = ((out - truth) / knee).clip(-1, 1) * ((out > 0) | (truth > 0))
            for layer, slope, values in zip(layers[::-1], slopes[::-1], inputs[::-1], strict=True):
                slope[:-1], slope[-1] = values.T @ error, error.sum(axis=0)
                if layer is not layers[0]:
                    error = error @ layer[:-1].T * (1 - _BEND / (values * values + _BEND))
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient + 1e-12 - square)
            weights -= _RATE * min(1, (step + 1) / _WARM_UP) * (1 - step / steps) * mean / np.sqrt(square)
        return network
