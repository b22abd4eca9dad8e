"""Successive projection on rows that are at hand, and the residuals by which a pass checks its picks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unmix._kernels.jit import kernel

EPS = float(np.finfo(np.float64).eps)
_FINALIST_VALUES = 2**21


@dataclass(frozen=True)
class Chain:
    """SPA's picks, the squared residual of each when it was picked, and their orthonormal `basis` columns."""

    picks: np.ndarray
    scores: np.ndarray
    basis: np.ndarray


def first_best(scores: np.ndarray, slack: float) -> int:
    """Return the first position whose score is within `slack` of the best."""
    return int(np.argmax(scores >= scores.max() - slack))


def residuals(rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Project rows off an orthonormal basis. The second projection removes what rounding left of it."""
    for _ in range(2):
        rows = rows - (rows @ basis) @ basis.T
    return rows


def successive_projection(
    norms: np.ndarray,
    product: Callable[[np.ndarray], np.ndarray],
    rows: Callable[[np.ndarray], np.ndarray],
    n: int,
    *,
    floor: float,
    rounding: float,
) -> Chain:
    """Pick up to `n` rows of a matrix, which is only known by its squared row `norms` and two functions.

    `product(u)` multiplies it by a vector, and `rows(positions)` returns a few rows. Downdated norms find the
    finalists, and explicit residuals decide among them. A residual of length `floor` counts as zero, and two
    that differ by `rounding` tie.
    """
    width = rows(np.zeros(1, np.int64)).shape[1]
    left, basis = norms.copy(), np.empty((width, 0))
    margin, most = 4 * rounding * np.sqrt(norms.max()), max(8, _FINALIST_VALUES // width)
    picks: list[int] = []
    scores = []
    while len(picks) < min(n, width, len(norms)):
        finalists = np.flatnonzero(left >= left.max() - margin)
        if len(finalists) > 2 * most:
            finalists = np.union1d(finalists[:most], finalists[np.argsort(-left[finalists])[:most]])
        remainders = residuals(rows(finalists), basis)
        lengths = np.linalg.norm(remainders, axis=1)
        if lengths.max() <= floor:
            break
        winner = first_best(lengths, min(rounding, lengths.max() / 2))
        picks.append(finalists[winner])
        scores.append(lengths[winner] ** 2)
        basis = np.column_stack([basis, remainders[winner] / lengths[winner]])
        left -= product(basis[:, -1]) ** 2
        left[picks[-1]] = -np.inf
    return Chain(np.array(picks, np.int64), np.array(scores), basis)


def spa_rows(matrix: np.ndarray, n: int, *, floor: float, rounding: float) -> Chain:
    """Run SPA on the rows of a dense matrix."""
    norms = np.einsum("ij,ij->i", matrix, matrix)
    return successive_projection(norms, matrix.dot, matrix.__getitem__, n, floor=floor, rounding=rounding)


@kernel
def downdated_norms(coordinates: np.ndarray, norms: np.ndarray) -> np.ndarray:
    """Return each row's squared residual off the first 0, 1, ... and all of some orthonormal directions."""
    rows, steps = coordinates.shape
    scores = np.empty((rows, steps + 1))
    for i in range(rows):
        scores[i, 0] = total = norms[i]
        for t in range(steps):
            total -= coordinates[i, t] ** 2
            scores[i, t + 1] = total
    return scores


def residual_norms(rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return the same by adding up from the explicit last residual, so that nothing cancels."""
    coordinates = rows @ basis
    outside = rows - coordinates @ basis.T
    squares = np.column_stack([np.square(coordinates), np.einsum("ij,ij->i", outside, outside)])
    return squares[:, ::-1].cumsum(axis=1)[:, ::-1]
