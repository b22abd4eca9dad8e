"""Sparse regression of the pixels on themselves (Gillis and Luce, 2018; arXiv 1610.01349)."""

import numpy as np

import unmix
from unmix_spa_variants._common import check_above, check_count, highest, squares

# The working set stands for this many pixels, and its clusters are improved this many times.
_SAMPLE, _ROUNDS = 4096, 8
# Without noise the published weight is zero, and each pixel would be its own endmember. So SPA's error
# counts as at least this share of the pixels' variation.
_LEAST_ERROR = 1e-3


def self_dictionary(
    pixels: unmix.Pixels, n: int, *, size: int = 100, penalty: float = 1.0, iterations: int = 500
) -> np.ndarray:
    """Choose all endmembers at once, as the few pixels of a working set whose mixtures make the rest.

    The set is SPA's picks, and a pixel from each of `size` clusters. The weight on the number of pixels in
    use is `penalty` times SPA's squared error for each of its picks.
    """
    check_count("size", size)
    check_count("iterations", iterations)
    check_above("penalty", penalty, 0)
    first = pixels.spa(n)
    if not len(first):  # All pixels are zero.
        return pixels.sample(1)[0]
    indices, values, counts = _working_set(pixels, first, size)
    fit = unmix.abundances(values, pixels.take(first), "nnls").rmse.values
    variation = counts @ squares(values - counts @ values / counts.sum())
    error = max(counts @ fit**2 * pixels.bands, _LEAST_ERROR * variation)
    mixing = regress(values @ values.T, counts, penalty * error / len(first), iterations)
    # Alike pixels share their part and have alike rows. SPA on the rows takes one of them.
    picks: list[int] = []
    rows = mixing * np.sqrt(counts)
    while len(picks) < len(first) and (lengths := squares(rows))[best := highest(lengths)] > 1e-12:
        picks.append(best)
        rows = rows - np.outer(rows @ rows[best] / lengths[best], rows[best])
    if not picks:
        raise unmix.UnmixError(f"penalty is {penalty!r}, which is so large that no pixel is used.")
    return indices[picks]


def _working_set(pixels: unmix.Pixels, extra: np.ndarray, size: int) -> tuple[np.ndarray, ...]:
    """Return the indices and values of some pixels, and how many of a sample each is nearest to."""
    indices, sample = pixels.sample(max(size, _SAMPLE))
    if len(sample) > size:
        centres = sample[np.linspace(0, len(sample) - 1, size).astype(int)]
        for _ in range(_ROUNDS):
            labels = _nearest(sample, centres)
            centres = np.array([sample[labels == label].mean(axis=0) for label in np.unique(labels)])
        indices = indices[_nearest(centres, sample)]
    indices = np.union1d(indices, extra)
    values = pixels.take(indices)
    distinct = np.sort(np.unique(values, axis=0, return_index=True)[1])
    counts = np.bincount(_nearest(sample, values[distinct]), minlength=len(distinct))
    return indices[distinct], values[distinct], np.maximum(counts, 1.0)


def _nearest(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.argmin(squares(others) - 2 * points @ others.T, axis=1)


def regress(gram: np.ndarray, counts: np.ndarray, weight: float, iterations: int) -> np.ndarray:
    """Minimise `sum_j counts[j] |x_j - sum_i Z[i, j] x_i|² / 2 + weight trace(Z)` by Nesterov's method.

    The constraint is `0 <= Z[i, j] <= Z[i, i] <= 1`: a pixel serves the others no more than it serves itself.
    """
    step = 1 / np.linalg.eigvalsh(gram)[-1]
    gram = step * gram
    pull = gram - np.diag(step * weight / counts)
    mixing = ahead = np.zeros_like(gram)
    for k in range(iterations):
        earlier, mixing = mixing, _feasible(ahead - gram @ ahead + pull, counts)
        ahead = mixing + k / (k + 3) * (mixing - earlier)
    return mixing


def _feasible(matrix: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the nearest matrix within the constraint, where column j weighs `counts[j]`.

    A row's diagonal becomes the mean of itself and the entries above that mean, which are cut down to it.
    """
    keys = -matrix
    np.fill_diagonal(keys, -np.inf)
    order = np.argsort(keys, axis=1)
    weights = counts[order]
    means = np.cumsum(weights * np.take_along_axis(matrix, order, 1), axis=1) / np.cumsum(weights, axis=1)
    diagonal = np.clip(means.max(axis=1), 0, 1)
    result = np.clip(matrix, 0, diagonal[:, None])
    np.fill_diagonal(result, diagonal)
    return result
