"""The user's mask, a raster or GeoJSON, evaluated on a scene's grid one chunk at a time."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine
from rasterio import warp
from rasterio.crs import CRS
from rasterio.errors import CRSError

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files import limits
from unmix._files.binary import read_whole
from unmix._files.datasets import GDAL_ERRORS, gdal_settings, root_cause
from unmix._files.paths import redact, split_suffix
from unmix._files.text import decode_text
from unmix._geo.grid import Grid, apply, compose

Keep = Callable[[slice, slice], np.ndarray]

# A mask much finer than the scene is read in parts of this many pixels.
_MOST_PIXELS = 2**23
# Reprojection bends an edge, so it is first cut into pieces of at most this share of the scene's width.
_EDGE_SHARE = 1 / 64


def is_geojson(path: str) -> bool:
    """Tell GeoJSON from a raster."""
    suffix = split_suffix(path)[1].lower()
    if suffix in (".shp", ".gpkg", ".kml", ".kmz"):
        raise UnmixError(
            f"The mask {redact(path)} is a vector file, but masks are rasters or GeoJSON. "
            "Convert it with `ogr2ogr -f GeoJSON`."
        )
    return suffix in (".geojson", ".json")


@dataclass(frozen=True, eq=False, repr=False)
class _Centres:
    """Gives the map x and y of a window's pixel centres."""

    transform: Affine
    cells: np.ndarray | None

    def __call__(self, rows: slice, cols: slice) -> tuple[np.ndarray, np.ndarray]:
        down, across = np.mgrid[rows, cols] if self.cells is None else self.cells[:, rows, cols]
        return apply(self.transform, across + 0.5, down + 0.5)


def _swath_cells(grid: Grid) -> np.ndarray | None:
    """Return the map cell `(2, rows, cols)` of each pixel of a swath, or that of its nearest shown one."""
    if grid.lookup is None:
        return None
    from scipy.ndimage import distance_transform_edt

    shown = np.nonzero(grid.lookup[0] >= 0)
    cells = np.full((2, *grid.shape), -1, np.int32)
    cells[:, grid.lookup[0][shown], grid.lookup[1][shown]] = shown
    rows, cols = distance_transform_edt(cells[0] < 0, return_distances=False, return_indices=True)
    return cells[:, rows, cols]


@dataclass(frozen=True, eq=False, repr=False)
class _Nonzero:
    raster: Raster

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        values = self.raster.read(rows, cols)[0]
        keep = (values != 0) & ~np.isnan(values)
        if self.raster.nodata is not None:
            with np.errstate(over="ignore"):
                keep &= values != np.ravel(self.raster.nodata).astype(np.result_type(values, np.float32))[0]
        for valid in self.raster.masks.values():
            keep &= valid(rows, cols)
        return keep


@dataclass(frozen=True, eq=False, repr=False)
class _Resampled:
    """Looks up each pixel centre in a mask on another grid. GDAL's warper would vary with the chunks."""

    keep: Keep
    grid: Grid
    centres: _Centres
    crs: CRS | None

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        assert self.grid.transform is not None
        xs, ys = self.centres(rows, cols)
        if self.crs and self.grid.crs and self.crs != self.grid.crs:
            with gdal_settings():
                xs, ys = np.reshape(
                    warp.transform(self.crs, self.grid.crs, xs.ravel(), ys.ravel()), (2, *xs.shape)
                )
        across, down = np.floor(np.array(apply(~self.grid.transform, xs, ys)) + 1e-9)
        inside = (down >= 0) & (down < self.grid.shape[0]) & (across >= 0) & (across < self.grid.shape[1])
        result = np.zeros(inside.shape, bool)
        result[inside] = self._look_up(down[inside].astype(int), across[inside].astype(int))
        return result

    def _look_up(self, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        result = np.zeros(down.shape, bool)
        parts = down // max(1, _MOST_PIXELS // (int(np.ptp(across)) + 1)) if down.size else down
        for part in np.unique(parts):
            rows, cols = down[parts == part], across[parts == part]
            top, left = int(rows.min()), int(cols.min())
            window = self.keep(slice(top, int(rows.max()) + 1), slice(left, int(cols.max()) + 1))
            result[parts == part] = window[rows - top, cols - left]
        return result


def raster_mask(mask: Raster, mask_grid: Grid, name: str, grid: Grid) -> Keep:
    """Keep the pixels of `grid` where the raster `name` is neither zero nor missing."""
    if mask.shape[0] != 1:
        raise UnmixError(
            f"The mask {name} has {mask.shape[0]} bands, but a mask has one: nonzero means keep."
        )
    same_crs = not grid.crs or not mask_grid.crs or grid.crs == mask_grid.crs
    if grid.transform is None or mask_grid.affine is None:
        if mask_grid.shape != grid.shape:
            raise UnmixError(
                f"The mask {name} is {mask_grid.shape[0]} x {mask_grid.shape[1]} and the scene is "
                f"{grid.shape[0]} x {grid.shape[1]}. Unless both have a map grid, they must have one size."
            )
        return _Nonzero(mask)
    if same_crs and mask_grid.shape == grid.shape and grid.affine is not None:
        shift = compose(~mask_grid.affine, grid.affine)
        if np.allclose(shift[:6], Affine.identity()[:6], rtol=0, atol=1e-7):
            return _Nonzero(mask)
    outline = _outline(mask_grid)
    _check_overlap(outline if same_crs else _reproject(outline, mask_grid.crs, grid.crs, name), grid, name)
    return _Resampled(_Nonzero(mask), mask_grid, _Centres(grid.transform, _swath_cells(grid)), grid.crs)


@dataclass(frozen=True, eq=False, repr=False)
class _Inside:
    """Burns polygons, whose rings are in the pixel coordinates of the map grid."""

    polygons: list[list[np.ndarray]]
    cells: np.ndarray | None

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        if self.cells is None:
            return self._burn(rows.start, rows.stop, cols.start, cols.stop)
        down, across = self.cells[:, rows, cols]
        top, left = int(down.min()), int(across.min())
        return self._burn(top, int(down.max()) + 1, left, int(across.max()) + 1)[down - top, across - left]

    def _burn(self, top: int, bottom: int, left: int, right: int) -> np.ndarray:
        from rasterio.features import rasterize

        shapes = [
            {"type": "Polygon", "coordinates": [(ring - (left, top)).tolist() for ring in rings]}
            for rings in self.polygons
            if (rings[0].max(axis=0) >= (left, top)).all() and (rings[0].min(axis=0) <= (right, bottom)).all()
        ]
        if not shapes:
            return np.zeros((bottom - top, right - left), bool)
        with gdal_settings():
            return rasterize(shapes, (bottom - top, right - left), dtype="uint8") != 0


def geojson_mask(path: str, grid: Grid) -> Keep:
    """Keep the pixels of `grid` whose centres lie inside the polygons of a GeoJSON file."""
    name = redact(path)
    if grid.transform is None or not grid.crs:
        raise UnmixError(
            f"The scene has no map grid with a CRS, so the polygons of {name} cannot be placed on it. "
            "Give a raster mask of the scene's size."
        )
    polygons, crs = _read_geojson(path, name)
    if crs != grid.crs:
        longest = np.ptp(_reproject(_outline(grid), grid.crs, crs, name), axis=0).max() * _EDGE_SHARE
        polygons = [
            [_reproject(_densify(r, longest), crs, grid.crs, name) for r in rings] for rings in polygons
        ]
    _check_overlap(np.concatenate([rings[0] for rings in polygons]), grid, name)
    to_pixels = ~grid.transform
    return _Inside(
        [[np.stack(apply(to_pixels, *r.T), axis=1) for r in rings] for rings in polygons], _swath_cells(grid)
    )


def _read_geojson(path: str, name: str) -> tuple[list[list[np.ndarray]], CRS]:
    text = decode_text(read_whole(path, limits.XML_BYTES), name)
    try:
        document = json.loads(text)
        polygons = [[_ring(ring) for ring in rings] for rings in _polygons(document) if rings]
        with gdal_settings():
            stated = document.get("crs")
            crs = CRS.from_user_input(stated["properties"]["name"]) if stated else CRS.from_epsg(4326)
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError, CRSError) as error:
        raise UnmixError(f"The mask {name} is not valid GeoJSON ({type(error).__name__}: {error}).") from None
    if not polygons:
        raise UnmixError(f"The mask {name} has no polygons. Points and lines enclose no pixels; buffer them.")
    if crs.is_geographic and any((np.abs(rings[0]) > (360, 90)).any() for rings in polygons):
        raise UnmixError(
            f"The mask {name} has coordinates that are not longitude and latitude. "
            "Name their CRS in a `crs` member, or save it in WGS 84."
        )
    return polygons, crs


def _polygons(item: Any) -> Iterator[Any]:
    if item["type"] == "Polygon":
        yield item["coordinates"]
    elif item["type"] == "MultiPolygon":
        yield from item["coordinates"]
    for part in item.get("features") or item.get("geometries") or [item.get("geometry")]:
        if part:
            yield from _polygons(part)


def _ring(points: Any) -> np.ndarray:
    ring = np.array([point[:2] for point in points], dtype=np.float64)
    if ring.ndim != 2 or ring.shape[0] < 3 or ring.shape[1] != 2 or not np.isfinite(ring).all():
        raise ValueError("a ring needs three or more positions")
    return np.concatenate([ring, ring[:1]])


def _densify(ring: np.ndarray, longest: float) -> np.ndarray:
    pieces = np.clip(np.ceil(np.abs(np.diff(ring, axis=0)).max(axis=1) / longest), 1, 1024)
    places = np.append(0, np.cumsum(pieces))
    return np.stack([np.interp(np.arange(places[-1] + 1), places, axis) for axis in ring.T], axis=1)


def _outline(grid: Grid) -> np.ndarray:
    assert grid.transform is not None
    rows, cols = grid.map_shape
    ring = _densify(
        np.array([(0, 0), (cols, 0), (cols, rows), (0, rows), (0, 0)], float), max(rows, cols) / 16
    )
    return np.stack(apply(grid.transform, *ring.T), axis=1)


def _reproject(points: np.ndarray, source: CRS | None, target: CRS | None, name: str) -> np.ndarray:
    try:
        with gdal_settings():
            moved = np.transpose(warp.transform(source, target, *points.T))
        if np.isfinite(moved).all():
            return moved
        reason = "part of it lies outside the projection"
    except GDAL_ERRORS as error:
        reason = root_cause(error)[:200]
    raise UnmixError(
        f"The mask {name} cannot be brought to the scene's CRS ({reason}). Clip it to the scene."
    )


def _check_overlap(points: np.ndarray, grid: Grid, name: str) -> None:
    scene = _outline(grid)
    if (points.max(axis=0) <= scene.min(axis=0)).any() or (points.min(axis=0) >= scene.max(axis=0)).any():
        raise UnmixError(
            f"The mask {name} does not overlap the scene. Check its CRS and the order of its axes."
        )
