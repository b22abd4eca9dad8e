"""The pixels that a user picked, with points, lines and polygons or by row and column."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from unmix._errors import UnmixError
from unmix._geo.grid import Grid
from unmix._geo.placing import Placed, Window, single_parts, swath_cells, to_pixels
from unmix._geo.shapes import Shapes

# In pixels: a point on a pixel's edge belongs to the next one, whatever the rounding.
_NUDGE = 1e-6
_TILE = 1024


@dataclass(frozen=True, eq=False)
class Picks:
    """Polygons, and single pixels as `(feature, row, col)` for all that encloses no pixel's centre."""

    areas: Placed
    spots: np.ndarray

    def pixels(self, rows: slice, cols: slice) -> Iterator[tuple[int, np.ndarray]]:
        """Yield features with their pixels in a window, counted along its rows. One may come twice."""
        width = cols.stop - cols.start
        for feature, box, mask in self.areas.within(rows, cols):
            down, across = np.nonzero(mask)
            yield feature, ((down + box[0].start) * width + across + box[1].start).astype(np.int32)
        owners, down, across = self.spots.T
        here = (down >= rows.start) & (down < rows.stop) & (across >= cols.start) & (across < cols.stop)
        indices = ((down - rows.start) * width + across - cols.start)[here]
        for feature in np.unique(owners[here]):
            yield int(feature), indices[owners[here] == feature]


def picks_on(shapes: Shapes, grid: Grid) -> Picks:
    """Put features on a grid. `row` and `col` place those that a geometry cannot."""
    import shapely

    parts, owners = single_parts(shapes.geometries)
    counted = _counted(shapes)
    if grid.transform is None:
        drawn = np.isnan(counted[owners, 0]) | (shapely.get_dimensions(parts) > 0)
        parts, owners = parts[drawn], owners[drawn]
    others = np.setdiff1d(np.arange(len(counted)), owners)
    if (lost := others[np.isnan(counted[others, 0])]).size:
        raise UnmixError(
            f"In {shapes.name}, {shapes.describe(lost[0])} has no geometry, and no whole numbers in `row` "
            "and `col`. Draw it again, or remove it."
        )
    parts, owners = to_pixels(shapes, parts, owners, grid)
    frame = shapely.box(-1, -1, grid.map_shape[1] + 1, grid.map_shape[0] + 1)
    near = shapely.intersects(shapely.envelope(parts), frame)
    parts, owners = parts[near], owners[near]
    polygons = shapely.get_dimensions(parts) == 2
    areas = Placed([], {}, parts[polygons], owners[polygons], swath_cells(grid))

    # A polygon that is smaller than a pixel may hold no centre, and then stands for the pixel under it.
    covering = [feature for window in _tiles(grid) for feature, _, _ in areas.within(*window)]
    small = polygons & ~np.isin(owners, covering)
    parts[small] = shapely.point_on_surface(parts[small])
    lines = shapely.get_dimensions(parts) == 1
    parts[lines] = shapely.segmentize(shapely.intersection(parts[lines], frame), 0.5)
    points, index = shapely.get_coordinates(parts[~polygons | small], return_index=True)
    spots = _shown(np.c_[owners[~polygons | small][index], np.floor(points[:, ::-1] + _NUDGE)], grid)
    return Picks(areas, np.vstack([spots, np.c_[others, counted[others]]]).astype(np.int64))


def _tiles(grid: Grid) -> Iterator[Window]:
    down, across = ([slice(k, min(k + _TILE, size)) for k in range(0, size, _TILE)] for size in grid.shape)
    return itertools.product(down, across)


def _counted(shapes: Shapes) -> np.ndarray:
    """Return each feature's row and column, or NaN."""
    counted = np.full((len(shapes.geometries), 2), np.nan)
    rows, cols = shapes.column("row"), shapes.column("col", "column")
    if rows and cols:
        for k, cells in enumerate(zip(shapes.columns[rows], shapes.columns[cols], strict=True)):
            digits = [cell.removesuffix(".0").removeprefix("-") for cell in cells]
            if all(cell.isdecimal() and len(cell) < 12 for cell in digits):
                counted[k] = [float(cell) for cell in cells]
    return counted


def _shown(spots: np.ndarray, grid: Grid) -> np.ndarray:
    """Turn map cells `(feature, row, col)` into the pixels that they show."""
    spots = spots[((spots[:, 1:] >= 0) & (spots[:, 1:] < grid.map_shape)).all(axis=1)].astype(np.int64)
    if grid.lookup is not None:
        spots[:, 1:] = grid.lookup[:, spots[:, 1], spots[:, 2]].T
    return spots
