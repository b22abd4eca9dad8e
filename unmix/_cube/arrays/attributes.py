"""Attributes that hold a value for each band, which slicing an array leaves as they were."""

from collections.abc import Mapping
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


def valid_range(attrs: Mapping[Any, Any], dtype: np.dtype) -> tuple[float, float] | None:
    """Return the least and the greatest stored value that CF's attributes allow. One may be infinite."""
    stated = [attrs.get("valid_range", attrs.get(key)) for key in ("valid_min", "valid_max")]
    # Beside whole numbers, a range of floats is that of the unpacked values, against the conventions.
    if dtype.kind != "f" and any(np.asarray(value).dtype.kind == "f" for value in stated):
        return None
    ends = np.array([-np.inf, np.inf])
    for end, found in zip((0, -1), map(numbers, stated), strict=True):
        if found is not None and len(found) == 1 + ("valid_range" in attrs):
            unsigned = dtype.kind == "i" and "true" in str(attrs.get("_Unsigned")).lower()
            ends[end] = found[end] % 256**dtype.itemsize if unsigned else found[end]
    return (float(ends[0]), float(ends[1])) if ends[0] < ends[1] and np.isfinite(ends).any() else None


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
