"""Choosing endmembers in a real scene, where materials vary and lie in shade.

Only shapes count, so shading is forgiven. A pixel is trusted as far as it is bright, and close in shape to
its neighbours: faults, glints and the noisy pixels of a shadow are not. The best set fits the trusted pixels,
and its members are trusted and distinct.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from unmix._extractors.auto.jury import Jury
from unmix._extractors.refinement.refine import MOST_MIXED
from unmix._kernels.angles import unit
from unmix._kernels.solvers import Solver

# How many candidates there are, and how many of the most promising for a place are fitted exactly.
CANDIDATES, TRIALS = 64, 3
# The fit alone would spend endmembers on the variation of a common material. So each is credited for its
# angle from the span of the others, up to this many degrees, and for its trust.
DISTINCT, DISTINCT_WEIGHT, TRUST_WEIGHT = 5.0, 0.5, 0.25
# Shadow keeps about this share of the light. Whatever is darker, as a clear lake is, loses no more trust.
DEEPEST_SHADE = 0.15

_TINY = 1e-12


@dataclass(frozen=True)
class Choice:
    """Some candidates, their `cost`, each one's angle `apart` from the others, and the jury's `errors`."""

    members: list[int]
    cost: float
    apart: np.ndarray
    errors: np.ndarray


class Chooser:
    """Candidates, which are medians of small neighbourhoods, and the search for the cheapest set of them."""

    def __init__(self, jury: Jury, most: int) -> None:
        self.jury, self.light = jury, np.clip(jury.light, DEEPEST_SHADE, 1.0)
        centres = unit(np.median(jury.shapes[jury.near], axis=1))
        self._rows = _spread_out(centres, jury, max(CANDIDATES, 2 * most))
        self._shapes, self.scatter = centres[self._rows], jury.scatter[self._rows]
        self._trust = np.median(self.light[jury.near[self._rows]], axis=1) / self.scatter
        self._weights = jury.share * self.light / jury.scatter
        self._cosines = self._shapes @ self._shapes.T
        self._products = self._shapes @ jury.shapes.T

    def spectra(self, choice: Choice) -> np.ndarray:
        """Return the members in all bands."""
        return np.median(self.jury.values[self.jury.near[self._rows[sorted(choice.members)]]], axis=1)

    def choices(self) -> Iterator[Choice]:
        """Yield a choice of one endmember, then of two, and so on while there are candidates."""
        members: list[int] = []
        while len(members) < min(self._shapes.shape):
            best, settled = self._completed(members), 1
            while settled < len(best.members):
                # Each member in turn gives up its place, until all of them have won it back.
                holder, *others = best.members
                trial = self._completed(others, holder)
                best, settled = trial, settled + 1 if trial.members[-1] == holder else 1
            yield best
            members = best.members

    def _completed(self, others: list[int], holder: int | None = None) -> Choice:
        """Add the best candidate to some others. The `holder` of the place keeps it in a near tie."""
        free = np.delete(np.arange(len(self._rows)), others)
        sets = np.column_stack([np.tile(np.array(others, int), (len(free), 1)), free])
        apart = _apart(self._cosines[sets[:, :, None], sets[:, None, :]])
        credits = self._credit(sets, apart)
        trials = [*np.flatnonzero(free == holder)]
        for guesses in self._guesses(others, free, np.sin(np.radians(apart[:, -1:]))):
            trials.extend(np.argsort(np.log(guesses @ self._weights) - credits, kind="stable")[:TRIALS])
        best = None
        for k in dict.fromkeys(trials):
            trial = self._judged(sets[k].tolist())
            if best is None or trial.cost < best.cost - 1e-3:
                best = trial
        assert best is not None
        return best

    def _judged(self, members: list[int]) -> Choice:
        """Judge a set as it will be once pooled. That draws two variants of one material together."""
        jury, fractions = self.jury, self._fit(self._shapes[members])[0]
        fractions /= fractions.sum(axis=1, keepdims=True) + _TINY
        nearly_pure = fractions >= (1 - MOST_MIXED) * fractions.max(axis=0)
        pools = nearly_pure.T * (jury.share * self.light)
        pooled = unit(pools @ jury.shapes)
        errors, apart = self._fit(pooled)[1], _apart(pooled @ pooled.T)
        cost = np.log(errors @ self._weights) - self._credit(members, apart)
        return Choice(members, cost, apart, errors)

    def _credit(self, members: Any, apart: np.ndarray) -> Any:
        """Return the credit of one set, or of a row of members for each set."""
        distinct = np.log(np.minimum(apart, DISTINCT))
        return (DISTINCT_WEIGHT * distinct + TRUST_WEIGHT * np.log(self._trust[members])).sum(axis=-1)

    def _guesses(self, others: list[int], free: np.ndarray, sines: np.ndarray) -> Iterator[np.ndarray]:
        """Yield a hopeful and a cautious guess of the errors with each free candidate added to the others.

        A newcomer explains the part of a residual that lies along it. That part is larger if the others'
        fractions may change at will than if they keep their proportions.
        """
        fractions, errors = self._fit(self._shapes[others])
        fitted = self._cosines[free][:, others] @ fractions.T
        gains = np.square(np.maximum(self._products[free] - fitted, 0.0))
        for room in (np.square(sines), 1 - np.square(fitted) / np.maximum(1 - errors, _TINY)):
            yield np.maximum(errors - gains / np.maximum(room, _TINY), _TINY)

    def _fit(self, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the jury's nonnegative fractions, and the squared sine of each one's angle from its fit."""
        shapes = self.jury.shapes
        if not len(corners):
            return np.empty((len(shapes), 0)), np.ones(len(shapes))
        solver = Solver(corners, bounded=True, summed=False)
        fractions = solver.solve(shapes @ solver.basis)
        return fractions, np.maximum(1 - np.einsum("ik,ik->i", fractions, shapes @ corners.T), 1e-9)


def _apart(cosines: np.ndarray) -> np.ndarray:
    """Return each shape's angle in degrees from the span of the others, given their products."""
    inverse = np.linalg.inv(cosines + 100 * _TINY * np.eye(cosines.shape[-1]))
    return np.degrees(np.arcsin(np.maximum(np.einsum("...ii->...i", inverse), 1.0) ** -0.5))


def _spread_out(centres: np.ndarray, jury: Jury, count: int) -> np.ndarray:
    """Return rows that cover the scene's shapes: each is the most scatters away from all before it."""
    rows = [int(np.argmax(centres @ (jury.share @ jury.shapes)))]
    gaps = np.full(len(centres), np.inf)
    while len(rows) < count:
        gaps = np.minimum(gaps, 1 - centres @ centres[rows[-1]])
        if gaps.max() < _TINY:
            break
        rows.append(int(np.argmax(np.where(gaps < _TINY, 0.0, gaps / jury.scatter**2))))
    return np.array(rows)
