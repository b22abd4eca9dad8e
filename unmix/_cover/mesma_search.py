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
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _regress(
    spectra: np.ndarray, j: int, stem: np.ndarray, size: int, inverse: np.ndarray, work: np.ndarray
) -> float:
    """Fit spectrum j by the stem's first `size` spectra, into `work[0]`.

    Return 1 over the squared length of what is left, or NaN if nothing is, which then fails every test.
    """
    length = left = _dot(spectra[j], spectra[j])
    for k in range(size):
        work[1, k] = _dot(spectra[stem[k]], spectra[j])
    for k in range(size):
        work[0, k] = _dot(inverse[k, :size], work[1])
        left -= work[0, k] * work[1, k]
    return 1 / left if left > _DEPENDENT * length else np.nan


@kernel
def _fit_stem(
    spectra: np.ndarray,
    products: np.ndarray,
    stem: np.ndarray,
    inverse: np.ndarray,
    work: np.ndarray,
    fractions: np.ndarray,
    explained: np.ndarray,
) -> None:
    """Fill in the stem's inverse Gram matrix, its fractions, and the squared length that they explain."""
    for size in range(len(stem)):
        weight = _regress(spectra, stem[size], stem, size, inverse, work)
        work[0, size] = -1.0
        for k in range(size + 1):
            inverse[k, size] = inverse[size, k] = 0.0
        for k in range(size + 1):
            for m in range(size + 1):
                inverse[k, m] += weight * work[0, k] * work[0, m]
    explained[:] = 0.0
    for k in range(len(stem)):
        fractions[k] = 0.0
        for m in range(len(stem)):
            entry, row = inverse[k, m], products[stem[m]]
            for i in range(len(explained)):
                fractions[k, i] += entry * row[i]
        row = products[stem[k]]
        for i in range(len(explained)):
            explained[i] += fractions[k, i] * row[i]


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


@kernel
def search(
    pixels: np.ndarray,
    spectra: np.ndarray,
    products: np.ndarray,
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
        pixels: `(pixels, bands)`.
        spectra: `(n, bands)`, sorted by class.
        products: `spectra @ pixels.T`.
        after: For each spectrum, where the next class starts; and a last entry n.
        first: The first model. A tuple's length is known when compiling, so the loops over it unroll and the
            loop over the pixels vectorises.
        bounds: The least and the most for a fraction, then for their sum.
        residuals: The limit, which may be infinite, and how many bands in a row may not reach it.
        best: For each pixel, the squared length that a model must explain. Raised to what the best one does.
        chosen, fractions: `(pixels, len(first))`, filled in where a model passes.
    """
    size, count = len(first) - 1, len(best)
    low, high, least, most = bounds
    model, trial = np.empty(size + 1, np.int64), np.empty(size + 1)
    for k in range(size + 1):
        model[k] = first[k]
    stem, inverse, work = model[:size], np.empty((size, size)), np.empty((2, size))
    base, explained, gains = np.empty((size, count)), np.empty(count), np.empty(count)
    known = np.empty((size, count))
    while True:
        _fit_stem(spectra, products, stem, inverse, work, base, explained)
        for k in range(size):
            for i in range(count):
                known[k, i] = products[stem[k], i]
        for j in range(after[stem[-1]] if size else 0, len(spectra)):
            weight, row, better = _regress(spectra, j, stem, size, inverse, work), products[j], 0
            for i in range(count):
                left = row[i]
                for k in range(len(first) - 1):
                    left -= work[0, k] * known[k, i]
                total = last = left * weight
                gain = explained[i] + left * last
                passes = (gain > best[i]) & (last >= low) & (last <= high)
                for k in range(len(first) - 1):
                    fraction = base[k, i] - work[0, k] * last
                    passes &= (fraction >= low) & (fraction <= high)
                    total += fraction
                passes &= (total >= least) & (total <= most)
                gains[i] = gain if passes else -1.0
                better += passes
            model[size], i = j, -1
            for _ in range(better):
                i += 1
                while gains[i] < 0:
                    i += 1
                left = row[i]
                for k in range(len(first) - 1):
                    left -= work[0, k] * known[k, i]
                trial[size] = left * weight
                for k in range(len(first) - 1):
                    trial[k] = base[k, i] - work[0, k] * trial[size]
                if residuals[0] < np.inf and _has_run(pixels[i], spectra, model, trial, *residuals):
                    continue
                best[i] = gains[i]
                for k in range(len(first)):
                    chosen[i, k], fractions[i, k] = model[k], trial[k]
        if not _advance(stem, after):
            return
