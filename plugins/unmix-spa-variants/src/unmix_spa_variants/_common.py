"""What the four methods share: projections, and checks of their options."""

from collections.abc import Callable
from numbers import Integral, Real

import numpy as np

import unmix

Score = Callable[[np.ndarray], np.ndarray]

# Single precision leaves residuals of this share of the longest pixel's squared length.
EXHAUSTED = 1e-13
_ROUNDING = 1e-10


def squares(rows: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", rows, rows)


def highest(scores: np.ndarray) -> int:
    """Return the place of the highest score, or the first of those that only rounding sets apart."""
    top = scores.max()
    return int(np.argmax(scores >= top - _ROUNDING * abs(top)))


def residuals(values: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return what is left of `values` beside the orthonormal rows `axes`."""
    return values - values @ axes.T @ axes


def extended(axes: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span `spectrum` too. A second projection removes the rounding."""
    rest = residuals(residuals(spectrum, axes), axes)
    return np.vstack([axes, rest / (np.linalg.norm(rest) or 1.0)])


def check_count(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise unmix.UnmixError(f"{name} is {value!r}, but it must be a whole number of 1 or more.")


def check_above(name: str, value: object, bound: float, *, or_equal: bool = False) -> None:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not (bound < number < np.inf or (or_equal and number == bound)):
        limit = f"of {bound} or more" if or_equal else f"above {bound}"
        raise unmix.UnmixError(f"{name} is {value!r}, but it must be a number {limit}.")
