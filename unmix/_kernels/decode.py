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


@kernel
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
    outer, bands, inner = stored.shape
    first, second, huge = marks[0], marks[1], marks[3]
    undefined, fill, overflow = nans[0], nans[1], nans[2]
    factor, divisor, offset = terms[0], terms[1], terms[2]

    def decoded(raw: float, missing: float, times: float, over: float, plus: float) -> float:
        value = out.dtype.type(raw)
        result = out.dtype.type(value * times / over + plus)
        result = fill if (value == first) | (value == second) else result
        result = overflow if abs(value) >= huge else result
        return undefined if value == missing else result

    for i in range(outer):
        if inner == 1:
            source, target = stored[i].reshape(bands), out[i].reshape(bands)
            for b in range(bands):
                target[b] = decoded(source[b], nodata[b], factor[b], divisor[b], offset[b])
        else:
            for b in range(bands):
                source, target = stored[i, b], out[i, b]
                missing, times, over, plus = nodata[b], factor[b], divisor[b], offset[b]
                for j in range(inner):
                    target[j] = decoded(source[j], missing, times, over, plus)


@kernel
def find_flat(stored: np.ndarray, decoded: np.ndarray, good: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the pixels whose `good` bands that are not missing all store one value.

    Returns, for each pixel, the number of such bands (-1 if they differ) and the value.
    """
    outer, _, inner = stored.shape
    counts, values = np.empty((outer, inner), np.int32), np.zeros((outer, inner), stored.dtype)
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
    return counts, values


@kernel
def blank(decoded: np.ndarray, blanks: np.ndarray) -> None:
    """Copy each NaN of `blanks`, which is `(outer, inner)`, to all the bands of its pixel."""
    outer, bands, inner = decoded.shape
    for i in range(outer):
        if inner == 1:
            if np.isnan(blanks[i, 0]):
                decoded[i].reshape(bands)[:] = blanks[i, 0]
            continue
        for b in range(bands):
            for j in range(inner):
                decoded[i, b, j] = blanks[i, j] if np.isnan(blanks[i, j]) else decoded[i, b, j]
