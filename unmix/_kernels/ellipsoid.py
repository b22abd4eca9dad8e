"""The smallest ellipsoid about the origin that holds some points, through its dual.

The dual maximises `log det sum(w y y')` over weights on the simplex. With `M` that sum, the weights are
optimal when no point's `y' inv(M) y` exceeds the dimension.
"""

import numpy as np

from unmix._kernels.jit import summing_kernel

TOLERANCE = 1e-9
# The inverse is updated by rank one, and so is formed afresh this often.
_STEPS, _MOST_ROUNDS = 2000, 300


def reach(points: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Return `y' shape y` for each point."""
    return np.einsum("ij,ij->i", points @ shape, points)


def shape_of(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the matrix of the ellipsoid that some weights stand for."""
    return np.linalg.inv(points.shape[1] * (points.T * weights) @ points)


def ellipsoid_weights(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Improve weights whose points span the space until they are optimal, on a small working set."""
    weights, dims = weights.copy(), points.shape[1]
    for _ in range(_MOST_ROUNDS):
        shape = shape_of(points, weights)
        reaches = reach(points, shape)
        if max(reaches.max() - 1, 1 - reaches[weights > 0].min()) <= TOLERANCE:
            break
        working = np.union1d(np.flatnonzero(weights), np.argsort(-reaches, kind="stable")[: 8 * dims])
        improved = weights[working]
        _frank_wolfe(points[working], improved, dims * shape, dims * reaches[working])
        weights[working] = improved / improved.sum()
    return weights


@summing_kernel
def _frank_wolfe(points: np.ndarray, weights: np.ndarray, inverse: np.ndarray, levers: np.ndarray) -> None:
    """Move weight towards the farthest point, or away from the nearest one that has some (Todd, 2016)."""
    count, dims = points.shape
    direction = np.empty(dims)
    for _ in range(_STEPS):
        far, near = 0, -1
        for i in range(count):
            far = i if levers[i] > levers[far] else far
            near = i if weights[i] > 0 and (near < 0 or levers[i] < levers[near]) else near
        if max(levers[far] - dims, dims - levers[near]) <= dims * TOLERANCE / 2:
            return
        j = far if levers[far] - dims >= dims - levers[near] else near
        step = (levers[j] - dims) / ((dims - 1) * levers[j]) if levers[j] > 1 else -np.inf
        step = max(step, -weights[j])
        for a in range(dims):
            direction[a] = 0.0
            for b in range(dims):
                direction[a] += inverse[a, b] * points[j, b]
        factor = step / (1 + step * levers[j])
        weights[j] += step
        for i in range(count):
            along = 0.0
            for a in range(dims):
                along += points[i, a] * direction[a]
            levers[i] = (1 + step) * (levers[i] - factor * along * along)
            weights[i] /= 1 + step
        for a in range(dims):
            for b in range(dims):
                inverse[a, b] = (1 + step) * (inverse[a, b] - factor * direction[a] * direction[b])
