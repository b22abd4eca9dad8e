"""Exact least squares under a >= 0, and optionally sum(a) = 1, on the Gram matrix G and b = W x.

Two active-set methods share the work. The dual one starts from the solution without bounds and pins
abundances to zero, which takes a few rank-one updates when G is well conditioned. The primal one starts
from one endmember and frees more; it needs no inverse, so it takes duplicate or zero endmembers and more
endmembers than bands, and any pixel that the dual one does not settle.
"""

import numpy as np

from unmix._kernels.jit import kernel, summing_kernel

_EPS = float(np.finfo(np.float64).eps)
_DRIFT = 1e-10


def solve_dual(inverse: np.ndarray, abundances: np.ndarray, summed: bool) -> np.ndarray:
    """Turn unbounded solutions `(pixels, n)` into bounded ones in place, and flag those left unsettled.

    `inverse` is the inverse of G, or its inverse within the plane sum(a) = 0. Pinning abundances is a
    pivoted Cholesky factorisation of it, and the answer is optimal once every multiplier is non-negative.
    """
    count, n = abundances.shape
    unsettled = np.zeros(count, bool)
    work = np.empty((n, n)), np.empty((6, n)), np.empty((2, n), np.int64)
    pin_abundances(inverse, abundances, summed, unsettled, *work)
    return unsettled


@summing_kernel
def pin_abundances(
    inverse: np.ndarray,
    abundances: np.ndarray,
    summed: bool,
    unsettled: np.ndarray,
    factor: np.ndarray,
    numbers: np.ndarray,
    places: np.ndarray,
) -> None:
    """The loop of `solve_dual`. The last three arguments are room to work in."""
    count, n = abundances.shape
    start, a, row = numbers[0], numbers[1], numbers[2]
    room, step, multiplier = numbers[3], numbers[4], numbers[5]
    pinned, kept = places[0], places[1]
    most = n - 1 if summed else n
    for p in range(count):
        for i in range(n):
            start[i] = a[i] = abundances[p, i]
            room[i] = inverse[i, i]
        k = queued = taken = releases = 0
        while True:
            if taken < queued:
                j = kept[taken]
                taken += 1
            else:
                # Pinning the abundance that raises the error most seldom has to be undone.
                j, worst = -1, 0.0
                for i in range(n):
                    gain = min(a[i], 0.0) * a[i] / room[i]
                    if gain > worst:
                        j, worst = i, gain
            if j >= 0:
                if k == most or room[j] <= 1e-9 * inverse[j, j]:
                    unsettled[p] = True
                    break
                for i in range(n):
                    row[i] = inverse[j, i]
                for t in range(k):
                    weight = factor[t, j]
                    for i in range(n):
                        row[i] -= weight * factor[t, i]
                scale = 1.0 / np.sqrt(room[j])
                step[k] = move = -a[j] * scale
                for i in range(n):
                    value = row[i] * scale
                    factor[k, i] = value
                    a[i] += move * value
                    room[i] = max(room[i] - value * value, 1e-300)
                room[j] = np.inf
                pinned[k] = j
                k += 1
                continue
            first = -1
            for t in range(k - 1, -1, -1):
                total = step[t]
                for u in range(t + 1, k):
                    total -= factor[t, pinned[u]] * multiplier[u]
                multiplier[t] = total / factor[t, pinned[t]]
                if multiplier[t] < 0.0 and (first < 0 or multiplier[t] < multiplier[first]):
                    first = t
            if first < 0:
                break
            releases += 1
            if releases > n:
                unsettled[p] = True
                break
            # Release that one: go back to the step before it was pinned, then pin the later ones again.
            queued, taken = k - first - 1, 0
            for t in range(queued):
                kept[t] = pinned[first + 1 + t]
            k = first
            for i in range(n):
                a[i], room[i] = start[i], inverse[i, i]
            for t in range(k):
                for i in range(n):
                    a[i] += step[t] * factor[t, i]
                    room[i] = max(room[i] - factor[t, i] ** 2, 1e-300)
                room[pinned[t]] = np.inf
        for t in range(k):
            a[pinned[t]] = 0.0
        total = 0.0
        for i in range(n):
            abundances[p, i] = a[i]
            total += a[i]
        # Far from a flat simplex, the start is so large that the steps back to it lose digits.
        unsettled[p] |= summed and abs(total - 1.0) > _DRIFT


@summing_kernel
def _extend(gram: np.ndarray, free: np.ndarray, factor: np.ndarray, k: int) -> bool:
    """Add row k to the Cholesky factor of the free block, unless that endmember depends on the others."""
    j = free[k]
    rest = gram[j, j]
    for t in range(k):
        total = gram[j, free[t]]
        for u in range(t):
            total -= factor[k, u] * factor[t, u]
        factor[k, t] = total / factor[t, t]
        rest -= factor[k, t] ** 2
    if rest <= 4 * _EPS * gram[j, j]:
        return False
    factor[k, k] = np.sqrt(rest)
    return True


@summing_kernel
def substitute(factor: np.ndarray, k: int, x: np.ndarray) -> None:
    """Solve in place against the first k rows of a Cholesky factor."""
    for t in range(k):
        total = x[t]
        for u in range(t):
            total -= factor[t, u] * x[u]
        x[t] = total / factor[t, t]
    for t in range(k - 1, -1, -1):
        x[t] /= factor[t, t]
        for u in range(t):
            x[u] -= factor[t, u] * x[t]


@kernel
def _total(x: np.ndarray, k: int) -> float:
    total = 0.0
    for t in range(k):
        total += x[t]
    return total


@summing_kernel
def solve_primal(gram: np.ndarray, products: np.ndarray, summed: bool, rank: int) -> np.ndarray:
    """Solve for each row b of `products` by Lawson and Hanson's method.

    Where `summed`, a positive constant must have been added to all of `gram`. That changes no solution,
    and makes the block of any affinely independent endmembers positive definite. `rank` is the dimension
    of the endmembers' span. Once the free ones fill it the fit is exact, and only rounding could move it on.
    """
    count, n = products.shape
    result = np.empty((count, n))
    factor = np.empty((n, n))
    free = np.empty(n, np.int64)
    barred = np.empty(n, np.bool_)
    target, ones, descent = np.empty(n), np.empty(n), np.empty(n)
    largest = 0.0
    for i in range(n):
        largest = max(largest, gram[i, i])
    for p in range(count):
        a, b = result[p], products[p]
        k, size, nearest = 0, 0.0, 0
        for i in range(n):
            a[i], barred[i] = 0.0, False
            size = max(size, abs(b[i]))
            if gram[i, i] - 2 * b[i] < gram[nearest, nearest] - 2 * b[nearest]:
                nearest = i
        tolerance = 16 * _EPS * (size + largest * summed)
        if summed:
            free[0], a[nearest], k = nearest, 1.0, 1
            factor[0, 0] = np.sqrt(gram[nearest, nearest])
        for _ in range(30 * n):
            if k == rank + summed:
                break
            for i in range(n):
                descent[i] = b[i]
            for t in range(k):
                weight, column = a[free[t]], gram[free[t]]
                for i in range(n):
                    descent[i] -= weight * column[i]
            j, steepest = -1, tolerance + (descent[free[0]] if summed else 0.0)
            for i in range(n):
                if descent[i] > steepest and a[i] == 0.0 and not barred[i]:
                    j, steepest = i, descent[i]
            if j < 0:
                break
            free[k] = j
            barred[j] = True  # Stays so if rounding alone made it look useful.
            if not _extend(gram, free, factor, k):
                continue
            k += 1
            while True:
                for t in range(k):
                    target[t], ones[t] = b[free[t]], 1.0
                substitute(factor, k, target)
                if summed:
                    substitute(factor, k, ones)
                    shift = (1.0 - _total(target, k)) / _total(ones, k)
                    for t in range(k):
                        target[t] += shift * ones[t]
                blocking, reach = -1, 2.0
                for t in range(k):
                    if target[t] <= 0.0:
                        ratio = a[free[t]] / (a[free[t]] - target[t]) if a[free[t]] > 0.0 else 0.0
                        if ratio < reach:
                            blocking, reach = t, ratio
                if blocking < 0:
                    for t in range(k):
                        a[free[t]] = target[t]
                    barred[j] = a[j] == 0.0
                    break
                held, k = k, 0
                for t in range(held):
                    i = free[t]
                    a[i] += reach * (target[t] - a[i])
                    free[k] = i
                    if t != blocking and a[i] > 0.0 and (k == t or _extend(gram, free, factor, k)):
                        k += 1
                    else:
                        a[i] = 0.0
    return result
