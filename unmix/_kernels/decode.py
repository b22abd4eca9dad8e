"""From stored values to physical ones, with NaN where they are missing.

A chunk is a C-contiguous array `(outer, bands, inner)`, which covers every interleave: band-sequential has
an `outer` of 1, and pixel-interleaved an `inner` of 1.
"""

import numpy as np

from unmix._kernels.jit import kernel

HUGE = 1e30


@kernel
def any_marked(values: np.ndarray, marks: np.ndarray) -> bool:
    """Tell whether any of the flat `values` equals one of the first three `marks`, or outgrows the fourth."""
    first, second, third, huge = marks[0], marks[1], marks[2], marks[3]
    found = False
    for i in range(len(values)):
        value = values[i]
        found |= (value == first) | (value == second) | (value == third) | (abs(value) >= huge)
    return found


def convert(
    stored: np.ndarray,
    out: np.ndarray,
    nodata: np.ndarray,
    marks: np.ndarray,
    terms: np.ndarray,
    nans: np.ndarray,
) -> None:
    """Set `out` to `stored * terms[0] / terms[1] + terms[2]`, band by band, or to a NaN.

    The three `nans` are for a band's `nodata`, for the first two `marks`, and for a magnitude of `marks[3]`.
    """
    _, bands, inner = stored.shape
    loop, width = (_convert_pixels, bands) if inner == 1 else (_convert_lines, inner)
    loop(stored.reshape(-1, width), out.reshape(-1, width), nodata, terms, (*marks[[0, 1, 3]], *nans))


@kernel
def _decoded(value: float, result: float, missing: float, rules: tuple[float, ...]) -> float:
    first, second, huge, undefined, fill, overflow = rules
    result = fill if (value == first) | (value == second) else result
    result = overflow if abs(value) >= huge else result
    return undefined if value == missing else result


@kernel
def _convert_pixels(
    stored: np.ndarray, out: np.ndarray, nodata: np.ndarray, terms: np.ndarray, rules: tuple[float, ...]
) -> None:
    for i in range(len(stored)):
        for b in range(len(nodata)):
            value = out.dtype.type(stored[i, b])
            result = out.dtype.type(value * terms[0, b] / terms[1, b] + terms[2, b])
            out[i, b] = _decoded(value, result, nodata[b], rules)


@kernel
def _convert_lines(
    stored: np.ndarray, out: np.ndarray, nodata: np.ndarray, terms: np.ndarray, rules: tuple[float, ...]
) -> None:
    for i in range(len(stored)):
        b = i % len(nodata)
        missing, times, over, plus = nodata[b], terms[0, b], terms[1, b], terms[2, b]
        for j in range(stored.shape[1]):
            value = out.dtype.type(stored[i, j])
            out[i, j] = _decoded(value, out.dtype.type(value * times / over + plus), missing, rules)


def find_flat(stored: np.ndarray, decoded: np.ndarray, good: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the pixels whose `good` bands that are not missing all store one value.

    Returns, for each pixel, the number of such bands (-1 if they differ) and the value.
    """
    shape = stored.shape[::2]
    counts, values = np.empty(shape, np.int32), np.zeros(shape, stored.dtype)
    _find_flat(stored, decoded, good, counts, values)
    return counts, values


@kernel
def _find_flat(
    stored: np.ndarray, decoded: np.ndarray, good: np.ndarray, counts: np.ndarray, values: np.ndarray
) -> None:
    outer, _, inner = stored.shape
    for i in range(outer):
        for j in range(inner):
            count = 0
            for b in good:
                if np.isnan(decoded[i, b, j]):
                    continue
                if count and stored[i, b, j] != values[i, j]:
                    count = -1
                    break
                values[i, j] = stored[i, b, j]
                count += 1
            counts[i, j] = count


def blank(decoded: np.ndarray, blanks: np.ndarray) -> None:
    """Copy each NaN of `blanks`, which is `(outer, inner)`, to all the bands of its pixel."""
    where = np.isnan(blanks)
    if decoded.shape[2] == 1:
        decoded[where[:, 0]] = blanks[where][:, None, None]
    else:
        np.copyto(decoded, blanks[:, None], where=where[:, None])
