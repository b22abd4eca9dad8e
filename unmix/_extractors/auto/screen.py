"""One pass that sets faulty pixels aside, and gathers the extreme ones that a sample would miss."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from unmix._extractors.auto import faults
from unmix._extractors.refinement.threaded import by_rows
from unmix._extractors.refinement.working_set import WorkingSet
from unmix._extractors.subspace import eigen
from unmix._kernels.projection import spa_rows
from unmix._pixels import Pixels
from unmix._pixels.blocks import Tile, in_groups
from unmix._pixels.pixels import scan
from unmix._pixels.sampling import lowest

LEAST_BANDS, LEAST_PIXELS = 8, 100
# How many principal components are taken to hold the signal, unless n calls for more.
COMPONENTS = 12
# How many pixels show what is usual, and how many are gathered in each direction.
USUAL, EXTREMES = 1024, 64
# A speck is this many times as far from its nearer neighbour as sound pixels are.
SPECK = 2.0


@dataclass(frozen=True)
class _Screen:
    """A pixel is faulty if it has the marks of a fault, and the sound pixels' subspace does not hold it."""

    usual: faults.Usual | None
    mean: np.ndarray
    ordinary: float


def _placed(mean: np.ndarray, axes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return each pixel's squared distance from the mean, and then its coordinates."""
    centred = values - mean
    return np.column_stack([np.einsum("ij,ij->i", centred, centred), centred @ axes])


def _outside(coordinates: np.ndarray, norms: np.ndarray) -> np.ndarray:
    return norms - np.einsum("ij,ij->i", coordinates, coordinates)


def screened(pixels: Pixels, size: int) -> tuple[WorkingSet, int]:
    """Return the sample's sound part with the extremes in `size` components, and count the faulty."""
    work = WorkingSet.sample_of(pixels)
    usual, marked = None, np.zeros(work.sampled, bool)
    if pixels.bands >= LEAST_BANDS and pixels.count >= LEAST_PIXELS:
        usual = faults.Usual.of(work.values[lowest(work.indices, USUAL)])
        marked = by_rows(usual.faulty, work.values)
    sound = _without(work, marked)
    mean, covariance = sound.sample_moments
    axes = np.ascontiguousarray(eigen(covariance)[1][:, : max(1, min(size, pixels.bands // 2))])
    placed = by_rows(partial(_placed, mean, axes), work.values)
    coordinates, norms = placed[:, 1:], placed[:, 0]
    residuals = _outside(coordinates, norms)
    ordinary = faults.BEYOND * np.quantile(residuals[~marked], faults.SOUND) + 1e-12 * norms[~marked].max()
    faulty = marked & (residuals > ordinary)
    whole = work.sampled == pixels.count
    work = sound if np.array_equal(faulty, marked) else _without(work, faulty)
    if whole:
        return work, int(faulty.sum())
    score = partial(_extremeness, _Screen(usual, mean, ordinary), _rulers(coordinates[~faulty]))
    indices, values, outliers = scan(pixels.translated(-mean), axes, score, EXTREMES)
    return work.with_extremes(indices, values + mean), outliers


def without_specks(work: WorkingSet) -> WorkingSet:
    """Drop the pixels that are unlike both the pixel before and the pixel after them, far beyond the usual.

    A material covers ground, while glints and faulty columns are one pixel wide. Where the order of the
    pixels means nothing, all are unlike their neighbours, and none is dropped. In the sample of a large
    scene too few pixels have both neighbours to tell.
    """
    order = np.argsort(work.indices)
    adjacent = np.diff(work.indices[order]) == 1
    flanked = adjacent[:-1] & adjacent[1:]
    if flanked.sum() < LEAST_PIXELS:
        return work
    steps = by_rows(lambda pairs: _distances(work.values, pairs), np.column_stack([order[:-1], order[1:]]))
    nearer = np.minimum(steps[:-1], steps[1:])[flanked]
    specks = np.zeros(len(order), bool)
    specks[order[1:-1][flanked]] = nearer > (SPECK * np.quantile(nearer, faults.SOUND) or np.inf)
    return _without(work, specks)


def _distances(values: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.linalg.norm(values[pairs[:, 0]] - values[pairs[:, 1]], axis=1)


def _without(work: WorkingSet, rows: np.ndarray) -> WorkingSet:
    if not rows.any():
        return work
    return WorkingSet(work.indices[~rows], work.values[~rows], int(np.sum(~rows[: work.sampled])), work.total)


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
    if screen.usual is not None:
        for odd in in_groups(residuals > screen.ordinary, len(screen.mean)):
            scores[odd[screen.usual.faulty(tile.whole(odd) + screen.mean)]] = np.nan
    return scores
