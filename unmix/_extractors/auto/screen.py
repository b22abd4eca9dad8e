"""One pass that sets faulty pixels aside, and gathers the extreme ones that a sample would miss."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from unmix._extractors.refinement.threaded import by_rows
from unmix._extractors.refinement.working_set import WorkingSet
from unmix._extractors.subspace import eigen
from unmix._kernels.projection import spa_rows
from unmix._kernels.spikes import faults
from unmix._pixels import Pixels
from unmix._pixels.blocks import Tile, in_groups
from unmix._pixels.pixels import scan

# Faults are rarer than this quantile, and a faulty pixel passes it by this factor.
_ORDINARY, _BEYOND = 0.99, 2.0
# A spike below this share of its pixel's level cannot make the pixel a vertex.
_HARMLESS = 0.25
_LEAST_BANDS, _LEAST_PIXELS = 8, 100
_EXTREMES = 64


@dataclass(frozen=True)
class _Screen:
    """A pixel is faulty if it is spiked or saturated, and the sound pixels' subspace does not hold it."""

    limits: np.ndarray
    mean: np.ndarray
    ordinary: float


def _marked(values: np.ndarray, marks: np.ndarray, limits: np.ndarray) -> np.ndarray:
    spike, peak, plateau = marks
    found = (plateau > _BEYOND * limits[2]) & (peak >= limits[1])
    sharp = spike > _BEYOND * limits[0]
    found[sharp] |= spike[sharp] > _HARMLESS * np.median(np.abs(values[sharp]), axis=1)
    return found


def _placed(mean: np.ndarray, axes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return each pixel's squared distance from the mean, and then its coordinates."""
    centred = values - mean
    return np.column_stack([np.einsum("ij,ij->i", centred, centred), centred @ axes])


def _outside(coordinates: np.ndarray, norms: np.ndarray) -> np.ndarray:
    return norms - np.einsum("ij,ij->i", coordinates, coordinates)


def screened(pixels: Pixels, size: int) -> tuple[WorkingSet, int]:
    """Return the sample's sound part with the extremes in `size` components, and count the faulty."""
    work = WorkingSet.sample_of(pixels)
    marks = by_rows(faults, work.values, axis=1)
    limits = np.quantile(marks, _ORDINARY, axis=1)
    if pixels.bands < _LEAST_BANDS or pixels.count < _LEAST_PIXELS:
        limits[:] = np.inf
    marked = _marked(work.values, marks, limits)
    sound = _without(work, marked)
    mean, covariance = sound.sample_moments
    axes = np.ascontiguousarray(eigen(covariance)[1][:, : max(1, min(size, pixels.bands // 2))])
    placed = by_rows(partial(_placed, mean, axes), work.values)
    coordinates, norms = placed[:, 1:], placed[:, 0]
    residuals = _outside(coordinates, norms)
    ordinary = _BEYOND * np.quantile(residuals, _ORDINARY) + 1e-12 * norms.max()
    faulty = marked & (residuals > ordinary)
    whole = work.sampled == pixels.count
    work = sound if np.array_equal(faulty, marked) else _without(work, faulty)
    if whole:
        return work, int(faulty.sum())
    score = partial(_extremeness, _Screen(limits, mean, ordinary), _rulers(coordinates[~faulty]))
    indices, values, outliers = scan(pixels.translated(-mean), axes, score, _EXTREMES)
    return work.with_extremes(indices, values + mean), outliers


def _without(work: WorkingSet, rows: np.ndarray) -> WorkingSet:
    if not rows.any():
        return work
    return WorkingSet(work.indices[~rows], work.values[~rows], int(np.sum(~rows)), work.total)


def _rulers(coordinates: np.ndarray) -> np.ndarray:
    """Return directions in which to look: both ways along each component, and at the sample's corners.

    The first column is a place for the distance from all the components.
    """
    spread = np.sqrt(np.mean(np.square(coordinates), axis=0))
    spread[spread == 0] = 1.0
    whitened = coordinates / spread
    corners = whitened[spa_rows(whitened, len(spread), floor=1e-6, rounding=1e-9).picks]
    return np.hstack(
        [np.zeros((len(spread), 1)), np.eye(len(spread)), -np.eye(len(spread)), (corners / spread).T]
    )


def _extremeness(screen: _Screen, rulers: np.ndarray, tile: Tile) -> np.ndarray:
    scores = tile.values @ rulers
    scores[:, 0] = residuals = _outside(tile.values, tile.norms)
    for odd in in_groups(residuals > screen.ordinary, len(screen.mean)):
        values = tile.whole(odd) + screen.mean
        scores[odd[_marked(values, faults(values), screen.limits)]] = np.nan
    return scores
