"""The geometry of line charts, in percent of the frame, so that they stretch while their text does not."""

import math
from dataclasses import dataclass

import numpy as np

# The side of the frame in the whole numbers of a path, which are much quicker to spell than fractions.
PATH_UNITS = 10_000
_MOST_STEPS = 6


@dataclass(frozen=True)
class Axis:
    """A range of values, and the round ones in it."""

    title: str
    low: float
    high: float
    step: float

    def percent(self, values: np.ndarray | float) -> np.ndarray:
        return 100 * (np.asarray(values) - self.low) / (self.high - self.low)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        counts = range(math.ceil(self.low / self.step), math.floor(self.high / self.step) + 1)
        return [(round(float(self.percent(k * self.step)), 2), f"{k * self.step:g}") for k in counts]


def axis(title: str, values: np.ndarray, *, from_zero: bool = False, whole: bool = False) -> Axis:
    """Return an axis that holds the finite `values`, with ticks at `whole` numbers if asked."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    if from_zero:
        low, high = min(low, 0), max(high, 0)
    if low == high:
        low, high = low - 1, high + 1
    least = max((high - low) / _MOST_STEPS, 1 if whole else 0)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
    margin = (high - low) * 0.03
    return Axis(title, low if from_zero and low == 0 else low - margin, high + margin, step)


def path(across: Axis, up: Axis, x: np.ndarray, y: np.ndarray, runs: list[np.ndarray]) -> str:
    """Return SVG path data that joins the points of each run."""
    points = _points(across, up, x, y)
    # With round caps, a line of no length shows a lone point.
    return "".join(_spelt("M%d,%d" + " %d,%d" * (len(run) - 1) + "h0", points[run]) for run in runs)


def dots(across: Axis, up: Axis, x: np.ndarray, y: np.ndarray) -> str:
    """Return SVG path data with a lone point at each position."""
    return _spelt("M%d,%dh0" * len(x), _points(across, up, x, y))


def _points(across: Axis, up: Axis, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    percent = np.nan_to_num(np.column_stack([across.percent(x), 100 - up.percent(y)]))
    return np.rint(percent * (PATH_UNITS / 100)).astype(int)


def _spelt(pattern: str, points: np.ndarray) -> str:
    return pattern % tuple(points.ravel().tolist())
