"""Smoothed SPA (Nadisic, Gillis and Kervazo, 2023; arXiv 2110.05528)."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

import unmix
from unmix_spa_variants._common import EXHAUSTED, check_count, extended, highest, residuals, squares

_AVERAGES = {"median": np.median, "mean": np.mean}
# By default an endmember is formed from this share of the pixels, up to this many.
_SHARE, _MOST = 0.005, 200
_FIRST_POOL = 4096
# A pass fetches this many more pixels than a step needs, since the step will have moved a little by then.
_SPARE = 100


class _Step(NamedTuple):
    """The `winner` is the pixel farthest from `axes`, along `direction`. `members` form the `spectrum`."""

    axes: np.ndarray
    winner: int
    direction: np.ndarray
    members: list[int]
    spectrum: np.ndarray


def smoothed_spa(
    pixels: unmix.Pixels, n: int, *, p: int | None = None, average: str = "median"
) -> dict[str, Any]:
    """SPA whose endmembers are each the median or mean of the p pixels farthest along a residual."""
    if p is None:
        p = int(np.clip(_SHARE * pixels.count, 1, _MOST))
    check_count("p", p)
    if p > pixels.count:
        raise unmix.UnmixError(f"p is {p}, but the scene has only {pixels.count} valid pixels.")
    if not isinstance(average, str) or average not in _AVERAGES:
        raise unmix.UnmixError(f"average is {average!r}, but it must be 'median' or 'mean'.")

    # `Pixels.settle` follows one winner of each score. This does the same for p of them.
    indices, values = pixels.sample(max(p, _FIRST_POOL))
    steps, earlier = _steps(indices, values, n, p, average), None
    while len(indices) < pixels.count and (chosen := [(s.winner, s.members) for s in steps]) != earlier:
        leaders, spectra = pixels.top(partial(_scores, steps), p + _SPARE)
        indices, rows = np.unique(np.append(indices, leaders), return_index=True)
        values = np.vstack([values, spectra])[rows]
        steps, earlier = _steps(indices, values, n, p, average), chosen
    steps = [step for step in steps if step.members]
    return {
        "spectra": np.array([step.spectrum for step in steps]),
        "indices": [step.winner for step in steps],
        "support": [p] * len(steps),
    }


def _steps(indices: np.ndarray, values: np.ndarray, n: int, p: int, average: str) -> list[_Step]:
    """Run the method on a pool. A last step without members says that the pool's rank ran out."""
    axes, floor = np.empty((0, values.shape[1])), EXHAUSTED * squares(values).max()
    steps: list[_Step] = []
    while len(steps) < n:
        rest = residuals(values, axes)
        best = highest(squares(rest))
        # Unlike a matrix product, this gives equal pixels equal scores, so that the lowest indices win.
        rows = np.sort(np.argsort(-np.sum(values * rest[best], axis=1), kind="stable")[:p])
        spectrum = _AVERAGES[average](values[rows], axis=0)  # type: ignore[operator]
        if steps and min(squares(rest[best]), squares(residuals(spectrum, axes))) <= floor:
            winner = -1 if squares(rest[best]) <= floor else int(indices[best])
            return [*steps, _Step(axes, winner, rest[best], [], spectrum)]
        steps.append(_Step(axes, int(indices[best]), rest[best], indices[rows].tolist(), spectrum))
        axes = extended(axes, spectrum)
    return steps


def _scores(steps: list[_Step], values: np.ndarray) -> np.ndarray:
    """Return each step's squared residuals, and the products with its direction."""
    axes = steps[-1].axes
    inside = np.cumsum((values @ axes.T)[:, ::-1] ** 2, axis=1)
    outside = squares(residuals(values, axes))[:, None]
    return np.hstack([outside, outside + inside, values @ np.array([step.direction for step in steps]).T])
