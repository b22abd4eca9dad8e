"""Shapes on a scene's grid: which pixels each one covers, for one window at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from affine import Affine
from rasterio import warp
from rasterio.crs import CRS

from unmix._errors import UnmixError, warn
from unmix._files.datasets import GDAL_ERRORS, gdal_settings, root_cause
from unmix._geo.grid import Grid, apply
from unmix._geo.shapes import Shapes, read_shapes

Window = tuple[slice, slice]

# Reprojection bends an edge, so it is first cut into pieces this long. Each then bends by under a centimetre.
_EDGE_METRES, _EDGE_DEGREES = 500, 0.005
_MOST_PIECES = 4096


@dataclass(frozen=True, eq=False, repr=False)
class Placed:
    """Features on a grid. It can be pickled, and gives the same pixels however the scene is cut up.

    `parts` are single points, lines and polygons in the `(col, row)` of the map grid, and `owners` tells
    whose each is, in rising order. `cells` is the map cell of each pixel of a swath.
    """

    names: list[str]
    columns: dict[str, list[str]]
    parts: np.ndarray
    owners: np.ndarray
    cells: np.ndarray | None

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        """Return which pixels of a window lie in any feature."""
        return self._covered(self.parts[self._near(rows, cols)], rows, cols)

    def within(self, rows: slice, cols: slice) -> Iterator[tuple[int, Window, np.ndarray]]:
        """Yield each feature that has pixels in a window: its index, a box in the window, and a mask of it.

        The feature's pixels of the window's `block` are `block[box][mask]`. Features may overlap.
        """
        import shapely

        near = np.flatnonzero(self._near(rows, cols))
        owners, starts = np.unique(self.owners[near], return_index=True)
        for owner, group in zip(owners, np.split(near, starts[1:]), strict=False):
            if (box := self._box(shapely.total_bounds(self.parts[group]), rows, cols)) is None:
                continue
            down, across = (
                slice(outer.start + inner.start, outer.start + inner.stop)
                for outer, inner in zip((rows, cols), box, strict=True)
            )
            if (mask := self._covered(self.parts[group], down, across)).any():
                yield int(owner), box, mask

    def _cells(self, rows: slice, cols: slice) -> tuple[np.ndarray, np.ndarray]:
        if self.cells is None:
            return np.arange(rows.start, rows.stop)[:, None], np.arange(cols.start, cols.stop)[None]
        return self.cells[0, rows, cols], self.cells[1, rows, cols]

    def _near(self, rows: slice, cols: slice) -> np.ndarray:
        import shapely

        down, across = self._cells(rows, cols)
        left, top, right, bottom = np.floor(shapely.bounds(self.parts)).T
        return (right >= across.min()) & (left <= across.max()) & (bottom >= down.min()) & (top <= down.max())

    def _box(self, bounds: np.ndarray, rows: slice, cols: slice) -> Window | None:
        down, across = self._cells(rows, cols)
        left, top, right, bottom = np.floor(bounds)
        high, wide = (down >= top) & (down <= bottom), (across >= left) & (across <= right)
        if self.cells is not None:
            high = wide = high & wide
        in_rows, in_cols = np.flatnonzero(high.any(axis=1)), np.flatnonzero(wide.any(axis=0))
        if not (in_rows.size and in_cols.size):
            return None
        return slice(int(in_rows[0]), int(in_rows[-1]) + 1), slice(int(in_cols[0]), int(in_cols[-1]) + 1)

    def _covered(self, parts: np.ndarray, rows: slice, cols: slice) -> np.ndarray:
        from rasterio.features import rasterize

        down, across = self._cells(rows, cols)
        top, left = int(down.min()), int(across.min())
        burnt = np.zeros((int(down.max()) + 1 - top, int(across.max()) + 1 - left), np.uint8)
        if len(parts):
            with gdal_settings():
                rasterize(parts, out=burnt, transform=Affine.translation(left, top))
        return (burnt if self.cells is None else burnt[down - top, across - left]) != 0


def polygons_on(path: str, grid: Grid) -> Placed:
    """Put the polygons of a vector file on a grid. Each covers the pixels whose centres lie inside it."""
    import shapely

    shapes = read_shapes(path, polygons=True)
    parts, owners = single_parts(shapes.geometries)
    areas = shapely.get_dimensions(parts) == 2
    if not areas.any():
        raise UnmixError(f"{shapes.name} has no polygons. Points and lines enclose no pixels; buffer them.")
    parts, owners = to_pixels(shapes, parts[areas], owners[areas], grid)
    left, top, right, bottom = shapely.bounds(parts).T
    if not np.any((right > 0) & (left < grid.map_shape[1]) & (bottom > 0) & (top < grid.map_shape[0])):
        raise no_overlap(shapes.name)
    return Placed(shapes.names, shapes.columns, parts, owners, swath_cells(grid))


def no_overlap(name: str) -> UnmixError:
    """Return the error for a file that lies elsewhere."""
    return UnmixError(f"{name} does not overlap the scene. Check its CRS and the order of its axes.")


def single_parts(geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split geometries into single points, lines and polygons, and tell whose each is."""
    import shapely

    parts, owners = shapely.get_parts(geometries, return_index=True)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, inner = shapely.get_parts(parts, return_index=True)
        owners = owners[inner]
    filled = ~shapely.is_empty(parts)
    return parts[filled], owners[filled]


def to_pixels(
    shapes: Shapes, parts: np.ndarray, owners: np.ndarray, grid: Grid
) -> tuple[np.ndarray, np.ndarray]:
    """Bring single parts to the `(col, row)` of the map grid. Those far from the scene may be left out."""
    import shapely

    points = shapely.get_coordinates(parts)
    if not len(points):
        return parts, owners
    if grid.transform is None:
        if grid.placed or _on_earth(shapes.crs):
            raise UnmixError(
                f"The scene has no map grid, so the shapes of {shapes.name} cannot be placed on it. Give "
                "points by `row` and `col`, a mask as a raster of the scene's size, or a layer with no CRS "
                "whose x and y count pixels."
            )
        # A GIS draws an image without a grid below the origin.
        flip = (1, -1 if points[:, 1].max() <= 0 else 1)
        return shapely.transform(parts, lambda xy: xy * flip), owners
    if (crs := _crs_of(shapes, points, grid)) is not None:
        if crs.is_geographic:
            parts, owners = _around(parts, owners, grid, crs)
        if crs != grid.crs and len(parts):
            parts, owners = _segmented(parts, owners, _EDGE_DEGREES if crs.is_geographic else _EDGE_METRES)
            parts = shapely.transform(parts, lambda xy: reproject(xy, crs, grid.crs, shapes.name))
    inverse = ~grid.transform
    return shapely.transform(parts, lambda xy: np.stack(apply(inverse, *xy.T), axis=1)), owners


def _on_earth(crs: CRS | None) -> bool:
    return bool(crs and (crs.is_geographic or crs.is_projected))


def _crs_of(shapes: Shapes, points: np.ndarray, grid: Grid) -> CRS | None:
    """Return the CRS of a file's coordinates, or None if they are taken to be the scene's own."""
    crs, in_degrees = shapes.crs, bool((np.abs(points) <= (360, 90)).all())
    if crs is None or not _on_earth(crs):
        unprojected = in_degrees and grid.crs and grid.crs.is_projected and not overlaps(points, grid)
        return CRS.from_epsg(4326) if unprojected else None
    plausible = in_degrees or not crs.is_geographic
    if not _on_earth(grid.crs):
        if plausible:
            warn(f"The scene has no CRS, so the coordinates of {shapes.name} were taken to be its own.")
        return None
    if not plausible:
        raise UnmixError(
            f"{shapes.name} has coordinates that are not longitude and latitude. "
            "Name their CRS (in GeoJSON, in a `crs` member), or save it in WGS 84."
        )
    return crs


def _around(parts: np.ndarray, owners: np.ndarray, grid: Grid, crs: CRS) -> tuple[np.ndarray, np.ndarray]:
    """Cut shapes in degrees to the scene's surroundings, since a projection garbles what is far away."""
    import shapely

    edge = outline(grid)
    (left, bottom), (right, top) = edge.min(axis=0), edge.max(axis=0)
    if crs != grid.crs:
        with gdal_settings():
            left, bottom, right, top = warp.transform_bounds(grid.crs, crs, left, bottom, right, top)
        right += 360 * (right < left)
    margin = min(max(right - left, top - bottom), 1.0)
    box = shapely.box(left - margin, bottom - margin, right + margin, top + margin)
    # A longitude may be counted once more or once less around the globe than the scene's.
    turns = [shapely.transform(parts, partial(np.add, (turn, 0))) for turn in (-360, 0, 360)]
    parts, owners = np.stack(turns, axis=1).ravel(), np.repeat(owners, 3)
    near = shapely.intersects(shapely.envelope(parts), box)
    parts, owners = parts[near], owners[near]
    pieces, beyond = parts.copy(), ~shapely.covers(box, shapely.envelope(parts))
    pieces[beyond] = shapely.intersection(shapely.make_valid(parts[beyond]), box)
    return _replaced(parts, owners, pieces)


def _segmented(parts: np.ndarray, owners: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    import shapely

    pieces, lengths = parts.copy(), shapely.length(parts)
    long = lengths > longest
    # Unless it is repaired first, a polygon that crosses itself loses one of its loops.
    valid = shapely.make_valid(parts[long])
    pieces[long] = shapely.segmentize(valid, np.maximum(longest, lengths[long] / _MOST_PIECES))
    return _replaced(parts, owners, pieces)


def _replaced(parts: np.ndarray, owners: np.ndarray, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put pieces in the place of parts, less the stray lines and points that cutting a polygon leaves."""
    import shapely

    pieces, origins = single_parts(pieces)
    kept = shapely.get_dimensions(pieces) == shapely.get_dimensions(parts)[origins]
    return pieces[kept], owners[origins][kept]


def swath_cells(grid: Grid) -> np.ndarray | None:
    """Return the map cell `(2, rows, cols)` of each pixel of a swath, or that of its nearest shown one."""
    if grid.lookup is None:
        return None
    from scipy.ndimage import distance_transform_edt

    shown = np.nonzero(grid.lookup[0] >= 0)
    cells = np.full((2, *grid.shape), -1, np.int32)
    cells[:, grid.lookup[0][shown], grid.lookup[1][shown]] = shown
    rows, cols = distance_transform_edt(cells[0] < 0, return_distances=False, return_indices=True)
    return cells[:, rows, cols]


def outline(grid: Grid) -> np.ndarray:
    """Return points `(n, 2)` along the edge of a grid's map."""
    assert grid.transform is not None
    rows, cols = grid.map_shape
    steps = np.linspace(0, 4, 65)
    across, down = (
        np.interp(steps, range(5), side) for side in ([0, cols, cols, 0, 0], [0, 0, rows, rows, 0])
    )
    return np.stack(apply(grid.transform, across, down), axis=1)


def overlaps(points: np.ndarray, grid: Grid) -> bool:
    """Tell whether the box around some points meets the box around a grid's map."""
    scene = outline(grid)
    return bool(
        (points.max(axis=0) > scene.min(axis=0)).all() and (points.min(axis=0) < scene.max(axis=0)).all()
    )


def reproject(points: np.ndarray, source: Any, target: Any, name: str) -> np.ndarray:
    """Bring the points `(n, 2)` of the file `name` to the scene's CRS."""
    try:
        with gdal_settings():
            moved = np.transpose(warp.transform(source, target, *points.T))
        if np.isfinite(moved).all():
            return moved
        reason = "part of it lies outside the projection"
    except GDAL_ERRORS as error:
        reason = root_cause(error)[:200]
    raise UnmixError(f"{name} cannot be brought to the scene's CRS ({reason}). Clip it to the scene.")
