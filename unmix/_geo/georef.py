"""The grid of an xarray image, whichever library made it and however it was sliced since."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine
from numpy.typing import ArrayLike
from rasterio.crs import CRS

from unmix._errors import UnmixError
from unmix._files.datasets import gdal_settings
from unmix._geo import grid_coords
from unmix._geo.grid import Grid, apply, compose

Image = xr.DataArray | xr.Dataset

_DIMS = (
    ("y", "x"),
    ("lat", "lon"),
    ("latitude", "longitude"),
    ("northing", "easting"),
    ("row", "col"),
    ("row", "column"),
    ("rows", "cols"),
    ("rows", "columns"),
    ("line", "sample"),
    ("lines", "samples"),
    ("downtrack", "crosstrack"),
    ("height", "width"),
)
# stackstac, and rioxarray of old, keep the grid in these attributes of the array.
_GRID_ATTRS = ("crs", "transform", "resolution")


def spatial_dims(array: Image) -> tuple[str, str]:
    """Return the names of the row and the column dimension."""
    dims = {str(dim).lower(): str(dim) for dim in array.dims}
    for y, x in _DIMS:
        if y in dims and x in dims:
            return dims[y], dims[x]
    axes = {array[dim].attrs.get("axis"): str(dim) for dim in array.dims}
    if "Y" in axes and "X" in axes:
        return axes["Y"], axes["X"]
    raise UnmixError(
        f"The array has the dimensions ({', '.join(dims.values())}), but an image needs a pair such as "
        "y and x, lat and lon, row and col, or line and sample. Rename them with `.rename`."
    )


def grid_of(array: Image) -> Grid:
    """Return the grid of an image, with its rows and columns as `spatial_dims` names them."""
    ydim, xdim = spatial_dims(array)
    shape = (array.sizes[ydim], array.sizes[xdim])
    if 0 in shape:
        raise UnmixError(f"The image has {shape[0]} rows and {shape[1]} columns, so it holds no pixels.")
    whole = _declared_grid(array, shape)
    if whole.affine is not None and not whole.axis_aligned and {"xc", "yc"} <= set(array.coords):
        # rioxarray gives a rotated grid 2-D map coordinates, and no `x` or `y`.
        xc, yc = (array[name].transpose(ydim, xdim) for name in ("xc", "yc"))
        cols = apply(~whole.affine, xc[0].values, yc[0].values)[0]
        rows = apply(~whole.affine, xc[:, 0].values, yc[:, 0].values)[1]
        return whole.viewed(_view(rows, cols, 1e-4, 1e-4), shape)
    if ydim not in array.coords or xdim not in array.coords:
        return replace(whole, shape=shape)
    y, x = array[ydim], array[xdim]
    if y.dtype.kind not in "iuf" or x.dtype.kind not in "iuf":
        return Grid(shape)
    if not whole.placed:
        if whole.crs is None and (_counts_pixels(x) and _counts_pixels(y)):
            return Grid(shape)
        return Grid(shape, whole.crs, _transform_from_coords(y, x))
    rows, cols = y.values.astype(float), x.values.astype(float)
    slack_y, slack_x = _rounding(y), _rounding(x)
    if whole.axis_aligned and (t := whole.affine) is not None:
        rows, cols = (rows - t.f) / t.e, (cols - t.c) / t.a
        slack_y, slack_x = slack_y / abs(t.e), slack_x / abs(t.a)
        if _mapping(array) is None and _is_whole(rows, slack_y) and _is_whole(cols, slack_x):
            rows, cols = rows + 0.5, cols + 0.5  # By default, stackstac labels each pixel's corner.
    elif whole.affine is not None:
        whole = replace(whole, transform=_pixel_transform(whole.affine, x))
    return whole.viewed(_view(rows, cols, slack_y + 1e-6, slack_x + 1e-6), shape)


def map_positions(array: Image, rows: ArrayLike, cols: ArrayLike) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the map x and y of the centres of some pixels, or None if the image has no grid."""
    ydim, xdim = spatial_dims(array)
    rows, cols = np.atleast_1d(rows).astype(int), np.atleast_1d(cols).astype(int)
    try:
        grid = grid_of(array)
    except _Uneven:
        # Each pixel alone is still a grid.
        pixels = [array.isel({ydim: [row], xdim: [col]}) for row, col in zip(rows, cols, strict=True)]
        if not _declared_grid(array, (1, 1)).placed:
            return array[xdim].values[cols].astype(float), array[ydim].values[rows].astype(float)
        xs, ys = np.reshape(np.array([map_positions(pixel, 0, 0) for pixel in pixels]), (-1, 2)).T
        return xs, ys
    except _Unsized:
        return array[xdim].values[cols].astype(float), array[ydim].values[rows].astype(float)
    with gdal_settings():
        return grid.positions(rows, cols)


def georeference_like(result: xr.DataArray, source: xr.DataArray) -> xr.DataArray:
    """Give a map of `source` all its coordinates that fit, its grid mapping, and NaN as nodata."""
    shared = set(result.dims) & set(source.dims)
    coords = {name: coord.variable for name, coord in source.coords.items() if set(coord.dims) <= shared}
    result = result.assign_coords(
        {name: coord for name, coord in coords.items() if name not in result.dims or coord.dims}
    )
    result.attrs = result.attrs | {name: source.attrs[name] for name in _GRID_ATTRS if name in source.attrs}
    result.attrs["nodata"] = np.nan
    if (mapping := _mapping(source)) is not None:
        result.encoding = result.encoding | {"grid_mapping": mapping}
    return result


class _Uneven(UnmixError):
    """The coordinates are not those of a regular grid."""


class _Unsized(UnmixError):
    """The coordinates do not tell the size of a pixel."""


def _images(array: Image) -> list[Image]:
    return [array, *array.data_vars.values()] if isinstance(array, xr.Dataset) else [array]


def _mapping(array: Image) -> str | None:
    """Return the name of the grid mapping. Most operations drop `encoding`, so look for it too."""
    named = [i.encoding.get("grid_mapping") or i.attrs.get("grid_mapping") for i in _images(array)]
    marks = {"crs_wkt", "spatial_ref", "GeoTransform", "gcps", "rpcs"}
    found = [name for name, coord in array.coords.items() if not coord.dims and marks & set(coord.attrs)]
    return next((str(name) for name in named + found if name in found), None)


def _declared_grid(array: Image, shape: tuple[int, int]) -> Grid:
    """Return the grid that the metadata describe, which is that of the image before any slicing."""
    if grid_coords.SWATH in array.coords:
        return grid_coords.parse_swath(array[grid_coords.SWATH].attrs)
    if (mapping := _mapping(array)) is not None:
        grid = grid_coords.parse_mapping(array[mapping].attrs, shape)
    else:
        attrs: dict[Any, Any] = {k: v for image in _images(array) for k, v in image.attrs.items()}
        codes = [array[name] for name in ("epsg", "proj:epsg") if name in array.coords]
        crs = attrs.get("crs") or next((int(code) for code in codes if not code.dims), None)
        terms = attrs.get("transform")
        transform = None if terms is None or isinstance(terms, str) else Affine(*tuple(terms)[:6])
        grid = Grid(shape, CRS.from_user_input(crs) if crs else None, transform)
    # GDAL, and so rioxarray, report the identity where a file has no transform.
    unplaced = grid.transform == Affine.identity() and (grid.crs is None or grid.gcps or grid.rpcs)
    return replace(grid, transform=None) if unplaced else grid


def _pixel_transform(declared: Affine, x: xr.DataArray) -> Affine:
    """Return the transform of pixel coordinates. rioxarray's crops move the declared one, but not them."""
    original = grid_coords.parse_transform(x.attrs.get(grid_coords.PIXEL_TRANSFORM))
    if original is None:
        return declared
    a, b, c, d, e, f = compose(~original, declared)[:6]
    return (
        original if np.allclose([a, b, d, e], [1, 0, 0, 1]) and _is_whole(np.array([c, f]), 0) else declared
    )


def _counts_pixels(coord: xr.DataArray) -> bool:
    values = coord.values
    near_origin = values.min() >= 0 and str(coord.name).lower()[:3] not in ("lat", "lon")
    counting = coord.dtype.kind != "f" or bool(np.all(values % 1 == 0.5))
    return coord.attrs.get("units") == grid_coords.PIXEL_UNITS or (near_origin and counting)


def _rounding(coord: xr.DataArray) -> float:
    return 2 * float(np.spacing(np.abs(coord.values).max())) if coord.dtype.kind == "f" else 0.0


def _is_whole(values: np.ndarray, slack: float) -> bool:
    return bool(np.abs(values - np.round(values)).max() <= slack + 1e-6)


def _line(centres: np.ndarray, slack: float) -> tuple[float, float]:
    """Return the step and the first edge of evenly spaced pixel centres."""
    step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else 1.0
    error = np.abs(centres - centres[0] - step * np.arange(len(centres))).max()
    if step == 0 or not error <= slack + 0.02 * abs(step):
        raise _Uneven(
            "The image's rows or columns are not evenly spaced, so no grid describes it. "
            "Select them with slices, or blank the unwanted ones with `.where`."
        )
    return float(step), float(centres[0] - step / 2)


def _view(rows: np.ndarray, cols: np.ndarray, slack_y: float, slack_x: float) -> Affine:
    """Return the view whose pixel centres are `rows` and `cols`, exactly if it is a plain slice."""
    (e, f), (a, c) = (
        _line(np.round(2 * centres) / 2 if _is_whole(2 * centres, 2 * slack) else centres, slack)
        for centres, slack in ((rows, slack_y), (cols, slack_x))
    )
    return Affine(a, 0, c, 0, e, f)


def _transform_from_coords(y: xr.DataArray, x: xr.DataArray) -> Affine:
    if 1 in (y.size, x.size):
        raise _Unsized(
            "The image is one pixel high or wide and has no transform, so the size of its pixels is unknown. "
            "Give it one with rioxarray's `write_transform`."
        )
    (e, f), (a, c) = (_line(coord.values.astype(float), _rounding(coord)) for coord in (y, x))
    return Affine(a, 0, c, 0, e, f)
