"""Forming each endmember from the many pixels near its vertex, in place of the one most extreme."""

from functools import partial

import numpy as np

from unmix._extractors.extraction import Found
from unmix._extractors.refinement.threaded import by_rows, medians
from unmix._extractors.refinement.working_set import WorkingSet
from unmix._kernels.angles import unit
from unmix._kernels.solvers import Solver, fcls
from unmix._pixels import Pixels

ROUNDS = 3
# A vertex pools the pixels within this many deviations of noise in their abundance, but none more mixed.
_DEVIATIONS, MOST_MIXED = 4.0, 0.2
# With this many pooled pixels from the even sample, the extreme ones would only bias the result.
_ENOUGH = 32
_NEAREST = 256


def refined(pixels: Pixels, found: Found) -> Found:
    """Refine any extractor's endmembers, on a sample and the pixels nearest each. At most one pass."""
    work, directions = WorkingSet.sample_of(pixels), unit(found.spectra).T
    if work.sampled < pixels.count:
        work = work.with_extremes(*pixels.top(lambda values: unit(values) @ directions, _NEAREST))
    if len(found.spectra) >= pixels.bands:  # No band is left to measure noise by.
        return Found(found.spectra, found.indices, np.ones(len(found.spectra), np.int64))
    if is_linear(work, len(found.spectra)):
        return by_distance(work, found.spectra)
    return finished(work, *by_abundance(work, found.spectra, ROUNDS))


def is_linear(work: WorkingSet, n: int) -> bool:
    """Tell whether the pixels are mixtures of n fixed spectra and noise, with no shading or variation."""
    return work.noise.rank < n and _has_noise_model(work)


def _has_noise_model(work: WorkingSet) -> bool:
    """Tell whether enough directions are left beside the signal to measure the noise, or there is none."""
    rank, room = work.noise.rank, min(work.values.shape)
    return 2 * rank <= room or rank == work.noise.usable < room - 1


def _pool(work: WorkingSet, near: np.ndarray) -> np.ndarray:
    even = np.flatnonzero(near[: work.sampled])
    return even if len(even) >= _ENOUGH else np.flatnonzero(near)


def by_abundance(
    work: WorkingSet, spectra: np.ndarray, rounds: int, shortest: np.ndarray | None = None
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Move each spectrum to the median of the pixels that are nearly pure in it. Also return those pixels.

    `shortest` has for each spectrum the least length of a pixel that may join its pool.
    """
    scatter = np.sqrt(work.unit_powers[min(len(spectra), len(work.unit_powers) - 1)])
    for _ in range(rounds):
        corners = unit(spectra)
        fractions = by_rows(partial(_fractions, fcls(corners)), work.units)
        fractions[work.blank] = ~spectra.any(axis=1)
        if shortest is not None:
            fractions[work.lengths[:, None] < shortest] = 0.0
        noise = scatter * np.linalg.norm(np.linalg.pinv(corners), axis=0)
        least = (1 - np.clip(_DEVIATIONS * noise, 1e-9, MOST_MIXED)) * fractions.max(axis=0)
        pools = [_pool(work, near) for near in (fractions >= least).T]
        # A vertex that no pixel leans on would pool the whole scene.
        pools = [
            pool if bar > 0 else _nearest(work, c) for pool, bar, c in zip(pools, least, corners, strict=True)
        ]
        spectra = medians(work.values, pools)
    return spectra, pools


def _fractions(solver: Solver, values: np.ndarray) -> np.ndarray:
    return solver.solve(values @ solver.basis - solver.origin @ solver.basis)


def _nearest(work: WorkingSet, corner: np.ndarray) -> np.ndarray:
    return np.argmax(work.units @ corner, keepdims=True)


def by_distance(work: WorkingSet, spectra: np.ndarray) -> Found:
    """Average the pixels that differ from each spectrum by no more than noise, in the signal subspace."""
    noise = work.noise
    signal = noise.axes[:, : noise.rank]
    # Only an endmember that is too rare to show in the sample has more than noise off the signal.
    rare = np.square(off_signal(work, spectra)).sum(axis=1) > noise_limit(work)
    axes = np.linalg.qr(np.hstack([signal, noise.whitened(spectra[rare]).T]))[0]
    ruler = axes / noise.level[:, None]
    # The squared distance between two noisy copies of one spectrum: its mean, and two deviations.
    radius = 2 * (axes.shape[1] + 2 * np.sqrt(2 * axes.shape[1]))
    # With the pixels along the rows, a distance is a sum of a few long vectors.
    points = by_rows(lambda rows: ruler.T @ rows.T, work.values, axis=1)
    for _ in range(2):
        distances = [np.square(points - centre[:, None]).sum(axis=0) for centre in spectra @ ruler]
        owner = np.argmin(distances, axis=0)
        pools = [
            _pool(work, ((d <= radius) & (owner == k)) | (d == d.min())) for k, d in enumerate(distances)
        ]
        spectra = np.array([work.values[pool].mean(axis=0) for pool in pools])
    return finished(work, spectra, pools, 1.0)


def off_signal(work: WorkingSet, spectra: np.ndarray) -> np.ndarray:
    """Return the part of spectra that is off the signal subspace, in units of the noise."""
    white, signal = work.noise.whitened(spectra), work.noise.axes[:, : work.noise.rank]
    return white - white @ signal @ signal.T


def noise_limit(work: WorkingSet) -> float:
    """Return a squared length off the signal that noise gives to no pixel (Laurent and Massart)."""
    freedom, odds = work.values.shape[1] - work.noise.rank, np.log(100 * work.total)
    return float(freedom + 2 * np.sqrt(freedom * odds) + 2 * odds)


def finished(
    work: WorkingSet, spectra: np.ndarray, pools: list[np.ndarray], cost: float = np.pi / 2
) -> Found:
    """Remove the noise that is left, and name the pixel most like each spectrum.

    `cost` is the variance of the average that was used, relative to a mean's; by default, a median's.
    """
    support = np.array([len(pool) for pool in pools])
    if _has_noise_model(work):
        spectra = work.noise.removed(spectra, np.minimum(cost / support, 1.0))
    indices: list[int] = []
    for spectrum, pool in zip(spectra, pools, strict=True):
        distances = np.square(work.values[pool] - spectrum).sum(axis=1)
        if not (taken := np.isin(work.indices[pool], indices)).all():
            distances[taken] = np.inf
        indices.append(work.indices[pool[distances <= distances.min() * (1 + 1e-6)]].min())
    return Found(spectra, np.array(indices), support)
