"""Reading pixels out of a chunk of any interleave.

A chunk is a C-contiguous array `(outer, bands, inner)`, as in `decode`; its pixels count along `outer`, then
`inner`. Each row of `runs` is a range of bands to use, since a loop over a range vectorises.
"""

import numpy as np

from unmix._kernels.jit import kernel, summing_kernel


def runs_of(bands: np.ndarray) -> np.ndarray:
    """Return the start and the stop of each stretch of True."""
    return np.flatnonzero(np.diff(bands, prepend=False, append=False)).reshape(-1, 2)


@summing_kernel
def gather_by_pixel(
    chunk: np.ndarray, runs: np.ndarray, shift: np.ndarray, first: int, out: np.ndarray, norms: np.ndarray
) -> None:
    """Fill `out (pixels, width)` with pixels minus `shift`, and `norms` with their squared lengths."""
    pixels = chunk.reshape(len(chunk), -1)
    for i in range(len(norms)):
        # Unsigned indices need no check for counting from the end, which would keep the loop scalar.
        total, at = 0.0, np.uint64(0)
        for run in range(len(runs)):
            start, size = np.uint64(runs[run, 0]), np.uint64(runs[run, 1] - runs[run, 0])
            for b in range(size):
                value = pixels[first + i, start + b] - shift[at + b]
                out[i, at + b] = value
                total += value * value
            at += size
        norms[i] = total


@summing_kernel
def gather_by_band(
    chunk: np.ndarray, runs: np.ndarray, shift: np.ndarray, first: int, out: np.ndarray, norms: np.ndarray
) -> None:
    """The same for a chunk whose `inner` is not 1, into `out (width, pixels)`."""
    inner, done = chunk.shape[2], 0
    norms[:] = 0.0
    while done < len(norms):
        line, start = divmod(first + done, inner)
        count = min(inner - start, len(norms) - done)
        totals, at = norms[done:], 0
        for run in range(len(runs)):
            for b in range(runs[run, 0], runs[run, 1]):
                source, target, origin = chunk[line, b, start:], out[at, done:], shift[at]
                for j in range(count):
                    value = source[j] - origin
                    target[j] = value
                    totals[j] += value * value
                at += 1
        done += count


@kernel
def count_missing(chunk: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Count the values that are not finite, of each pixel and of each band, in the `bands` that are 1."""
    outer, size, inner = chunk.shape
    by_pixel, by_band = np.zeros(outer * inner, np.int32), np.zeros(size, np.int32)
    for i in range(outer):
        if inner == 1:
            pixel, total = chunk[i].reshape(-1), np.int32(0)
            for b in range(size):
                missing = np.int32(pixel[b] - pixel[b] != 0) & bands[b]
                by_band[b] += missing
                total = np.int32(total + missing)
            by_pixel[i] = total
            continue
        totals = by_pixel[i * inner :]
        for band in np.flatnonzero(bands):
            line, total = chunk[i, band], np.int32(0)
            for j in range(inner):
                missing = np.int32(line[j] - line[j] != 0)
                totals[j] += missing
                total = np.int32(total + missing)
            by_band[band] = total + by_band[band]
    return by_pixel, by_band


@kernel
def two_values(chunk: np.ndarray, pixels: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Return a low and a high finite value of each of `bands` in `pixels`, equal only if all of them are."""
    inner = chunk.shape[2]
    found = np.full((2, chunk.shape[1]), np.nan)
    for b in bands:
        low, high = np.inf, -np.inf
        for pixel in pixels:
            value = chunk[pixel // inner, b, pixel % inner]
            if np.isfinite(value):
                low, high = min(low, value), max(high, value)
                found[0, b], found[1, b] = low, high
                if low < high:
                    break
    return found
