"""The user's mask, a raster or polygons, evaluated on a scene's grid one chunk at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from affine import Affine
from rasterio import warp
from rasterio.crs import CRS

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files.datasets import gdal_settings
from unmix._geo.grid import Grid, apply, compose
from unmix._geo.placing import no_overlap, outline, overlaps, reproject, swath_cells

Keep = Callable[[slice, slice], np.ndarray]

# A mask much finer than the scene is read in parts of this many pixels.
_MOST_PIXELS = 2**23


@dataclass(frozen=True, eq=False, repr=False)
class _Centres:
    """Gives the map x and y of a window's pixel centres."""

    transform: Affine
    cells: np.ndarray | None

    def __call__(self, rows: slice, cols: slice) -> tuple[np.ndarray, np.ndarray]:
        down, across = np.mgrid[rows, cols] if self.cells is None else self.cells[:, rows, cols]
        return apply(self.transform, across + 0.5, down + 0.5)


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
    edge, label = outline(mask_grid), f"The mask {name}"
    if not overlaps(edge if same_crs else reproject(edge, mask_grid.crs, grid.crs, label), grid):
        raise no_overlap(label)
    return _Resampled(_Nonzero(mask), mask_grid, _Centres(grid.transform, swath_cells(grid)), grid.crs)
