"""A trained estimator: from pixels to fractions, their bounds and the novelty."""

from dataclasses import dataclass

import numpy as np

from unmix._cover.batches import in_batches
from unmix._cover.features import Features, Novelty
from unmix._cover.intervals import Intervals
from unmix._cover.network import Network

_BATCH = 512


@dataclass(frozen=True, eq=False)
class Estimator:
    """Turns pixels into layers: each class's fraction, lower bound and upper bound, and the novelty.

    Attributes:
        unit: The pixels are divided by this, as the library was.
        prior: The mean fractions that the network was trained for.
    """

    unit: float
    features: Features
    network: Network
    novelty: Novelty
    intervals: Intervals
    prior: np.ndarray

    @property
    def layers(self) -> int:
        return 3 * len(self.prior) + 1

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        """Map `(pixels, bands)` to `(pixels, layers)`."""
        return in_batches(self._layers, pixels, _BATCH)

    def _layers(self, pixels: np.ndarray) -> np.ndarray:
        pixels = pixels / self.unit
        fractions, novelty = self.network(self.features(pixels)), self.novelty(pixels)
        return np.column_stack([fractions, *self.intervals(fractions, novelty), novelty])
