"""Randomised SPA (Vu Thanh, Nadisic and Gillis, 2022)."""

from functools import partial

import numpy as np

import unmix
from unmix_spa_variants._common import (
    EXHAUSTED,
    Score,
    check_above,
    check_count,
    extended,
    highest,
    residuals,
    squares,
)

# The runs are compared on this many pixels.
_JUDGED = 4096


def random_spa(
    pixels: unmix.Pixels,
    n: int,
    *,
    seed: int = 0,
    runs: int = 30,
    width: int | None = None,
    condition: float = 1.5,
) -> np.ndarray:
    """SPA that measures residuals through random matrices. The run that fits the scene best is kept.

    Each step draws `width` orthogonal directions, by default n + 1. The squares along the first count
    `condition` times as much as those along the others.
    """
    width = n + 1 if width is None else width
    check_count("runs", runs)
    check_count("width", width)
    check_above("condition", condition, 1, or_equal=True)
    shape = (runs, min(n, pixels.bands), pixels.bands, min(width, pixels.bands))
    probes = np.linalg.qr(np.random.default_rng(seed).standard_normal(shape))[0]
    probes[..., 1:] /= np.sqrt(condition)

    tried = pixels.settle(partial(_decide, probes)).reshape(runs, -1)
    distinct = {frozenset(run.tolist()): run[run >= 0] for run in tried[::-1]}
    choices, sample = list(distinct.values()), pixels.sample(_JUDGED)[1]
    errors = [squares(unmix.abundances(sample, pixels.take(run), "nnls").rmse.values) for run in choices]
    return choices[highest(-np.array(errors))]


def _decide(probes: np.ndarray, indices: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, Score]:
    """Make all runs on a pool. A run whose rank has run out picks -1."""
    floor = EXHAUSTED * squares(values).max() * probes.shape[3] / probes.shape[2]
    winners, lenses = np.full(probes.shape[:2], -1), np.empty_like(probes)
    for run, steps in enumerate(probes):
        axes = np.empty((0, values.shape[1]))
        for step, probe in enumerate(steps):
            lenses[run, step] = lens = residuals(probe.T, axes).T
            best = highest(seen := squares(values @ lens))
            if not step or seen[best] > floor:
                winners[run, step], axes = indices[best], extended(axes, values[best])
    return winners.ravel(), partial(_scores, np.ascontiguousarray(lenses.transpose(0, 2, 1, 3)))


def _scores(lenses: np.ndarray, values: np.ndarray) -> np.ndarray:
    _, bands, steps, _ = lenses.shape
    return np.hstack(
        [squares((values @ run.reshape(bands, -1)).reshape(len(values), steps, -1)) for run in lenses]
    )
