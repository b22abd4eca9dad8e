"""The directions of spectra, and the angles between spectra that may each lack some bands."""

import numpy as np

# Nearer to 1 than this, the arc cosine has lost half of its digits.
_NEARLY_PARALLEL = 1 - 1e-6
_BATCH_VALUES = 2**20


def unit(rows: np.ndarray) -> np.ndarray:
    """Scale rows to length 1. A zero row stays zero."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    return rows / np.where(lengths > 0, lengths, 1.0)[:, None]


def _tamed(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return spectra with zeros where they are missing and a peak of 1, and ones where they are known."""
    known = np.isfinite(spectra)
    values = np.where(known, spectra, 0).astype(np.float64)
    peak = np.abs(values).max(axis=1, keepdims=True, initial=0.0)
    return values / np.where(peak > 0, peak, 1.0), known.astype(np.float64)


def angles(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the degrees between spectra `(n, bands)` and `(m, bands)`, and the bands that each pair shares.

    Both results are `(n, m)`. An angle is taken over the bands where both spectra are finite, and is NaN if
    either is zero in all of them.
    """
    (a, in_a), (b, in_b) = _tamed(first), _tamed(second)
    norm_a, norm_b = np.sqrt(a**2 @ in_b.T), np.sqrt(in_a @ (b**2).T)
    with np.errstate(invalid="ignore", divide="ignore"):
        cosines = a @ b.T / (norm_a * norm_b)
    radians = np.arccos(np.clip(cosines, -1, 1))
    close = np.argwhere(cosines > _NEARLY_PARALLEL)
    for i, j in (part.T for part in np.array_split(close, 1 + len(close) * a.shape[1] // _BATCH_VALUES)):
        chord = a[i] * in_b[j] / norm_a[i, j, None] - b[j] * in_a[i] / norm_b[i, j, None]
        radians[i, j] = 2 * np.arcsin(np.linalg.norm(chord, axis=1) / 2)
    return np.degrees(radians), (in_a @ in_b.T).astype(np.int64)
