"""SPA robust to outliers (Gillis, 2019)."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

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

# The candidates are compared on this many pixels.
_JUDGED = 16_384


class _Step(NamedTuple):
    """One step's search beside `axes`, which shrinks the residuals along one direction after another.

    Search k takes `shares[k] * (pixel @ directions[k]) ** 2` from a pixel's squared residual.
    """

    axes: np.ndarray
    directions: np.ndarray
    shares: np.ndarray


def robust_spa(
    pixels: unmix.Pixels, n: int, *, candidates: int = 20, power: float = 1.0, diversity: float = 4.0
) -> np.ndarray:
    """SPA that tries diverse candidates at each step, and keeps the one that best explains the other pixels.

    That one leaves the least sum of the residuals' lengths to the given `power`. After each candidate, its
    direction is shrunk until its squared length is `diversity` times less than that of its best rival.
    """
    check_count("candidates", candidates)
    check_above("power", power, 0)
    check_above("diversity", diversity, 1)
    method = _Method(pixels.sample(_JUDGED)[1], n, candidates, power, diversity)
    involved = np.unique(pixels.settle(method.decide))
    return involved[method.run(pixels.take(involved))[0]]


@dataclass(frozen=True, eq=False)
class _Method:
    sample: np.ndarray
    n: int
    candidates: int
    power: float
    diversity: float

    def decide(self, indices: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, Score]:
        _, winners, steps = self.run(values)
        return indices[winners], partial(_scores, steps)

    def run(self, values: np.ndarray) -> tuple[list[int], list[int], list[_Step]]:
        """Return the rows that are picked, the rows of all candidates and rivals, and the steps."""
        axes, floor = np.empty((0, values.shape[1])), EXHAUSTED * squares(values).max()
        picks: list[int] = []
        winners: list[int] = []
        steps = []
        while len(picks) < self.n:
            rest = residuals(values, axes)
            tried, rivals, directions, shares = self.search(rest, floor)
            # A step that picks nothing is verified too: the scene may have what the pool lacks.
            steps.append(_Step(axes, directions, shares))
            if not tried:
                return picks or [0], winners or [0], steps
            winners += tried + rivals
            picks.append(tried[highest(-self.errors(axes, rest[tried]))])
            axes = extended(axes, values[picks[-1]])
        return picks, winners, steps

    def search(self, rest: np.ndarray, floor: float) -> tuple[list[int], list[int], np.ndarray, np.ndarray]:
        lengths, shrinking = squares(rest), np.eye(rest.shape[1])
        tried: list[int] = []
        rivals, directions, shares = [], [], []
        while len(tried) < self.candidates and lengths[best := highest(lengths)] > floor:
            unit = rest[best] @ shrinking / np.sqrt(lengths[best])
            directions.append(shrinking @ unit)
            along = (rest @ directions[-1]) ** 2
            rival = highest(lengths - along)
            tried.append(best)
            if lengths[rival] - along[rival] <= floor:
                shares.append(1.0)
                break
            goal = self.diversity * lengths[best]
            rivals.append(rival)
            shares.append((goal - lengths[rival]) / (goal - along[rival]))
            lengths = lengths - shares[-1] * along
            shrinking -= (1 - np.sqrt(1 - shares[-1])) * np.outer(directions[-1], unit)
        return tried, rivals, np.reshape(directions, (-1, rest.shape[1])), np.array(shares)

    def errors(self, axes: np.ndarray, tried: np.ndarray) -> np.ndarray:
        rest = residuals(self.sample, axes)
        lengths = squares(rest)[:, None]
        left = lengths - (rest @ tried.T) ** 2 / squares(tried)
        # A root would magnify the rounding of what is really zero.
        left[left <= EXHAUSTED * lengths] = 0.0
        return np.sum((left / (lengths.max() or 1.0)) ** (self.power / 2), axis=0)


def _scores(steps: list[_Step], values: np.ndarray) -> np.ndarray:
    """Return the squared lengths by which each candidate, and each rival, is chosen."""
    columns = []
    for axes, directions, shares in steps:
        rest = residuals(values, axes)
        along = (rest @ directions.T) ** 2
        lengths = np.cumsum(np.column_stack([squares(rest), -shares * along]), axis=1)
        columns += [lengths, lengths[:, :-1] - along]
    return np.hstack(columns)
