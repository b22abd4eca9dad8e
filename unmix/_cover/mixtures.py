"""Simulated pixels of known fractions: mixtures of a library's spectra, disturbed as a scene's are.

Spectra are float32, and scaled to a root mean square of about 1.
"""

from dataclasses import dataclass

import numpy as np

_MOST_PARTS = 4
# Each part's brightness has this deviation, and the light on the whole pixel this range.
_BRIGHTNESS, _LIGHT = 0.1, (0.7, 1.15)
# At most this share of a pixel's light has been reflected by its surroundings, and has their colour.
_SCATTERED = 0.3
# Calibration and atmospheric correction err by smooth waves along the spectrum. The longest has this height.
_WAVES, _WAVE_HEIGHT = 12, 0.03
_NOISE = 0.02


@dataclass(frozen=True, eq=False)
class Mixer:
    """What mixtures are drawn from.

    Attributes:
        members: Each class's spectra.
        places: `(places, classes)`. A mixture takes one row, and draws its parts' classes by those shares.
            A lake and a town are different rows, so water can be common and yet rare in a street.
        misfit: A spectrum by which the scene departs from the library. Each mixture gets a random multiple
            of it, so that the estimator learns to overlook it.
    """

    members: list[np.ndarray]
    places: np.ndarray
    misfit: np.ndarray

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return pixels and their fractions."""
        sizes, spectra = np.array([len(part) for part in self.members]), np.concatenate(self.members)
        shape = (count, _MOST_PARTS)
        edges = rng.choice(self.places, count).cumsum(axis=1)[:, None, :-1]
        classes = (rng.random((*shape, 1)) > edges).sum(axis=2)
        picks = (sizes.cumsum() - sizes)[classes] + rng.integers(sizes[classes])
        present = np.arange(_MOST_PARTS) <= rng.integers(_MOST_PARTS, size=(count, 1))
        shares = rng.exponential(size=shape) * present
        shares /= shares.sum(axis=1, keepdims=True)
        weights = shares * rng.lognormal(0, _BRIGHTNESS, shape) * rng.uniform(*_LIGHT, (count, 1))
        pixels = np.zeros((count, spectra.shape[1]), np.float32)
        fractions = np.zeros((count, len(sizes)), np.float32)
        for part in range(_MOST_PARTS):
            pixels += weights[:, part, None].astype(np.float32) * spectra[picks[:, part]]
            fractions[np.arange(count), classes[:, part]] += shares[:, part]
        return self._disturbed(rng, pixels), fractions

    def _disturbed(self, rng: np.random.Generator, pixels: np.ndarray) -> np.ndarray:
        count, bands = pixels.shape
        k = np.arange(1, _WAVES + 1)[:, None]
        waves = (_WAVE_HEIGHT / k * np.cos(np.pi * k * (np.arange(bands) + 0.5) / bands)).astype(np.float32)
        pixels *= 1 + _SCATTERED * rng.random((count, 1), np.float32) * (pixels[::-1] - 1)
        pixels *= 1 + rng.standard_normal((count, _WAVES), np.float32) @ waves
        pixels += rng.standard_normal((count, 1), np.float32) * self.misfit
        # Uniform noise is several times quicker to draw than normal noise, and sums of it are alike.
        return pixels + _NOISE * 12**0.5 * (rng.random(pixels.shape, np.float32) - 0.5)
