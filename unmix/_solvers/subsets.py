"""A local search for the subset of spectra whose nonnegative fit has the least error plus a price for each.

A subset's inverse Gram matrix tells what dropping, adding or exchanging one spectrum would gain.
"""

import numpy as np

from unmix._kernels.jit import summing_kernel

# Below this share of the quantity that it is taken from, a difference is rounding.
_ROUNDING = 1e-12


@summing_kernel
def _invert(gram: np.ndarray, members: np.ndarray, k: int, inverse: np.ndarray) -> int:
    """Invert the block of k members and return -1, or return the place of one that depends on others."""
    for t in range(k):
        # Border the inverse of the first t members. Row t holds their fit to the new one at first.
        j = members[t]
        rest = gram[j, j]
        for u in range(t):
            inverse[t, u] = 0.0
        for u in range(t):
            product = gram[j, members[u]]
            for v in range(t):
                inverse[t, v] += product * inverse[u, v]
        for u in range(t):
            rest -= inverse[t, u] * gram[j, members[u]]
        if rest <= _ROUNDING * gram[j, j]:
            return t
        for u in range(t):
            weight = inverse[t, u] / rest
            for v in range(t):
                inverse[u, v] += weight * inverse[t, v]
            inverse[u, t] = -weight
        for u in range(t):
            inverse[t, u] = inverse[u, t]
        inverse[t, t] = 1.0 / rest
    return -1


@summing_kernel
def _fit(
    gram: np.ndarray, b: np.ndarray, members: np.ndarray, k: int, inverse: np.ndarray, a: np.ndarray
) -> tuple[int, float]:
    """Fit k members, less any that come out negative. Return their number, and the squares they explain."""
    while True:
        worst, explained = _invert(gram, members, k, inverse), 0.0
        if worst < 0:
            for t in range(k):
                a[t] = 0.0
                for u in range(k):
                    a[t] += inverse[t, u] * b[members[u]]
                explained += a[t] * b[members[t]]
                if a[t] <= 0.0 and (worst < 0 or a[t] < a[worst]):
                    worst = t
        if worst < 0:
            return k, explained
        k -= 1
        members[worst] = members[k]


@summing_kernel
def _best_entry(
    gram: np.ndarray,
    b: np.ndarray,
    members: np.ndarray,
    k: int,
    inverse: np.ndarray,
    a: np.ndarray,
    price: float,
    fit: np.ndarray,
) -> tuple[int, int]:
    """Return the spectrum that gains most by entering, or -1, and the place that it takes: k to be added."""
    entering, place, best = -1, k, 0.0
    for j in range(len(b)):
        descent, rest = b[j], gram[j, j]
        for t in range(k):
            fit[t] = 0.0
            for u in range(k):
                fit[t] += inverse[t, u] * gram[j, members[u]]
            descent -= a[t] * gram[j, members[t]]
            rest -= fit[t] * gram[j, members[t]]
            if members[t] == j:
                rest = -np.inf
        if rest == -np.inf:
            continue
        floor = _ROUNDING * gram[j, j]
        if descent > 0.0 and rest > floor and descent**2 / rest - price > best:
            entering, place, best = j, k, descent**2 / rest - price
        for t in range(k):
            steeper = descent + fit[t] * a[t] / inverse[t, t]
            wider = rest + fit[t] ** 2 / inverse[t, t]
            gain = steeper**2 / wider - a[t] ** 2 / inverse[t, t]
            if steeper > 0.0 and wider > floor and gain > best:
                entering, place, best = j, t, gain
    return entering, place


@summing_kernel
def search(
    grams: np.ndarray, products: np.ndarray, starts: np.ndarray, prices: np.ndarray, most: int
) -> np.ndarray:
    """Return the weights `(pixels, n)` of at most `most` spectra. Each pixel has its own Gram matrix."""
    count, n = products.shape
    result = np.zeros((count, n))
    members, trial = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64)
    inverse, tried_inverse = np.empty((n + 1, n + 1)), np.empty((n + 1, n + 1))
    a, tried_a = np.empty(n + 1), np.empty(n + 1)
    for p in range(count):
        gram, b, price, k = grams[p], products[p], prices[p], np.int64(0)
        for j in range(n):
            members[k] = j
            k += starts[p, j]
        k, explained = _fit(gram, b, members, k, inverse, a)
        may_drop = True
        while True:
            cheapest, cost = 0, np.inf
            for t in range(k):
                trial[t] = members[t]
                if a[t] ** 2 / inverse[t, t] < cost:
                    cheapest, cost = t, a[t] ** 2 / inverse[t, t]
            dropping = k > most or (may_drop and k > 1 and cost < price)
            if dropping:
                size, trial[cheapest] = k - 1, members[k - 1]
            else:
                entry = price if k < most else np.inf
                entering, place = _best_entry(gram, b, members, k, inverse, a, entry, tried_a)
                if entering < 0:
                    break
                size, trial[place] = k + (place == k), entering
            size, tried = _fit(gram, b, trial, size, tried_inverse, tried_a)
            # A move can disappoint, since it may turn another weight negative.
            may_drop = k > most or tried - price * size > explained * (1 + _ROUNDING) - price * k
            if may_drop:
                members, trial, inverse, tried_inverse = trial, members, tried_inverse, inverse
                a, tried_a, k, explained = tried_a, a, size, tried
            elif not dropping:
                break
        for t in range(k):
            result[p, members[t]] = a[t]
    return result
