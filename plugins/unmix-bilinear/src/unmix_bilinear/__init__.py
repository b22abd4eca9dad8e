"""Polynomial post-nonlinear mixing (Altmann, Halimi, Dobigeon and Tourneret, 2012) as a solver for unmix."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import unmix
from unmix_bilinear._simplex import least_on_simplex

# A pixel is settled once a step changes none of its fractions by this much.
_SETTLED = 1e-6


@unmix.hookimpl
def unmix_solvers() -> dict[str, Callable[..., Any]]:
    return {"bilinear": bilinear}


def bilinear(
    endmembers: np.ndarray, *, iterations: int = 30
) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
    """Fit each pixel as x + b x², where x is a linear mixture and b is the layer `nonlinearity`."""
    if isinstance(iterations, bool) or not isinstance(iterations, int) or iterations < 1:
        raise ValueError(f"iterations is {iterations!r}, but it must be a whole number of 1 or more.")
    return partial(_solve, endmembers, iterations)


def _solve(endmembers: np.ndarray, iterations: int, values: np.ndarray) -> dict[str, np.ndarray]:
    """Start from the linear fit, and take Gauss-Newton steps. A step that fits worse is halved."""
    pixels, n = len(values), len(endmembers)
    gram = np.broadcast_to(endmembers @ endmembers.T, (pixels, n, n))
    fractions = least_on_simplex(gram, values @ endmembers.T, np.full((pixels, n), 1 / n))
    b, error = _nonlinearity(values, fractions @ endmembers)
    stride, moving = np.ones(pixels), np.arange(pixels)
    for _ in range(iterations):
        step = stride[moving, None] * _direction(endmembers, values[moving], fractions[moving], b[moving])
        tried = fractions[moving] + step
        tried_b, tried_error = _nonlinearity(values[moving], tried @ endmembers)
        better = tried_error <= error[moving]
        kept = moving[better]
        fractions[kept], b[kept], error[kept] = tried[better], tried_b[better], tried_error[better]
        stride[moving] = np.where(better, 1.0, stride[moving] / 2)
        if not len(moving := moving[np.abs(step).max(axis=1) > _SETTLED]):
            break
    return {"abundance": fractions, "nonlinearity": b, "rmse": np.sqrt(error)}


def _nonlinearity(values: np.ndarray, linear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the best b for given linear mixtures, and the mean squared error that it leaves."""
    square, rest = linear**2, values - linear
    b = np.sum(rest * square, axis=1) / _length(square)
    return b, np.mean((rest - b[:, None] * square) ** 2, axis=1)


def _direction(
    endmembers: np.ndarray, values: np.ndarray, fractions: np.ndarray, b: np.ndarray
) -> np.ndarray:
    """Return the change of the fractions that is best for the model's tangent, with b left free."""
    linear = fractions @ endmembers
    square = linear**2
    slopes = endmembers * (1 + 2 * b[:, None] * linear)[:, None, :]
    # What a change of b could do as well is taken out of each slope.
    slopes -= slopes @ square[:, :, None] * (square / _length(square)[:, None])[:, None, :]
    gram = slopes @ slopes.transpose(0, 2, 1)
    products = slopes @ (values - linear)[:, :, None] + gram @ fractions[:, :, None]
    return least_on_simplex(gram, products[:, :, 0], fractions) - fractions


def _length(rows: np.ndarray) -> np.ndarray:
    """Return squared lengths to divide by."""
    return np.maximum(np.sum(rows**2, axis=1), np.finfo(float).tiny)
