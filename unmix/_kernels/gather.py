"""Reading pixels out of a chunk of any interleave.

A chunk is a C-contiguous array `(outer, bands, inner)`, as in `decode`; its pixels count along `outer`, then
`inner`. Each row of `runs` is a range of bands to use, since a loop over a range vectorises.
"""

import numpy as np

from unmix._kernels.jit import kernel, summing_kernel

_GLIMPSE = 64


def runs_of(bands: np.ndarray) -> np.ndarray:
    """Return the start and the stop of each stretch of True."""
    return np.flatnonzero(np.diff(bands, prepend=False, append=False)).reshape(-1, 2)


@summing_kernel
def gather_by_pixel(
    pixels: np.ndarray, runs: np.ndarray, shift: np.ndarray, first: int, out: np.ndarray, norms: np.ndarray
) -> None:
    """Fill `out (pixels, width)` with `pixels` minus `shift`, and `norms` with their squared lengths.

    `pixels` is a chunk whose `inner` is 1, without that axis.
    """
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


def count_missing(chunk: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Count the values that are not finite, of each pixel and of each band, in the `bands` that are 1."""
    outer, size, inner = chunk.shape
    by_pixel, by_band = np.zeros((outer, inner), np.int32), np.zeros(size, np.int32)
    if inner == 1:
        _count_by_pixel(chunk[:, :, 0], bands, by_pixel[:, 0], by_band)
    else:
        _count_by_band(chunk, np.flatnonzero(bands), by_pixel, by_band)
    return by_pixel.ravel(), by_band


@kernel
def _count_by_pixel(pixels: np.ndarray, bands: np.ndarray, by_pixel: np.ndarray, by_band: np.ndarray) -> None:
    for i in range(len(pixels)):
        total = np.int32(0)
        for b in range(len(bands)):
            missing = np.int32(pixels[i, b] - pixels[i, b] != 0) & bands[b]
            by_band[b] += missing
            total = np.int32(total + missing)
        by_pixel[i] = total


@kernel
def _count_by_band(chunk: np.ndarray, bands: np.ndarray, by_pixel: np.ndarray, by_band: np.ndarray) -> None:
    for i in range(len(chunk)):
        for b in bands:
            total = np.int32(0)
            for j in range(chunk.shape[2]):
                missing = np.int32(chunk[i, b, j] - chunk[i, b, j] != 0)
                by_pixel[i, j] += missing
                total = np.int32(total + missing)
            by_band[b] += total


def two_values(chunk: np.ndarray, pixels: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Return a low and a high finite value of each of `bands`, equal only if all of them are.

    A few of `pixels`, which have data, settle most bands. Only the others are read whole.
    """
    found = np.full((2, chunk.shape[1]), np.nan)
    lines, places = np.divmod(pixels[:: len(pixels) // _GLIMPSE + 1], chunk.shape[2])
    found[:, bands] = _extremes(chunk[lines, :, places][:, bands, None])
    if len(alike := bands[~(found[0, bands] < found[1, bands])]):
        found[:, alike] = _extremes(chunk[:, alike])
    return found


def _extremes(chunk: np.ndarray) -> list[np.ndarray]:
    finite = np.where(np.isinf(chunk), np.nan, chunk)
    return [extreme.reduce(finite, axis=(0, 2), initial=np.nan) for extreme in (np.fmin, np.fmax)]
