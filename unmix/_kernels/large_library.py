"""Exact bounded least squares among thousands of spectra, without their Gram matrix.

A pixel is first solved among a core of extreme spectra. Each round then scores the whole library against the
residuals of many pixels, in one single-precision matrix product. The best spectrum of each part of the
library is nominated, and Lawson and Hanson's steps are taken among the nominees, in double precision. A pixel
that a round does not improve is optimal, since no spectrum of the library would lower its error.
"""

import numpy as np

from unmix._kernels.active_set import solve_primal, substitute
from unmix._kernels.jit import summing_kernel

_EPS = float(np.finfo(np.float64).eps)
# The core is this many runs of successive projection, each in this many leading components.
_RUNS, _COMPONENTS = 8, 32
# Neighbours in a library are often near-copies, so the best of each part are more use than the best of all.
_PARTS = 64
# This many scores are held at a time.
_SCORES = 2**21
# A single-precision product of two unit vectors is within this of the truth.
_ROUGH = 2e-6


class LargeLibrary:
    """Spectra `(n, rank)` in their principal components. Fractions sum to 1 if `lift` is not 0.

    `lift` is added to their products, as `solve_primal` asks.
    """

    def __init__(self, corners: np.ndarray, lift: float) -> None:
        self._corners, self._lift = np.ascontiguousarray(corners), lift
        self._longest = float(np.linalg.norm(corners, axis=1).max() or 1.0)
        self._rough = np.ascontiguousarray(corners.T / self._longest, np.float32)
        self._core = _extremes(corners[:, :_COMPONENTS] / self._longest)
        self._core_corners = corners[self._core]
        self._core_gram = self._core_corners @ self._core_corners.T + lift

    def solve(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the abundances `(pixels, n)`."""
        result = np.zeros((len(coordinates), len(self._corners)))
        size = max(16, _SCORES // len(self._corners))
        for first in range(0, len(result), size):
            self._settle(np.array(coordinates[first : first + size], order="C"), result[first : first + size])
        return result

    def _settle(self, pixels: np.ndarray, out: np.ndarray) -> None:
        start = solve_primal(self._core_gram, pixels @ self._core_corners.T, self._lift > 0, pixels.shape[1])
        out[:, self._core] = start
        # Each row lists a pixel's spectra, and has room for one more.
        members, counts = np.zeros((len(pixels), pixels.shape[1] + 2), np.int64), np.sum(start > 0, axis=1)
        members[np.arange(members.shape[1]) < counts[:, None]] = self._core[np.nonzero(start)[1]]
        residuals, rows = pixels - start @ self._core_corners, np.arange(len(pixels))
        while len(rows):
            lengths = np.linalg.norm(residuals[rows], axis=1)
            units = residuals[rows] / np.where(lengths > 0, lengths, 1.0)[:, None]
            scores = units.astype(np.float32) @ self._rough
            _improve(
                self._corners,
                self._lift,
                self._longest,
                pixels,
                rows,
                scores,
                members,
                counts,
                out,
                residuals,
            )
            rows = rows[np.linalg.norm(residuals[rows], axis=1) < lengths]


def _extremes(points: np.ndarray) -> np.ndarray:
    """Return the rows that repeated runs of successive projection pick, each among those that are left."""
    taken, squares = np.zeros(len(points), bool), np.einsum("ij,ij->i", points, points)
    for _ in range(_RUNS):
        rest, axes = squares.copy(), np.empty((0, points.shape[1]))
        for _ in range(max(1, points.shape[1])):
            taken[pick := np.argmax(np.where(taken, -np.inf, rest))] = True
            axis = points[pick] - axes @ points[pick] @ axes
            axes = np.vstack([axes, axis / max(np.linalg.norm(axis), np.sqrt(_EPS))])
            rest -= (points @ axes[-1]) ** 2
    return np.flatnonzero(taken)


@summing_kernel
def _dot(rows: np.ndarray, row: int, vector: np.ndarray) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += rows[row, i] * vector[i]
    return total


@summing_kernel
def _admit(corners: np.ndarray, lift: float, free: np.ndarray, factor: np.ndarray, k: int) -> bool:
    """Add row k to the Cholesky factor of the free spectra, unless that one depends on the others."""
    corner = corners[free[k]]
    rest = square = _dot(corners, free[k], corner) + lift
    for t in range(k):
        total = _dot(corners, free[t], corner) + lift
        for u in range(t):
            total -= factor[k, u] * factor[t, u]
        factor[k, t] = total / factor[t, t]
        rest -= factor[k, t] ** 2
    factor[k, k] = np.sqrt(rest)
    return rest > 4 * _EPS * square and k < len(corner) + (lift > 0)


@summing_kernel
def _withdraw(factor: np.ndarray, free: np.ndarray, k: int, place: int) -> None:
    """Take one of the k free spectra out of the factor, which rotations then make triangular again."""
    for t in range(place, k - 1):
        free[t] = free[t + 1]
        for u in range(t + 2):
            factor[t, u] = factor[t + 1, u]
    for t in range(place, k - 1):
        length = np.sqrt(factor[t, t] ** 2 + factor[t, t + 1] ** 2)
        cosine, sine = factor[t, t] / length, factor[t, t + 1] / length
        for u in range(t, k - 1):
            left, right = factor[u, t], factor[u, t + 1]
            factor[u, t], factor[u, t + 1] = cosine * left + sine * right, cosine * right - sine * left


@summing_kernel
def _descend(
    factor: np.ndarray, free: np.ndarray, k: int, b: np.ndarray, a: np.ndarray, summed: bool, work: np.ndarray
) -> int:
    """Move `a` to the best fit of the k free spectra. Drop those that reach zero, and return the new k."""
    target, ones = work[0], work[1]
    while True:
        for t in range(k):
            target[t], ones[t] = b[free[t]], 1.0
        substitute(factor, k, target)
        if summed:
            substitute(factor, k, ones)
            lack, total = 1.0, 0.0
            for t in range(k):
                lack, total = lack - target[t], total + ones[t]
            for t in range(k):
                target[t] += lack / total * ones[t]
        blocking, reach = -1, 2.0
        for t in range(k):
            if target[t] <= 0.0:
                ratio = a[free[t]] / (a[free[t]] - target[t]) if a[free[t]] > 0.0 else 0.0
                if ratio < reach:
                    blocking, reach = t, ratio
        if blocking < 0:
            for t in range(k):
                a[free[t]] = target[t]
            return k
        for t in range(k - 1, -1, -1):
            i = free[t]
            a[i] += reach * (target[t] - a[i])
            if t == blocking or a[i] <= 0.0:
                a[i] = 0.0
                _withdraw(factor, free, k, t)
                k -= 1


@summing_kernel
def _nominate(
    corners: np.ndarray,
    residual: np.ndarray,
    scores: np.ndarray,
    unit: float,
    level: float,
    a: np.ndarray,
    waiting: np.ndarray,
) -> int:
    """List each part's best unused spectrum whose product with `residual` passes `level`, and count them.

    `scores` are those products in multiples of `unit`. One too near the level is found again exactly.
    """
    n, left, sure = len(scores), 0, level / unit + _ROUGH
    for part in range(_PARTS):
        best, highest = np.int64(-1), np.float32(sure - 2 * _ROUGH)
        for i in range(np.uint64(part * n // _PARTS), np.uint64((part + 1) * n // _PARTS)):
            if scores[i] > highest and a[i] == 0.0:
                j = np.int64(i)
                if scores[i] > sure or _dot(corners, j, residual) > level:
                    best, highest = j, scores[i]
        if best >= 0:
            waiting[left] = best
            left += 1
    return left


@summing_kernel
def _improve(
    corners: np.ndarray,
    lift: float,
    longest: float,
    pixels: np.ndarray,
    rows: np.ndarray,
    scores: np.ndarray,
    members: np.ndarray,
    counts: np.ndarray,
    abundances: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """Run one round on some `rows` of the pixels, updating the last four arrays."""
    summed, room = lift > 0, members.shape[1]
    factor, work = np.empty((room, room)), np.empty((2, room))
    b, waiting = np.empty(len(corners)), np.empty(_PARTS, np.int64)
    for place in range(len(rows)):
        p = rows[place]
        pixel, residual, a, free = pixels[p], residuals[p], abundances[p], members[p]
        tolerance = 16 * _EPS * longest * (np.sqrt(_dot(pixels, p, pixel)) + longest * summed)
        level = tolerance + (_dot(corners, free[0], residual) if summed else 0.0)
        unit = longest * np.sqrt(_dot(residuals, p, residual))
        left = _nominate(corners, residual, scores[place], unit, level, a, waiting)
        if not left:
            continue
        k = np.int64(0)
        for t in range(counts[p]):
            free[k] = j = free[t]
            b[j] = _dot(corners, j, pixel)
            if _admit(corners, lift, free, factor, k):
                k += 1
            else:
                a[j] = 0.0
        level = -np.inf  # One step is always taken, which also makes up for a member that was just dropped.
        while left:
            best, steepest = -1, level
            for c in range(left):
                descent = _dot(corners, waiting[c], residual)
                if descent > steepest:
                    best, steepest = c, descent
            if best < 0:
                break
            free[k] = j = waiting[best]
            left -= 1
            waiting[best], b[j] = waiting[left], _dot(corners, j, pixel)
            k += _admit(corners, lift, free, factor, k)
            counts[p] = k = _descend(factor, free, k, b, a, summed, work)
            for i in range(len(pixel)):
                residual[i] = pixel[i]
            for t in range(k):
                j, weight = free[t], a[free[t]]
                for i in range(len(pixel)):
                    residual[i] -= weight * corners[j, i]
            level = tolerance + (_dot(corners, free[0], residual) if summed else 0.0)
