"""The arrays that users hand to the plots, checked and cut down to what is drawn."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from unmix._compute import one_blas_thread
from unmix._errors import UsageError
from unmix.plot._view import Channels, stride


def as_image(data: Any, name: str, layers: str | None) -> xr.DataArray:
    """Return the argument `name` with the dims `(layers, y, x)`, or `(y, x)` if `layers` is None."""
    dims = ("y", "x") if layers is None else (layers, "y", "x")
    if isinstance(data, np.ndarray | da.Array) and data.ndim == 3:
        data = xr.DataArray(data, dims=("y", "x", layers))
    if not isinstance(data, xr.DataArray):
        found = f"an array of shape {data.shape}" if hasattr(data, "shape") else type(data).__name__
        raise UsageError(f"`{name}` must be a DataArray, or an array (rows, cols, bands), not {found}.")
    data = data.squeeze([dim for dim, size in data.sizes.items() if size == 1 and dim not in dims])
    if layers is not None and data.ndim == 2 and layers not in data.dims:
        data = data.expand_dims(layers)
    if set(data.dims) != set(dims) or not data.size:
        raise UsageError(
            f"`{name}` has the sizes {dict(data.sizes)}, but only an image with the dims {dims} can be drawn."
        )
    return data.transpose(*dims)


def decimated(image: xr.DataArray) -> np.ndarray:
    """Compute the pixels that are drawn of some maps."""
    step = stride(image.shape[-2:], int(np.prod(image.shape[:-2])))
    with one_blas_thread:
        return np.asarray(image.data[..., ::step, ::step], dtype=np.float32)


def colour_layers(cube: xr.DataArray, channels: Channels) -> np.ndarray:
    """Compute the pixels that are drawn of a cube, in the bands that are shown."""
    step = stride(cube.shape[1:])
    sample = cube.data[:, ::step, ::step]
    if not isinstance(sample, da.Array):
        return channels.take(sample)
    chunks = ((len(channels.bands),), *sample.chunks[1:])
    meta = np.empty((0, 0, 0), np.float32)
    return sample.rechunk({0: -1}).map_blocks(channels.take, chunks=chunks, meta=meta).compute()


def positions(endmembers: xr.DataArray, cube: xr.DataArray) -> np.ndarray:
    """Return the column and row of each endmember in a cube, or NaN if it does not lie there."""
    points = np.full((endmembers.sizes["endmember"], 2), np.nan)
    if not {"row", "col"} <= set(endmembers.coords):
        return points
    points[:] = np.column_stack([endmembers["col"], endmembers["row"]])
    points[((points < 0) | (points >= cube.shape[:0:-1])).any(axis=1)] = np.nan
    return points
