"""One pass that turns each pixel of any kind of data into layers. It is lazy where the data is."""

import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.graph_manipulation import bind

from unmix._api.inputs import Input, as_input
from unmix._compute import one_blas_thread
from unmix._cube.once import ONCE
from unmix._errors import UnmixError
from unmix._geo.georef import georeference_like
from unmix._pixels.blocks import windows
from unmix._pixels.mapping import Mapper, by_values, shortfall
from unmix._pixels.source import in_threads
from unmix._pixels.sparse import SparseSource
from unmix._pixels.survey import NO_BAND_LEFT

Rebuild = Callable[[np.ndarray], Mapper]

# A large library has far more layers than the scene has bands, so a chunk is cut to this many values.
_CHUNK_VALUES = 2**23
# More layers than this stay pixel by pixel in memory, as they are made, since reordering them is slow.
_MANY_LAYERS = 256


def map_pixels(
    data: Any, used: np.ndarray, function: Callable[[np.ndarray], np.ndarray], layers: int, name: str
) -> xr.DataArray:
    """Apply a function from float64 `(pixels, used bands)` to `(pixels, layers)`, a few pixels at a time."""
    return mapped(as_input(data), Mapper(partial(by_values, function), used, layers), name)


def mapped(source: Input, mapper: Mapper, name: str, rebuild: Rebuild | None = None) -> xr.DataArray:
    """Return a mapper's layers as `(layer, y, x)` or `(layer, pixel)`, georeferenced like the data.

    Give `rebuild` if no survey has judged the bands. Those that most pixels lack are then found first, and if
    there are any, `rebuild(used)` makes a mapper for the rest.
    """
    values: da.Array | np.ndarray
    if isinstance(source.values, da.Array):
        values = _lazily(source, mapper, f"{name}-{uuid.uuid4().hex}", rebuild)
    else:
        values = _at_once(source, mapper, rebuild)
    stack = xr.DataArray(
        values if source.is_image else values[:, :, 0], dims=("layer", *source.labels.dims[1:])
    )
    stack.name = None  # xarray takes the dask array's name otherwise.
    return georeference_like(stack, source.labels)


def _at_once(source: Input, mapper: Mapper, rebuild: Rebuild | None) -> np.ndarray:
    values = source.values
    if source.is_sparse:
        out = np.full((source.pixels, mapper.layers), np.nan)
        with one_blas_thread:
            mapper.step(SparseSource.of(values, mapper.used).block, out)
        return out.T[:, :, None]
    if rebuild is not None:
        mapper = _judged(mapper, rebuild, shortfall(mapper.used, source.fill, values)).item()
    out = np.empty((mapper.layers, *values.shape[1:]))
    if mapper.layers > _MANY_LAYERS:
        out = out.reshape(*values.shape[1:], mapper.layers).transpose(2, 0, 1)
    pieces = list(windows((max(len(values), len(out)), *values.shape[1:])))
    tasks = [partial(mapper, values[:, rows, cols], source.fill) for rows, cols in pieces]
    for (rows, cols), block in zip(pieces, in_threads(tasks), strict=True):
        out[:, rows, cols] = block
    return out


def _lazily(source: Input, mapper: Mapper, name: str, rebuild: Rebuild | None) -> da.Array:
    values, meta = _cut(source.values, max(1, _CHUNK_VALUES // mapper.layers)), np.empty((0, 0, 0))
    options: dict[str, Any] = {"name": name, "chunks": ((mapper.layers,), *values.chunks[1:]), "meta": meta}
    if rebuild is None:
        return values.map_blocks(partial(mapper, fill=source.fill), **options)
    counts = values.map_blocks(
        partial(shortfall, mapper.used, source.fill), chunks=(len(values), 1, 1), meta=meta.astype(np.int64)
    )
    judged = counts.sum(axis=(1, 2), keepdims=True).map_blocks(
        partial(_judged, mapper, rebuild), name=ONCE + name, chunks=(1, 1, 1), meta=meta.astype(object)
    )
    # Without `bind`, the chunks that were read for the count would all be held until its end.
    return da.map_blocks(partial(_map_chunk, source.fill), bind(values, judged), judged, **options)


def _cut(values: da.Array, pixels: int) -> da.Array:
    """Split the chunks that hold more than so many pixels."""
    _, rows, cols = values.chunks
    if max(rows) * max(cols) <= pixels:
        return values
    across = min(max(cols), pixels)
    chunks = [
        tuple(min(most, size - first) for size in sizes for first in range(0, size, most))
        for sizes, most in ((rows, pixels // across), (cols, across))
    ]
    return values.rechunk((values.chunks[0], *chunks), method="tasks")


def _judged(mapper: Mapper, rebuild: Rebuild, counts: np.ndarray) -> np.ndarray:
    """Return the mapper for the bands that most pixels have, wrapped in an array so that dask carries it."""
    used = mapper.used & (counts.ravel() <= 0)
    if not used.any():
        raise UnmixError(NO_BAND_LEFT)
    return np.full((1, 1, 1), mapper if (used == mapper.used).all() else rebuild(used), object)


def _map_chunk(fill: float | None, chunk: np.ndarray, judged: np.ndarray) -> np.ndarray:
    return judged.item()(chunk, fill)
