"""Attributes that hold a value for each band, which slicing an array leaves as they were."""

from typing import Any

import numpy as np
import xarray as xr


def numbers(value: Any) -> np.ndarray | None:
    """Read a number, a sequence or an ENVI list such as `{1, 2}`, and return None for anything else."""
    if isinstance(value, str):
        value = value.strip("{}[]() ").replace(",", " ").split()
    try:
        return None if value is None else np.ravel(np.asarray(value, dtype=np.float64))
    except (TypeError, ValueError):
        return None


def per_band(array: xr.DataArray, listed: np.ndarray | None) -> np.ndarray | None:
    """Return the entries for the bands that an array still has, or None if nothing tells which those are."""
    if listed is None:
        return None
    index = array["band"].values if "band" in array.coords else np.zeros(1)
    # Bands that run from 1 without a gap may have been numbered anew after a selection.
    chosen = index.dtype.kind in "iu" and not np.array_equal(index, np.arange(1, len(index) + 1))
    if chosen and index.min() >= 1 and index.max() <= len(listed):
        return listed[index.astype(int) - 1]
    return listed if len(listed) == array.sizes["band"] else None
