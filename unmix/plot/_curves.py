"""Spectra as lines that break where they should."""

import numpy as np

# A step this many times the steps on both sides of it is a range that the file leaves out.
_GAP = 4


def runs(at: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """Return the indices of each unbroken stretch of a spectrum, whose bands lie `at` some wavelengths.

    A stretch ends at a NaN, where overlapping detectors step backwards, and where bands were cut out.
    """
    steps = np.diff(at)
    if np.sum(steps < 0) > np.sum(steps > 0):
        steps = -steps
    beside = np.pad(np.nan_to_num(abs(steps)), 1)
    usual = np.maximum(beside[:-2], beside[2:])
    joined = (steps > 0) & ((steps <= _GAP * usual) | (usual == 0))
    known = np.flatnonzero(np.isfinite(at) & np.isfinite(values))
    ends = (np.diff(known) > 1) | ~joined[known[:-1]]
    return np.split(known, np.flatnonzero(ends) + 1) if known.size else []


def axis_title(in_nm: bool) -> str:
    """Name the axis along which spectra are drawn."""
    return "Wavelength (nm)" if in_nm else "Band"
