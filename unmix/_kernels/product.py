"""The products of a chunk's pixels with a few directions, which are most of the arithmetic of a pass.

BLAS would first copy each tile into panels, which takes longer than so thin a product itself. And one call
for thousands of pixels leaves threads little of Python's lock to wait for. The arguments are as in `gather`.
"""

import numpy as np

from unmix._kernels.gather import gather_by_band, gather_by_pixel
from unmix._kernels.jit import summing_kernel

# From here on, BLAS is faster.
MOST_DIRECTIONS = 48
_PIXELS_ACROSS, _PIXELS_ALONG = 4, 264


def project_by_pixel(
    chunk: np.ndarray,
    runs: np.ndarray,
    shift: np.ndarray,
    first: int,
    directions: np.ndarray,
    out: np.ndarray,
    norms: np.ndarray,
) -> None:
    """Set `out` to `(pixels - shift) @ directions.T`. Four pixels by three directions fill the registers."""
    _project_rows(chunk, runs, shift, first, directions, out, norms, np.empty((_PIXELS_ACROSS, len(shift))))


@summing_kernel
def _project_rows(
    chunk: np.ndarray,
    runs: np.ndarray,
    shift: np.ndarray,
    first: int,
    directions: np.ndarray,
    out: np.ndarray,
    norms: np.ndarray,
    rows: np.ndarray,
) -> None:
    for i in range(0, len(norms), _PIXELS_ACROSS):
        last = min(_PIXELS_ACROSS, len(norms) - i) - 1
        gather_by_pixel(chunk, runs, shift, first + i, rows, norms[i : i + last + 1])
        # A short last group repeats its last member.
        i1, i2 = min(1, last), min(2, last)
        a, b, c, d = rows[0], rows[i1], rows[i2], rows[last]
        for k in range(0, len(directions), 3):
            k1, k2 = min(k + 1, len(directions) - 1), min(k + 2, len(directions) - 1)
            p, q, r = directions[k], directions[k1], directions[k2]
            ap = aq = ar = bp = bq = br = cp = cq = cr = dp = dq = dr = 0.0
            for j in range(len(shift)):
                ap, aq, ar = ap + a[j] * p[j], aq + a[j] * q[j], ar + a[j] * r[j]
                bp, bq, br = bp + b[j] * p[j], bq + b[j] * q[j], br + b[j] * r[j]
                cp, cq, cr = cp + c[j] * p[j], cq + c[j] * q[j], cr + c[j] * r[j]
                dp, dq, dr = dp + d[j] * p[j], dq + d[j] * q[j], dr + d[j] * r[j]
            out[i, k], out[i, k1], out[i, k2] = ap, aq, ar
            out[i + i1, k], out[i + i1, k1], out[i + i1, k2] = bp, bq, br
            out[i + i2, k], out[i + i2, k1], out[i + i2, k2] = cp, cq, cr
            out[i + last, k], out[i + last, k1], out[i + last, k2] = dp, dq, dr


def project_by_band(
    chunk: np.ndarray,
    runs: np.ndarray,
    shift: np.ndarray,
    first: int,
    directions: np.ndarray,
    out: np.ndarray,
    norms: np.ndarray,
) -> None:
    """The same for a chunk whose `inner` is not 1, four bands by two directions at a time."""
    count, bands = directions.shape
    weights = np.zeros((count + count % 2, bands + -bands % 4))
    weights[:count, :bands] = directions
    lines, sums = np.zeros((weights.shape[1], _PIXELS_ALONG)), np.empty((len(weights), _PIXELS_ALONG))
    _project_lines(chunk, runs, shift, first, weights, out, norms, lines, sums)


@summing_kernel
def _project_lines(
    chunk: np.ndarray,
    runs: np.ndarray,
    shift: np.ndarray,
    first: int,
    weights: np.ndarray,
    out: np.ndarray,
    norms: np.ndarray,
    lines: np.ndarray,
    sums: np.ndarray,
) -> None:
    for start in range(0, len(norms), _PIXELS_ALONG):
        size = min(_PIXELS_ALONG, len(norms) - start)
        gather_by_band(chunk, runs, shift, first + start, lines, norms[start : start + size])
        sums[:] = 0.0
        for j in range(0, len(lines), 4):
            a, b, c, d = lines[j], lines[j + 1], lines[j + 2], lines[j + 3]
            for k in range(0, len(sums), 2):
                p, q = sums[k], sums[k + 1]
                pa, pb, pc, pd = weights[k, j], weights[k, j + 1], weights[k, j + 2], weights[k, j + 3]
                qa, qb = weights[k + 1, j], weights[k + 1, j + 1]
                qc, qd = weights[k + 1, j + 2], weights[k + 1, j + 3]
                for i in range(size):
                    w, x, y, z = a[i], b[i], c[i], d[i]
                    p[i] += pa * w + pb * x + pc * y + pd * z
                    q[i] += qa * w + qb * x + qc * y + qd * z
        for i in range(size):
            for k in range(out.shape[1]):
                out[start + i, k] = sums[k, i]
