"""Scenes that fixed spectra explain down to the noise, where the geometry of a simplex decides all."""

from functools import partial

import numpy as np

from unmix._extractors.refinement import refine
from unmix._extractors.refinement.threaded import by_rows
from unmix._extractors.refinement.working_set import WorkingSet, moments
from unmix._extractors.subspace import leading
from unmix._kernels.projection import spa_rows
from unmix._kernels.solvers import fcls

# In units of the noise's variance: what a simplex that holds the scene leaves, and a clear signal.
HOLDS, GAP = 2.5, 10.0


def corners(coordinates: np.ndarray, n: int) -> np.ndarray:
    """Return the rows that TL-SPA² picks."""
    centred = coordinates - coordinates.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=1)
    height = (lengths.min() / np.sqrt(n) + np.sqrt(np.mean(lengths**2))) / 2
    if not height:
        return np.zeros(1, np.int64)
    lifted = np.column_stack([centred / height, np.ones(len(centred))])
    first = spa_rows(lifted, n, floor=1e-10, rounding=1e-12).picks
    return spa_rows(lifted @ np.linalg.pinv(lifted[first]), len(first), floor=1e-10, rounding=1e-12).picks


def picks(work: WorkingSet, n: int) -> np.ndarray:
    """Return the rows that TL-SPA² picks in the signal subspace."""
    if not refine.is_linear(work, n):
        mean, covariance = moments(work.values)
        return corners(work.values @ leading(covariance, mean, n - 1)[0], n)
    noise = work.noise
    axes = noise.axes[:, : noise.rank]
    if noise.rank < n - 1:
        axes = np.hstack([axes, _rare_axes(work, n - 1 - noise.rank)])
        spare = noise.axes[:, noise.rank : noise.usable][:, : n - 1 - axes.shape[1]]
        axes = np.linalg.qr(np.hstack([axes, spare]))[0]
    return corners(in_signal(work, work.values, axes), n)


def in_signal(work: WorkingSet, values: np.ndarray, axes: np.ndarray | None = None) -> np.ndarray:
    """Return coordinates in units of the noise, by default on the axes of the signal."""
    noise = work.noise
    ruler = (noise.axes[:, : noise.rank] if axes is None else axes) / noise.level[:, None]
    return by_rows(lambda rows: (rows - noise.mean) @ ruler, values)


def _rare_axes(work: WorkingSet, most: int) -> np.ndarray:
    """Return the directions in which single pixels leave the signal by more than noise can."""
    limit = refine.noise_limit(work)
    outside = by_rows(partial(_beyond, work, limit), work.values)
    if not len(outside):
        return outside.T
    return spa_rows(outside, most, floor=np.sqrt(limit), rounding=1e-9).basis


def _beyond(work: WorkingSet, limit: float, values: np.ndarray) -> np.ndarray:
    outside = refine.off_signal(work, values)
    return outside[np.einsum("ij,ij->i", outside, outside) > limit]


def count(work: WorkingSet, most: int) -> int | None:
    """Return the count if that many fixed spectra, shaded or not, explain the scene down to its noise."""
    noise = work.noise
    if not refine.is_linear(work, most):
        return None
    n = noise.rank + _rare_axes(work, most - noise.rank).shape[1] + 1
    if not noise.rank:
        return n
    points = in_signal(work, work.values)
    sample = points[: work.sampled]
    if fcls(points[picks(work, n)]).fit(sample)[1].mean() <= HOLDS * noise.rank:
        return n
    # The variation of real materials fades into the noise. A gap there means mixtures with no pure pixels.
    powers = sample.var(axis=0)
    return n - _shaded(work, powers) if powers[:-1].min(initial=np.inf) >= GAP else None


def _shaded(work: WorkingSet, powers: np.ndarray) -> bool:
    """Tell whether the signal passes through zero, as it does where shading has added a dimension to it."""
    noise, zero = work.noise, np.zeros((1, work.values.shape[1]))
    # Noise tilts each axis, so zero seems to lie off them by more the farther out it is.
    reach = 1 + np.sum((noise.whitened(zero) @ noise.axes[:, : noise.rank]) ** 2 / powers)
    expected = reach * (zero.size - noise.rank) / work.sampled
    return bool(np.square(refine.off_signal(work, zero)).sum() < 1.5 * expected)
