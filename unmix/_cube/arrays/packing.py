"""The scale, offset and fill that a package left in an array's attributes instead of applying them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from unmix._cube.arrays.attributes import numbers, per_band, valid_range
from unmix._errors import warn

# The attribute of an input's labels that holds its `Packing`.
PACKING = "unmix_packing"

_FILLS: tuple[str, ...] = ("_FillValue", "fill_value", "nodata", "missing_value", "nodatavals")
_FILLS += ("data_ignore_value", "data ignore value", "Data_Ignore_Value")
# ENVI and NEON state what to divide by.
_DIVISORS = ("reflectance_scale_factor", "reflectance scale factor", "Scale_Factor")
_SCALES, _OFFSETS = ("scale_factor", "scales"), ("add_offset", "offsets")
STATED = (*_FILLS, *_DIVISORS, *_SCALES, *_OFFSETS, "valid_range", "valid_min", "valid_max")
_MOST_PEEKED = 64


@dataclass(frozen=True, eq=False)
class Packing:
    """An array `(bands, rows, cols)` whose values are `stored * scale + offset`, or missing at a fill.

    `scale`, `offset` and each row of `fills` have an entry for each band. Stored values outside the range
    `valid` are missing too.
    """

    stored: Any
    scale: np.ndarray
    offset: np.ndarray
    fills: np.ndarray
    valid: tuple[float, float] | None = None

    def __deepcopy__(self, memo: Any) -> "Packing":
        """Keep xarray from copying the stored values along with the attributes."""
        return self

    @property
    def scaled(self) -> bool:
        return bool((self.scale != 1).any() or self.offset.any())

    def decoded(self) -> Any:
        """Return the values, lazily if the array is lazy."""
        dtype = np.result_type(self.stored.dtype, np.float32)
        decode = partial(_decode, self.scale, self.offset, self.fills, self.valid, dtype)
        if isinstance(self.stored, da.Array):
            return self.stored.map_blocks(decode, dtype=dtype, meta=np.empty((0, 0, 0), dtype))
        return decode(self.stored)

    @cached_property
    def sample(self) -> np.ndarray:
        """Some stored values `(bands, rows, cols)` with NaN for fill, from the one chunk in the middle."""
        values = self.stored
        if isinstance(values, da.Array):
            values = values.blocks[0, values.numblocks[1] // 2, values.numblocks[2] // 2]
        down, across = (max(1, size // _MOST_PEEKED) for size in values.shape[1:])
        ones = np.ones(len(self.scale))
        values = np.asarray(values[:, ::down, ::across])
        return _decode(ones, 0 * ones, self.fills, self.valid, np.dtype(np.float64), values)

    def was_applied(self) -> bool:
        """Tell whether the values were decoded already. Arithmetic in xarray may keep the attributes."""
        if self.stored.dtype.kind != "f" or not (self.scale < 1).all():
            return False
        known = self.sample[np.isfinite(self.sample)]
        # For a scale of 0.0001 the limit is 100, between reflectance as a fraction and as it is stored.
        return bool((known % 1).any()) and _level(known) < self.scale.max() ** -0.5

    def in_our_units(self, spectra: np.ndarray, extracted: bool) -> np.ndarray:
        """Decode spectra `(n, bands)` if they are plainly stored values, as pixels of the array are.

        Those that `extract` gave are most likely decoded, so for them the scale must leave no doubt.
        """
        height = _level(spectra)
        if not height > 1.5 or self.scale.max() > (0.001 if extracted else 0.05):
            return spectra
        stored, decoded = _level(self.sample), _level(self.sample.T * self.scale + self.offset)
        middle = np.sqrt(stored * decoded) or self.scale.max() ** -0.5
        return spectra * self.scale + self.offset if height > middle else spectra


def _level(values: np.ndarray) -> float:
    known = np.abs(values[np.isfinite(values)])
    return float(np.quantile(known, 0.95)) if known.size else 0.0


def _decode(
    scale: np.ndarray,
    offset: np.ndarray,
    fills: np.ndarray,
    valid: tuple[float, float] | None,
    dtype: np.dtype,
    stored: Any,
) -> np.ndarray:
    values = np.ma.filled(stored.astype(dtype), np.nan)
    with np.errstate(over="ignore"):
        for fill in fills.astype(dtype):
            marked = values == fill[:, None, None]
            # Zero is also a true value, so it marks only a whole pixel.
            values[marked if fill.any() else np.broadcast_to(marked.all(axis=0), marked.shape)] = np.nan
        if valid:
            values[(values < valid[0]) | (values > valid[1])] = np.nan
    values *= scale[:, None, None]
    values += offset[:, None, None]
    return values


def packing_of(array: xr.DataArray, stored: Any) -> Packing:
    """Read the attributes of an array with the dim `band`, whose values are `stored`."""
    ones = np.ones(array.sizes["band"])
    scale, offset = _first(array, _SCALES), _first(array, _OFFSETS)
    if (scale is None or (scale == 1).all()) and (divisor := _first(array, _DIVISORS)) is not None:
        scale = 1 / np.where(divisor > 0, divisor, 1)
    elif scale is not None and np.isin(scale, (100, 1000, 10_000)).all():
        scale = None  # Those who write this mean to divide by it, but CF says to multiply.
    if scale is None or not (np.isfinite(scale).all() and scale.all()):
        scale = ones
    fills = [
        fill for key in _FILLS if (fill := _first(array, (key,))) is not None and np.isfinite(fill).any()
    ]
    marks = np.unique(fills, axis=0) if fills else np.empty((0, len(ones)))
    valid = _valid(array, stored.dtype)
    # NetCDF 3 has no unsigned types, so it stores their bits as signed ones.
    if stored.dtype.kind == "i" and str(array.attrs.get("_Unsigned")).lower() == "true":
        stored, marks = stored.astype(f"u{stored.dtype.itemsize}"), marks % 256.0**stored.dtype.itemsize
    offset = 0 * ones if offset is None else np.nan_to_num(offset)
    packing = Packing(stored, scale, offset, marks)
    if packing.scaled and packing.was_applied():
        return Packing(stored, ones, 0 * ones, marks)
    # Arithmetic in xarray may keep a range that is no longer in the units of floating-point values.
    if valid and stored.dtype.kind == "f":
        known = packing.sample[np.isfinite(packing.sample)]
        valid = valid if 2 * np.sum((known >= valid[0]) & (known <= valid[1])) > known.size else None
    return replace(packing, valid=valid) if valid else packing


def _valid(array: xr.DataArray, dtype: np.dtype) -> tuple[float, float] | None:
    """Return the range of valid values. xarray unpacks the values of a file, but not this range."""
    packed = np.dtype(array.encoding.get("dtype", dtype))
    scale, offset = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
    if packed.kind not in "iu" or dtype.kind != "f" or not (valid := valid_range(array.attrs, packed)):
        return valid_range(array.attrs, dtype)
    # Half a step keeps the ends themselves valid, however they were rounded.
    low, high = np.sort(np.add(valid, (-0.5, 0.5)) * scale + offset).tolist()
    return low, high


def _first(array: xr.DataArray, keys: tuple[str, ...]) -> np.ndarray | None:
    """Return the first of some attributes that holds numbers, with one for each band."""
    for key in keys:
        if (listed := numbers(array.attrs.get(key))) is None or not listed.size:
            continue
        if len(np.unique(listed)) == 1:
            return np.full(array.sizes["band"], listed[0])
        if (values := per_band(array, listed)) is not None:
            return values
        if key not in _FILLS:
            warn(
                f"The array has {len(listed)} values in its attribute `{key}`, but {array.sizes['band']} "
                "bands, so they were not applied. Apply them before choosing bands."
            )
    return None
