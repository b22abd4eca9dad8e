"""The part of a scene that the user asks for: a window or bounds, and wavelengths to leave out."""

import math
from typing import Any

import numpy as np

from unmix._errors import UnmixError, UsageError
from unmix._geo.grid import Grid, apply

Box = tuple[float, float, float, float]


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
            "Add them to its header, or leave out `exclude`."
        )
    if ranges.max() < 100 <= np.nanmin(wavelength):
        raise UnmixError(
            f"exclude reaches only {ranges.max():g}, but the bands of {name} start at "
            f"{np.nanmin(wavelength):g} nm. Give the ranges in nm."
        )
    return np.logical_or.reduce((wavelength >= ranges[:, :1]) & (wavelength <= ranges[:, 1:]))
