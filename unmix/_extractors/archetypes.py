"""Archetypal analysis: endmembers are convex mixtures of pixels, and pixels of endmembers.

It follows EDAA (Zouaoui, Muhawenayo, Rasti, Chanussot and Mairal, 2023): pixels without their brightness,
alternating entropic descent, and a choice among runs. It differs in two ways. EDAA scales pixels onto a
sphere, whose bulge pulls the archetypes inwards, so here they go onto a plane. And EDAA starts every
archetype at the mean, which it cannot leave on a scene of little contrast, so here the starts and the steps
follow the contrast.
"""

from numbers import Integral
from typing import NamedTuple

import numpy as np

from unmix._errors import UsageError
from unmix._extractors.subspace import principal
from unmix._pixels import Pixels
from unmix._pixels.pixels import held

_SAMPLE = 4096
# Principal components beyond the n - 1 of the mixtures, which keep the variation within materials.
_SPARE_AXES = 20
# Stopping early is part of the method: it leaves each archetype a mean of many pixels, and so less noisy.
_ROUNDS, _STEPS = 60, 5
# Runs whose error is within this factor of the least count as equally good, as in EDAA.
_AS_GOOD = 1.05
# A pixel at a wider angle from the mean direction would land far out on the plane, or never reach it.
_LEAST_COSINE = 0.3
# Below this share of their mean, squared distances are only rounding.
_ROUNDING = 1e-12


class _Run(NamedTuple):
    """`weights (n, pixels)` make the archetypes; `likeness` is the greatest correlation between two."""

    weights: np.ndarray
    error: float
    likeness: float


def archetypes(pixels: Pixels, n: int, *, seed: int = 0, runs: int = 10) -> np.ndarray:
    """Archetypal analysis: the mixtures of pixels whose own mixtures fit the scene best, shading aside."""
    if not isinstance(runs, Integral) or runs < 1:
        raise UsageError(f"runs is {runs!r}, but it must be a whole number of 1 or more.")
    values = pixels.sample(max(n, _SAMPLE))[1]
    values = np.ascontiguousarray(values[values.any(axis=1)])
    if not len(values):
        return values
    brightness = _brightness(values)
    shapes = values / brightness[:, None]
    subspace = principal(held(shapes), n + _SPARE_AXES)
    if n == 1 or not subspace.powers.size:
        return values.mean(axis=0, keepdims=True)
    points = (shapes - shapes.mean(axis=0)) @ subspace.axes / np.sqrt(subspace.powers.sum())
    rng = np.random.default_rng(seed)
    tried = [_judged(shapes, *_descend(points, _start(points, n, rng))) for _ in range(runs)]
    least = min(run.error for run in tried)
    best = min((run for run in tried if run.error <= _AS_GOOD * least), key=lambda run: run.likeness)
    # The same directions, as convex mixtures of the pixels in their own units.
    weights = best.weights / brightness
    return weights @ values / weights.sum(axis=1, keepdims=True)


def _brightness(values: np.ndarray) -> np.ndarray:
    """Return each pixel's height along the mean direction. Divided by it, mixtures stay mixtures."""
    lengths = np.linalg.norm(values, axis=1)
    direction = np.mean(values / lengths[:, None], axis=0)
    return np.maximum(values @ direction / (np.linalg.norm(direction) or 1.0), _LEAST_COSINE * lengths)


def _start(points: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """Return the logarithms of weights that gather around pixels drawn far apart, as in k-means++."""
    chances = np.einsum("ij,ij->i", points, points)
    distances: list[np.ndarray] = []
    while len(distances) < n and chances.max() > _ROUNDING:
        offsets = points - points[rng.choice(len(points), p=chances / chances.sum())]
        distances.append(np.einsum("ij,ij->i", offsets, offsets))
        chances = np.min(distances, axis=0)
    return -np.array(distances) / max(chances.mean(), _ROUNDING)


def _descend(points: np.ndarray, log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lower the squared error of `fractions.T @ weights @ points`. Both are returned as `(n, pixels)`."""
    log_fractions, columns = np.zeros_like(log_weights), np.ascontiguousarray(points.T)
    weights, fractions = _softmax(log_weights, 1), _softmax(log_fractions, 0)
    for _ in range(_ROUNDS):
        corners = weights @ points
        # The longest step that is stable for a pixel halfway between two archetypes.
        step = 4 / max(np.linalg.norm(corners - corners.mean(axis=0), 2) ** 2, _ROUNDING)
        products, gram = step * corners @ columns, step * corners @ corners.T
        for _ in range(_STEPS):
            log_fractions += products - gram @ fractions
            fractions = _softmax(log_fractions, 0)
        # Each archetype moves by the mean error of its own pixels, so a rare one is as quick as a common one.
        shares = fractions / fractions.sum(axis=1, keepdims=True)
        products, gram = shares @ points, shares @ fractions.T
        for _ in range(_STEPS):
            log_weights += (products - gram @ (weights @ points)) @ columns
            weights = _softmax(log_weights, 1)
    return weights, fractions


def _softmax(logs: np.ndarray, axis: int) -> np.ndarray:
    """Return shares that sum to 1. Their floor lets a share recover, and avoids slow subnormal numbers."""
    logs -= logs.max(axis=axis, keepdims=True)
    shares = np.exp(np.maximum(logs, -40.0, out=logs))
    return shares / shares.sum(axis=axis, keepdims=True)


def _judged(shapes: np.ndarray, weights: np.ndarray, fractions: np.ndarray) -> _Run:
    spectra = weights @ shapes
    centred = spectra - spectra.mean(axis=1, keepdims=True)
    centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), _ROUNDING)
    likeness = (centred @ centred.T - 2 * np.eye(len(centred))).max()
    return _Run(weights, np.abs(shapes - fractions.T @ spectra).sum(), likeness)
