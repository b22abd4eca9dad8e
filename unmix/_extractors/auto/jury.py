"""A few pixels that stand for the scene, each with its shape and how far that lies from its neighbours'."""

from dataclasses import dataclass

import numpy as np

from unmix._extractors.refinement.working_set import WorkingSet
from unmix._extractors.subspace import eigen, leading
from unmix._kernels.angles import unit
from unmix._pixels.sampling import lowest

# The jury has this many unusual pixels, and twice as many others.
UNUSUAL = 400
# A pixel's scatter is measured against this many of the nearest in shape.
NEIGHBOURS = 6
# A neighbourhood holds at most this share of the pixels, so that a small table of spectra is not blurred.
NEIGHBOURHOOD = 1 / 16


@dataclass(frozen=True)
class Jury:
    """The most unusual pixels and an even draw of the rest.

    Each stands for a `share` of the scene. Its shape is a unit vector on the `axes`, and its `light` is its
    length over the scene's root mean square. `near` has its own row and then its nearest in shape, and
    `scatter` is its angle from those, in radians.
    """

    values: np.ndarray
    share: np.ndarray
    axes: np.ndarray
    shapes: np.ndarray
    light: np.ndarray
    near: np.ndarray
    scatter: np.ndarray


def drawn(work: WorkingSet, components: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the values and the shares of the jury's pixels."""
    mean, covariance = work.sample_moments
    axes, powers = leading(covariance + np.outer(mean, mean), mean, components)
    leverage = np.square(work.values @ (axes / np.sqrt(powers))).sum(axis=1)
    unusual = np.argsort(-leverage, kind="stable")[: min(UNUSUAL, work.sampled // 2)]
    ordinary = np.ones(len(leverage), bool)
    ordinary[unusual] = False
    rest = np.flatnonzero(ordinary[: work.sampled])
    even = rest[lowest(work.indices[rest], 2 * UNUSUAL)]
    own = np.where(unusual < work.sampled, 1 / work.sampled, 1 / work.total)
    share = np.append(own, np.full(len(even), len(rest) / len(even) / work.sampled))
    return work.values[np.append(unusual, even)], share


def jury_of(work: WorkingSet, components: int) -> Jury:
    """Draw the jury, and find each member's neighbours."""
    values, share = drawn(work, components)
    # Resampling to a map grid repeats pixels, and a copy is no evidence for its original.
    keys = (values * np.cos(np.arange(values.shape[1]))).sum(axis=1)
    _, first, copy_of = np.unique(keys, return_index=True, return_inverse=True)
    lit = values[first].any(axis=1)
    values, share = values[first][lit], np.bincount(copy_of, share)[lit]
    axes = eigen(values.T @ values)[1][:, : 2 * components]
    shapes, lengths = unit(values @ axes), np.linalg.norm(values, axis=1)

    size = min(NEIGHBOURS, int(NEIGHBOURHOOD * len(values)))
    others = min(max(size, 1), len(values) - 1)
    gaps = shapes @ -shapes.T
    near = np.argpartition(gaps, others, axis=1)[:, : others + 1]
    squares = np.maximum(2 + 2 * np.take_along_axis(gaps, near, axis=1), 0.0)
    scatter = np.sqrt(squares.sum(axis=1) / max(others, 1) + 1e-12)
    near = near if size else np.arange(len(values))[:, None]
    return Jury(values, share, axes, shapes, lengths / np.sqrt(share @ lengths**2), near, scatter)
