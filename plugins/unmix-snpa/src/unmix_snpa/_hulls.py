"""Distances from convex hulls."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import unmix

# Below this many pixels, the fixed cost of a call to `unmix.abundances` outweighs its speed.
_FEW = 100


class Step(NamedTuple):
    """The corners of a hull, and the distance from it that a pixel must reach to change the step."""

    corners: np.ndarray
    bar: float


def distances(values: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Return each row's exact distance from the convex hull of `corners`."""
    if len(corners) == 1:
        return np.linalg.norm(values - corners, axis=1)
    if len(values) < _FEW:
        return np.array([_distance(corners - pixel) for pixel in values])
    return unmix.abundances(values, corners, "fcls").rmse.values * np.sqrt(values.shape[1])


def _distance(arms: np.ndarray) -> float:
    """Return the least length of a mixture of `arms`. A row of ones makes that a nonnegative fit."""
    from scipy.optimize import nnls  # Every `unmix` command loads every plugin, and this import is slow.

    system = np.vstack([arms.T / (np.abs(arms).max() or 1.0), np.ones(len(arms))])
    weights = nnls(system, np.eye(len(system))[-1], maxiter=30 * len(arms))[0]
    return float(np.linalg.norm(weights @ arms) / weights.sum())


def scores(steps: list[Step], picks: np.ndarray, tie_break: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that gives each pixel's distance at every step, plus `tie_break` times its length.

    A distance is exact if it might reach the step's bar. For the rest a cheap upper bound will do.
    """
    span = np.linalg.qr(picks.T)[0]
    hulls = [step.corners @ span for step in steps]
    inverses = [np.linalg.pinv(hull - hull.mean(axis=0), 1e-10) for hull in hulls]

    def score(values: np.ndarray) -> np.ndarray:
        inside, bonus = values @ span, tie_break * np.linalg.norm(values, axis=1)
        outside = np.linalg.norm(values - inside @ span.T, axis=1)
        columns, far, size = [], np.full(len(values), np.inf), 0
        for step, hull, inverse in zip(steps, hulls, inverses, strict=True):
            # A hull with more corners than the last one holds it, and so is no farther away.
            earlier, size = far if len(hull) > size else np.inf, len(hull)
            far = np.minimum(earlier, np.hypot(outside, _upper_bound(inside, hull, inverse)))
            if (close := far + bonus >= step.bar).any():
                far[close] = np.hypot(outside[close], distances(inside[close], hull))
            columns.append(far + bonus)
        return np.column_stack(columns)

    return score


def _upper_bound(values: np.ndarray, corners: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """Return the distance from some point of the hull: the affine fit, without its negative weights."""
    weights = np.maximum((values - corners.mean(axis=0)) @ inverse + 1 / len(corners), 0)
    return np.linalg.norm(values - weights @ corners / weights.sum(axis=1, keepdims=True), axis=1)
