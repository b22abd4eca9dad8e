"""The search for each pixel's best MESMA model of one level.

Models that differ only in their last spectrum share a stem. With the Gram matrix `G = E Eᵀ` and `b = E x`,
the stem S has the fractions `G[S,S]⁻¹ b[S]`, and adding a spectrum to it is a rank-one update of a few
operations a pixel, whatever the number of bands. Rows of G are made as a stem needs them, so that memory does
not grow with the square of the library.
"""

import numpy as np

from unmix._kernels.jit import kernel, summing_kernel

# A spectrum with less than this share of its squared length outside the stem's span adds nothing to it.
_DEPENDENT = 1e-12


@summing_kernel
def _gram(spectra: np.ndarray, a: int, b: int) -> float:
    total = 0.0
    for band in range(spectra.shape[1]):
        total += spectra[a, band] * spectra[b, band]
    return total


@kernel
def _regress(
    spectra: np.ndarray,
    lengths: np.ndarray,
    stem: np.ndarray,
    inverse: np.ndarray,
    start: int,
    stop: int,
    slopes: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Fit each spectrum from `start` to `stop` by the stem, whose inverse Gram matrix is given.

    Its slopes are the coefficients. Its weight is 1 over the squared length of what is left, or NaN if
    nothing is, which then fails every test.
    """
    gram = np.empty(len(stem))
    for j in range(start, stop):
        for k in range(len(stem)):
            gram[k] = _gram(spectra, stem[k], j)
        left = lengths[j]
        for k in range(len(stem)):
            slopes[j, k] = 0.0
            for m in range(len(stem)):
                slopes[j, k] += inverse[k, m] * gram[m]
            left -= slopes[j, k] * gram[k]
        weights[j] = 1 / left if left > _DEPENDENT * lengths[j] else np.nan


@kernel
def _border(inverse: np.ndarray, size: int, slopes: np.ndarray, weight: float) -> None:
    """Extend the inverse Gram matrix of `size` spectra by one that has these slopes on them."""
    inverse[size, size] = weight
    for k in range(size):
        inverse[k, size] = inverse[size, k] = -weight * slopes[k]
        for m in range(size):
            inverse[k, m] += weight * slopes[k] * slopes[m]


@kernel
def _advance(stem: np.ndarray, after: np.ndarray) -> bool:
    """Step to the next stem that leaves a class for the last spectrum. Return whether there is one."""
    for k in range(len(stem) - 1, -1, -1):
        j = stem[k] + 1
        for m in range(k, len(stem)):
            stem[m] = j
            j = after[j]
        if j < len(after) - 1:
            return True
    return False


@kernel
def _has_run(
    pixel: np.ndarray, spectra: np.ndarray, model: np.ndarray, fractions: np.ndarray, limit: float, bands: int
) -> bool:
    """Tell whether the residuals of that many bands in a row reach the limit."""
    run = 0
    for band in range(len(pixel)):
        residual = pixel[band]
        for k in range(len(model)):
            residual -= fractions[k] * spectra[model[k], band]
        run = run + 1 if abs(residual) >= limit else 0
        if run == bands:
            return True
    return False


@summing_kernel
def search(
    pixels: np.ndarray,
    products: np.ndarray,
    rows: np.ndarray,
    spectra: np.ndarray,
    after: np.ndarray,
    first: tuple[int, ...],
    bounds: tuple[float, float, float, float],
    residuals: tuple[float, int],
    best: np.ndarray,
    chosen: np.ndarray,
    fractions: np.ndarray,
) -> None:
    """Try every model of `len(first)` spectra from different classes on a few hundred pixels.

    Args:
        pixels: `(pixels, bands)`, read only if the residuals have a limit.
        products: `spectra @ pixels.T`.
        rows: The pixels to fit.
        spectra: `(n, bands)`, grouped by class.
        after: For each spectrum, where the next class starts; and a last entry n.
        first: The first model. A tuple's length is known when compiling, so the loops over it unroll and the
            loop over the pixels vectorises.
        bounds: The least and the most for a fraction, then for their sum.
        residuals: The limit, which may be infinite, and how many bands in a row may not reach it.
        best: For each row, the squared length that a model must explain. Raised to what the best one does.
        chosen, fractions: `(rows, len(first))`, filled in where a model passes.
    """
    size, count, n = len(first) - 1, len(rows), len(spectra)
    low, high, least, most = bounds
    b, lengths = np.empty((n, count)), np.empty(n)
    for j in range(n):
        lengths[j] = _gram(spectra, j, j)
        for i in range(count):
            b[j, i] = products[j, rows[i]]
    model, trial = np.empty(size + 1, np.int64), np.empty(size + 1)
    for k in range(size + 1):
        model[k] = first[k]
    stem, inverse, slopes, weights = model[:size], np.empty((size, size)), np.empty((n, size)), np.empty(n)
    known, base, explained = np.empty((size, count)), np.empty((size, count)), np.empty(count)
    leads, leaders = best.copy(), np.full(count, -1)
    while True:
        for k in range(size):
            j = stem[k]
            _regress(spectra, lengths, stem[:k], inverse, j, j + 1, slopes, weights)
            _border(inverse, k, slopes[j], weights[j])
            for i in range(count):
                known[k, i] = b[j, i]
        for i in range(count):
            gain = 0.0
            for k in range(len(first) - 1):
                fraction = 0.0
                for m in range(len(first) - 1):
                    fraction += inverse[k, m] * known[m, i]
                base[k, i] = fraction
                gain += fraction * known[k, i]
            explained[i] = gain
        start = after[stem[-1]] if size else 0
        _regress(spectra, lengths, stem, inverse, start, n, slopes, weights)
        for j in range(start, n):
            weight = weights[j]
            for i in range(count):
                left = b[j, i]
                for k in range(len(first) - 1):
                    left -= slopes[j, k] * known[k, i]
                total = last = left * weight
                gain = explained[i] + left * last
                passes = (gain > leads[i]) & (last >= low) & (last <= high)
                for k in range(len(first) - 1):
                    fraction = base[k, i] - slopes[j, k] * last
                    passes &= (fraction >= low) & (fraction <= high)
                    total += fraction
                passes &= (total >= least) & (total <= most)
                leads[i], leaders[i] = (gain, j) if passes else (leads[i], leaders[i])
            # Leaders are written out once a stem, unless their residuals may yet disqualify them.
            if j + 1 < n and residuals[0] == np.inf:
                continue
            for i in range(count):
                if leaders[i] < 0:
                    continue
                leader = model[size] = leaders[i]
                left = b[leader, i]
                for k in range(len(first) - 1):
                    left -= slopes[leader, k] * known[k, i]
                trial[size] = left * weights[leader]
                for k in range(len(first) - 1):
                    trial[k] = base[k, i] - slopes[leader, k] * trial[size]
                if residuals[0] == np.inf or not _has_run(pixels[rows[i]], spectra, model, trial, *residuals):
                    best[i] = leads[i]
                    for k in range(len(first)):
                        chosen[i, k], fractions[i, k] = model[k], trial[k]
                leads[i], leaders[i] = best[i], -1
        if not _advance(stem, after):
            return
