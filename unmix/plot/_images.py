"""The arrays that users hand to the plots, checked and cut down to what is drawn."""

from contextlib import suppress
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from unmix._api.inputs import Input, as_input
from unmix._compute import one_blas_thread
from unmix._errors import UnmixError, UsageError
from unmix._geo.georef import spatial_dims
from unmix._geo.grid_coords import PIXEL_UNITS
from unmix.plot._view import Channels, stride


def as_cube(data: Any) -> Input:
    """Check that `data` is an image with bands."""
    cube = as_input(data)
    if not cube.is_image:
        raise UsageError(
            f"`cube` is a matrix of {cube.pixels} pixels, but only an image (rows, cols, bands) can be drawn."
        )
    return cube


def as_maps(maps: Any, name: str, layers: tuple[str, ...]) -> xr.DataArray:
    """Return the variable `name` of what `abundances` gave, with the dims `(*layers, y, x)`."""
    found = maps.get(name) if isinstance(maps, xr.Dataset) else maps
    if not isinstance(found, xr.DataArray):
        kind = type(maps).__name__ + (f" without `{name}`" if isinstance(maps, xr.Dataset) else "")
        raise UsageError(f"`maps` must be what `unmix.abundances` returned, or its `{name}`, not {kind}.")
    others = [dim for dim in found.dims if dim not in layers]
    if len(others) != 2 or not found.size:
        raise UsageError(
            f"`maps` has the sizes {dict(found.sizes)}, but only an image "
            f"({', '.join([*layers, 'y', 'x'])}) can be drawn."
        )
    with suppress(UnmixError):  # Dims with other names are taken in their order.
        others = list(spatial_dims(found))
    return found.expand_dims([dim for dim in layers if dim not in found.dims]).transpose(*layers, *others)


def decimated(image: xr.DataArray) -> np.ndarray:
    """Compute the pixels that are drawn of some maps."""
    step = stride(image.shape[-2:], int(np.prod(image.shape[:-2])))
    with one_blas_thread:
        return np.asarray(image[..., ::step, ::step], dtype=np.float32)


def colour_layers(cube: Input, channels: Channels) -> np.ndarray:
    """Compute the pixels that are drawn of a cube, in the bands that are shown."""
    step = stride(cube.values.shape[1:])
    sample = cube.values[:, ::step, ::step]
    if not isinstance(sample, da.Array):
        return channels.take(sample, fill=cube.fill)
    chunks, meta = ((len(channels.bands),), *sample.chunks[1:]), np.empty((0, 0, 0), np.float32)
    return sample.map_blocks(channels.take, fill=cube.fill, chunks=chunks, meta=meta).compute()


def positions(endmembers: xr.DataArray, cube: xr.DataArray) -> np.ndarray:
    """Return the column and row of each endmember in a cube, or NaN if it does not lie there."""
    points = np.full((endmembers.sizes["endmember"], 2), np.nan)
    if not {"row", "col"} <= set(endmembers.coords):
        return points
    axes = {"x": cube.dims[2], "y": cube.dims[1]}
    if all(_on_map(cube, dim) and axis in endmembers.coords for axis, dim in axes.items()):
        # Map positions still hold in a crop of the cube, and tell one scene from another.
        points[:] = np.transpose(
            [_index(cube[dim].values, endmembers[axis].values) for axis, dim in axes.items()]
        )
    elif "scene" not in endmembers.coords:
        points[:] = np.transpose([endmembers["col"], endmembers["row"]])
    points[~((points >= 0) & (points < cube.shape[:0:-1])).all(axis=1)] = np.nan
    return points


def _on_map(cube: xr.DataArray, dim: Any) -> bool:
    return dim in cube.coords and cube[dim].dtype.kind == "f" and cube[dim].attrs.get("units") != PIXEL_UNITS


def _index(centres: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the pixel that holds each position, or NaN."""
    apart = abs(centres - wanted[:, None])
    reach = abs(np.diff(centres)).max() / 2 if len(centres) > 1 else 1e-9 * abs(centres[0])
    return np.where(apart.min(axis=1) <= reach, apart.argmin(axis=1), np.nan)
