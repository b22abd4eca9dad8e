"""Marks that a detector leaves in a spectrum, and no material does: a break, a clipped top, a dead range."""

from dataclasses import dataclass

import numpy as np

# This share of the pixels is taken to be sound, so a faulty column of a narrow image is not the norm.
SOUND = 0.95
# A fault passes what is usual by this factor.
BEYOND = 4.0
# A break below this share of its pixel's level cannot make the pixel a vertex.
HARMLESS = 0.25


@dataclass(frozen=True)
class Usual:
    """What sound pixels are like.

    `steps` is the median step from each band to the next, as a share of the pixel's level, and `spread` how
    far they stray from it. `peak` is a high peak, `ties` how many bands may share one, and `zeros` how many
    may be zero.
    """

    level: float
    steps: np.ndarray
    spread: np.ndarray
    peak: float
    ties: float
    zeros: float

    @staticmethod
    def of(values: np.ndarray) -> "Usual":
        level = float(np.median(np.abs(values).mean(axis=1))) or 1.0
        steps, peaks = _steps(values, level), values.max(axis=1)
        middle = np.median(steps, axis=0)
        spread = np.quantile(np.abs(steps - middle), SOUND, axis=0) + 1e-6
        ties = np.quantile(np.sum(values == peaks[:, None], axis=1), SOUND)
        zeros = np.quantile(np.sum(values == 0, axis=1), SOUND)
        return Usual(level, middle, spread, float(np.quantile(peaks, SOUND)), float(ties), float(zeros))

    def faulty(self, values: np.ndarray) -> np.ndarray:
        """Mark the pixels that are clipped, partly dead or broken."""
        peaks = values.max(axis=1)
        marked = peaks >= self.peak
        marked[marked] = np.sum(values[marked] == peaks[marked, None], axis=1) >= BEYOND * self.ties
        # Water may be zero in half its bands too, but it is dark in the others.
        dead = np.count_nonzero(values == 0, axis=1) > max(BEYOND * self.zeros, HARMLESS * values.shape[1])
        marked |= dead & (peaks > self.level)
        steps = _steps(values, self.level)
        steps -= self.steps
        suspects = (np.abs(steps) > np.maximum(BEYOND * self.spread, HARMLESS)).any(axis=1)
        marked[suspects] |= self._broken(steps[suspects])
        return marked

    def _broken(self, steps: np.ndarray) -> np.ndarray:
        """Mark the pixels with one odd step that neither the steps beside it nor their others come near.

        An edge of a real material takes several bands, and such a material is odd in many bands.
        """
        sizes, signs, padded = np.abs(steps), np.sign(steps), np.pad(steps, ((0, 0), (1, 1)))
        slopes = np.maximum(signs * padded[:, :-2], signs * padded[:, 2:])
        oddness = sizes / self.spread
        own = np.maximum(np.quantile(oddness, 0.75, axis=1, keepdims=True), 1.0)
        return ((oddness > BEYOND * own) & (sizes > np.maximum(BEYOND * slopes, HARMLESS))).any(axis=1)


def _steps(values: np.ndarray, level: float) -> np.ndarray:
    """A dark pixel is judged by the scene's level, since noise is much of its own."""
    steps = np.diff(values)
    steps /= np.maximum(np.abs(values).mean(axis=1, keepdims=True), level)
    return steps
