"""The part of a scene that the user asks for: a window or bounds, and bands to leave out."""

import math
import re
from typing import Any

import numpy as np

from unmix._errors import UnmixError, UsageError, warn
from unmix._geo.grid import Grid, apply

Box = tuple[float, float, float, float]
Area = tuple[Box | None, Box | None]


def _numbers(value: Any) -> np.ndarray:
    try:
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        return np.array(np.nan)


def parse_window(window: Any) -> Box:
    """Check `(col_off, row_off, width, height)`, or a rasterio `Window`."""
    box = _numbers(window.flatten() if hasattr(window, "col_off") else window)
    if box.shape != (4,) or not np.isfinite(box).all() or (box[2:] <= 0).any():
        raise UsageError(
            f"window is {window!r}, but it must be (col_off, row_off, width, height) in pixels, "
            "with a positive width and height."
        )
    return box[0], box[1], box[0] + box[2], box[1] + box[3]


def parse_bounds(bounds: Any) -> Box:
    """Check `(left, bottom, right, top)`."""
    box = _numbers(bounds)
    # rasterio gives the bounds of a south-up scene with the bottom above the top.
    if box.shape != (4,) or not np.isfinite(box).all() or box[0] >= box[2] or box[1] == box[3]:
        raise UsageError(
            f"bounds is {bounds!r}, but it must be (left, bottom, right, top) in the scene's CRS, "
            "with left less than right and bottom less than top."
        )
    return box[0], min(box[1], box[3]), box[2], max(box[1], box[3])


def parse_area(window: Any, bounds: Any) -> Area:
    """Check a window and bounds, of which at most one may be given."""
    if window is not None and bounds is not None:
        raise UsageError("Both a window and bounds were given. Give one of them.")
    return None if window is None else parse_window(window), None if bounds is None else parse_bounds(bounds)


def parse_ranges(exclude: Any) -> np.ndarray:
    """Check wavelength ranges, and return them as `(ranges, 2)`."""
    ranges = _numbers(exclude)
    if ranges.shape in ((0,), (2,)):
        ranges = ranges.reshape(-1, 2)
    if ranges.ndim != 2 or ranges.shape[1] != 2 or not (ranges[:, 0] <= ranges[:, 1]).all():
        raise UsageError(
            f"exclude is {exclude!r}, but it must be a list of (low, high) in nm, such as [(1340, 1460)]."
        )
    return ranges


def parse_band_numbers(value: Any) -> list[list[int]]:
    """Check band numbers, and return them as `[first, last]` ranges that are sorted and do not touch.

    They are text such as `"1-3,108-112"`, or a list of numbers, of `(first, last)` pairs and of such text.
    """
    try:
        items = list(value) if np.iterable(value) and not isinstance(value, str) else [value]
        spans = sorted(span for item in items for span in _band_spans(item))
    except (TypeError, ValueError, OverflowError):
        raise UsageError(
            f"exclude_bands is {value!r}, but it must be band numbers that count from 1, such as 1-3,108-112."
        ) from None
    merged: list[list[int]] = []
    for first, last in spans:
        if merged and first <= merged[-1][1] + 1:
            merged[-1][1] = max(merged[-1][1], last)
        else:
            merged.append([first, last])
    return merged


def _band_spans(item: Any) -> list[tuple[int, int]]:
    if isinstance(item, str):
        parts = (
            re.sub(r"\s*[-:\u2010-\u2015\u2212]\s*", "-", item).replace(",", " ").replace(";", " ").split()
        )
        spans = [[int(end) for end in part.split("-")] for part in parts]
    else:
        spans = [np.atleast_1d(item).tolist()]
    for ends in spans:
        whole = all(end == int(end) and not isinstance(end, bool) for end in ends)
        if not (whole and len(ends) in (1, 2) and 1 <= ends[0] <= ends[-1]):
            raise ValueError(item)
    return [(int(ends[0]), int(ends[-1])) for ends in spans]


def area_slices(area: Area, grid: Grid, name: str) -> tuple[slice, slice]:
    """Return the rows and columns of a window, of bounds, or else of the whole scene."""
    window, bounds = area
    if bounds is not None:
        return bounds_slices(bounds, grid, name)
    return window_slices(window or (0, 0, grid.shape[1], grid.shape[0]), grid, name)


def window_slices(box: Box, grid: Grid, name: str) -> tuple[slice, slice]:
    """Return the rows and columns that a box of pixel edges touches, cut to the scene."""
    slices = _clip(box, grid.shape)
    if slices is None:
        raise UnmixError(
            f"The window at column {box[0]:g}, row {box[1]:g} lies outside {name}, which has "
            f"{grid.shape[1]} columns and {grid.shape[0]} rows. Give (col_off, row_off, width, height)."
        )
    return slices


def bounds_slices(box: Box, grid: Grid, name: str) -> tuple[slice, slice]:
    """Return the smallest window that holds all of the scene within a box on the map."""
    if grid.transform is None:
        raise UnmixError(f"{name} has no map grid, so bounds mean nothing in it. Give a window in pixels.")
    cols, rows = apply(~grid.transform, *_corners(box))
    slices = _clip((cols.min(), rows.min(), cols.max(), rows.max()), grid.map_shape)
    if slices is not None and grid.lookup is not None:
        shown = grid.lookup[:, slices[0], slices[1]]
        rows, cols = shown[:, shown[0] >= 0]
        slices = (
            _clip((cols.min(), rows.min(), cols.max() + 1, rows.max() + 1), grid.shape) if rows.size else None
        )
    if slices is None:
        xs, ys = apply(grid.transform, *_corners((0, 0, *grid.map_shape[::-1])))
        asked, covered = (
            ", ".join(f"{v:.10g}" for v in b) for b in (box, (xs.min(), ys.min(), xs.max(), ys.max()))
        )
        raise UnmixError(
            f"The bounds ({asked}) hold no pixel of {name}, which covers ({covered}). "
            "Give (left, bottom, right, top) in the scene's CRS."
        )
    return slices


def _corners(box: Box) -> tuple[np.ndarray, np.ndarray]:
    return np.array(box)[[0, 0, 2, 2]], np.array(box)[[1, 3, 1, 3]]


def _clip(box: Box, shape: tuple[int, int]) -> tuple[slice, slice] | None:
    # An edge that misses a pixel's by rounding alone must not add a row or a column.
    left, top = (max(0, math.floor(edge + 1e-6)) for edge in box[:2])
    right, bottom = (
        min(size, math.ceil(edge - 1e-6)) for edge, size in zip(box[2:], shape[::-1], strict=True)
    )
    return (slice(top, bottom), slice(left, right)) if top < bottom and left < right else None


def excluded_bands(ranges: np.ndarray, wavelength: np.ndarray | None, name: str) -> np.ndarray:
    """Flag the bands whose centres lie in any of the ranges, ends included."""
    if wavelength is None:
        raise UnmixError(
            f"{name} gives no wavelengths, so none can be excluded. "
            "Give them with `wavelengths`, or give band numbers with `exclude_bands`."
        )
    if ranges.max() < 100 <= np.nanmin(wavelength):
        raise UnmixError(
            f"exclude reaches only {ranges.max():g}, but the bands of {name} start at "
            f"{np.nanmin(wavelength):g} nm. Give the ranges in nm, or band numbers with `exclude_bands`."
        )
    inside = (wavelength >= ranges[:, :1]) & (wavelength <= ranges[:, 1:])
    if (empty := ranges[~inside.any(axis=1)]).size:
        listed = ", ".join(f"{low:g}-{high:g}" for low, high in empty)
        advice = " For band numbers, use `exclude_bands`." if empty.max() <= len(wavelength) else ""
        warn(
            f"{name} has no band in {listed} nm, so `exclude` leaves out nothing there. Its bands lie from "
            f"{np.nanmin(wavelength):g} to {np.nanmax(wavelength):g} nm.{advice}"
        )
    return np.logical_or.reduce(inside)


def numbered_bands(spans: list[list[int]], bands: int, name: str) -> np.ndarray:
    """Flag the bands in the ranges that `parse_band_numbers` gives."""
    # A list for another version of the scene would leave out the wrong bands.
    if spans and spans[-1][1] > bands:
        raise UnmixError(
            f"exclude_bands names band {spans[-1][1]}, but {name} has {bands} bands. Give numbers from 1 to "
            f"{bands}, or wavelengths in nm with `exclude`."
        )
    flags = np.zeros(bands, bool)
    for first, last in spans:
        flags[first - 1 : last] = True
    return flags
