"""Simulated pixels of known fractions: mixtures of a library's spectra, disturbed as a scene's are.

Spectra are float32, and scaled to a root mean square of about 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

_MOST_PARTS = 3
# Each part's brightness has this deviation, and the light on the whole pixel this range.
_BRIGHTNESS, _LIGHT = 0.1, (0.7, 1.15)
# At most this share of a pixel's light has been reflected by its surroundings, and has their colour.
_SCATTERED = 0.3
# Calibration and atmospheric correction err by smooth waves along the spectrum. The longest has this height.
_WAVES, _WAVE_HEIGHT = 12, 0.03
_NOISE = 0.02
# A residual is only the part of a pixel's misfit that no mixture imitates, so the whole is larger.
_MISFIT = 2.0


def smooth_curves(rng: np.random.Generator, count: int, bands: int) -> np.ndarray:
    """Return random smooth curves, whose longest wave has a deviation of 1."""
    k = np.arange(1, _WAVES + 1)[:, None]
    waves = np.cos(np.pi * k * (np.arange(bands) + 0.5) / bands) / k
    return rng.standard_normal((count, _WAVES), np.float32) @ waves.astype(np.float32)


@dataclass(frozen=True, eq=False)
class Mixer:
    """What mixtures are drawn from.

    Attributes:
        members: Each class's spectra.
        places: `(places, classes)`. A mixture takes one row, and draws its parts' classes by those shares.
            A lake and a town are different rows, so water can be common and yet rare in a street.
        residuals: What the library leaves of some of the scene's pixels. Each mixture gets a random multiple
            of one, so that the estimator learns to overlook them.
    """

    members: list[np.ndarray]
    places: np.ndarray
    residuals: np.ndarray | None = None

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return pixels and their fractions."""
        sizes, spectra = np.array([len(part) for part in self.members]), np.concatenate(self.members)
        shape, rows = (count, _MOST_PARTS), np.arange(count + 1) * _MOST_PARTS
        edges = rng.choice(self.places, count).cumsum(axis=1)[:, None, :-1]
        classes = (rng.random((*shape, 1)) > edges).sum(axis=2)
        picks = (sizes.cumsum() - sizes)[classes] + (rng.random(shape) * sizes[classes]).astype(int)
        present = np.arange(_MOST_PARTS) <= rng.integers(_MOST_PARTS, size=(count, 1))
        shares = rng.exponential(size=shape) * present
        shares /= shares.sum(axis=1, keepdims=True)
        weights = shares * rng.lognormal(0, _BRIGHTNESS, shape) * rng.uniform(*_LIGHT, (count, 1))
        parts = csr_array((weights.ravel(), picks.ravel(), rows), (count, len(spectra)), np.float32)
        fractions = csr_array((shares.ravel(), classes.ravel(), rows), (count, len(sizes)), np.float32)
        return self._disturbed(rng, parts @ spectra), fractions.toarray()

    def _disturbed(self, rng: np.random.Generator, pixels: np.ndarray) -> np.ndarray:
        count, bands = pixels.shape
        pixels *= 1 + _SCATTERED * rng.random((count, 1), np.float32) * (pixels[::-1].clip(0, 3) - 1)
        pixels *= 1 + _WAVE_HEIGHT * smooth_curves(rng, count, bands)
        if self.residuals is not None:
            # Only what exceeds the noise is added, so a library that suits the scene loses no precision.
            squares = (self.residuals**2).mean(axis=1, keepdims=True).clip(_NOISE**2)
            excess = _MISFIT * self.residuals * np.sqrt((1 - _NOISE**2 / squares).clip(0))
            pixels += rng.standard_normal((count, 1), np.float32) * rng.choice(excess, count)
        # Uniform noise is several times quicker to draw than normal noise, and sums of it are alike.
        return pixels + _NOISE * 12**0.5 * (rng.random(pixels.shape, np.float32) - 0.5)
