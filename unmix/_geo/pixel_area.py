"""The ground area of each pixel, in square metres."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from rasterio import warp
from rasterio.crs import CRS

from unmix._files.datasets import GDAL_ERRORS, gdal_settings
from unmix._geo.grid import Grid

Area = Callable[[slice, slice], np.ndarray | float]

# Areas are measured at this many rows and columns, and interpolated between them.
_LATTICE, _COARSE = 129, 3
# A projection that keeps areas to within this share, as UTM does, is taken at its word, as a GIS takes it.
_NEARLY_TRUE = 0.01
_SPHEROID = re.compile(r'(?:SPHEROID|ELLIPSOID)\["[^"]*",([\d.]+),([\d.]+)')


def pixel_area(grid: Grid) -> Area | None:
    """Return the function from a window's rows and columns to its pixels' areas, if the grid tells them."""
    if grid.lookup is not None:
        return _of_swath(grid)
    crs = CRS.from_epsg(4326) if grid.transform is None and not grid.gcps else grid.crs
    if not grid.placed or not crs:
        return None
    if grid.transform is not None and not crs.is_geographic:
        if (metres := _metres(crs)) is None:
            return None
        nominal = abs(grid.transform.determinant) * metres**2
        measured = _measured(grid, crs, _COARSE)
        if measured is None or np.abs(measured / nominal - 1).max() < _NEARLY_TRUE:
            return partial(_constant, nominal)
    measured = _measured(grid, crs, _LATTICE)
    return None if measured is None else partial(_interpolated, measured, grid.shape)


def _metres(crs: CRS) -> float | None:
    """Return the length of the CRS's unit. ENVI's "Arbitrary" grids are local ones in no known unit."""
    return float(crs.linear_units_factor[1]) if crs.is_projected else None


def _constant(area: float, rows: slice, cols: slice) -> float:
    return area


def _interpolated(measured: np.ndarray, shape: tuple[int, int], rows: slice, cols: slice) -> np.ndarray:
    def weights(part: slice, size: int) -> np.ndarray:
        at = np.arange(part.start, part.stop) * (len(measured) - 1) / max(size - 1, 1)
        return np.maximum(1 - np.abs(at[:, None] - np.arange(len(measured))), 0)

    return weights(rows, shape[0]) @ measured @ weights(cols, shape[1]).T


def _measured(grid: Grid, crs: CRS, size: int) -> np.ndarray | None:
    """Return the areas of a lattice of pixels on the CRS's own ellipsoid, or None if they are not known."""
    rows, cols = np.meshgrid(*(np.linspace(0, side - 1, size) for side in grid.shape), indexing="ij")
    # The ends of a small cross through each pixel's centre.
    down, across = np.array([[1, -1, 0, 0], [0, 0, 1, -1]])[:, :, None] / 8
    ends = grid.positions((rows.ravel() + down).ravel(), (cols.ravel() + across).ravel())
    if ends is None or (spheroid := _SPHEROID.search(crs.to_wkt())) is None:
        return None
    radius, flattening = float(spheroid[1]), 1 / (float(spheroid[2]) or np.inf)
    if crs.is_geographic:
        longitude, latitude = np.multiply(ends, crs.units_factor[1])
    else:
        try:
            with gdal_settings():
                degrees = CRS.from_dict(proj="longlat", a=radius, b=radius * (1 - flattening))
                longitude, latitude = np.radians(warp.transform(crs, degrees, *ends))
        except GDAL_ERRORS:
            return None
    if not np.isfinite([longitude, latitude]).all():
        return None
    squared = flattening * (2 - flattening)
    normal = radius / np.sqrt(1 - squared * np.sin(latitude) ** 2)
    ring = normal * np.cos(latitude)
    points = [ring * np.cos(longitude), ring * np.sin(longitude), normal * (1 - squared) * np.sin(latitude)]
    below, above, right, left = np.stack(points, axis=-1).reshape(4, size, size, 3)
    return 16 * np.linalg.norm(np.cross(below - above, right - left), axis=-1)


def _of_swath(grid: Grid) -> Area | None:
    """A pixel of a swath stands for the map cells that show it, so that the areas are those of the maps."""
    assert grid.lookup is not None
    if (of_map := pixel_area(replace(grid, shape=grid.map_shape, lookup=None))) is None:
        return None
    cells = np.broadcast_to(of_map(*(slice(0, side) for side in grid.map_shape)), grid.map_shape)
    shown = grid.lookup[0] >= 0
    pixels = np.ravel_multi_index(tuple(grid.lookup[:, shown]), grid.shape)
    areas = np.bincount(pixels, cells[shown], grid.shape[0] * grid.shape[1]).reshape(grid.shape)
    return lambda rows, cols: areas[rows, cols]
