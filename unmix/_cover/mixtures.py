"""Simulated pixels of known fractions: mixtures of a library's spectra, disturbed as a scene's are."""

import numpy as np

_MOST_PARTS, _WAVES = 3, 12


def mix(
    rng: np.random.Generator, members: list[np.ndarray], prior: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return pixels and their fractions. `members` has each class's spectra, at an RMS of about 1."""
    sizes, spectra = np.array([len(part) for part in members]), np.concatenate(members)
    bands, shape = spectra.shape[1], (count, _MOST_PARTS)
    classes = rng.choice(len(members), shape, p=prior)
    picks = (np.cumsum(sizes) - sizes)[classes] + rng.integers(sizes[classes])
    shares = rng.exponential(size=shape) * (
        np.arange(_MOST_PARTS) <= rng.integers(_MOST_PARTS, size=(count, 1))
    )
    shares /= shares.sum(axis=1, keepdims=True)
    weights = shares * np.exp(0.1 * rng.standard_normal(shape)) * rng.uniform(0.7, 1.15, (count, 1))
    pixels, fractions = np.zeros((count, bands)), np.zeros((count, len(members)))
    for part in range(_MOST_PARTS):
        pixels += weights[:, part, None] * spectra[picks[:, part]]
        fractions[np.arange(count), classes[:, part]] += shares[:, part]
    k = np.arange(1, _WAVES + 1)[:, None]
    waves = np.cos(np.pi * k * (np.arange(bands) + 0.5) / bands) / k
    pixels *= 1 + 0.015 * rng.standard_normal((count, _WAVES)) @ waves
    return pixels + 0.02 * rng.standard_normal(pixels.shape), fractions
