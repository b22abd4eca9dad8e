"""Small copies of a scene's maps, gathered during the pass that writes them."""

from collections.abc import Sequence

import dask.array as da
import numpy as np
import xarray as xr

from unmix._pipeline.result.record import Map
from unmix.plot._view import Channels, choose_channels, stride


class Overview:
    """Every `step`-th row and column of some layers."""

    def __init__(self, shape: tuple[int, int], layers: int, step: int) -> None:
        self.step = step
        self.values = np.full((layers, *(-(-size // step) for size in shape)), np.nan, np.float32)

    def add(self, block: np.ndarray, row: int, col: int) -> None:
        kept = block[:, -row % self.step :: self.step, -col % self.step :: self.step]
        top, left = -(-row // self.step), -(-col // self.step)
        self.values[:, top : top + kept.shape[1], left : left + kept.shape[2]] = kept


class Preview:
    """What a report draws of a cube `(band, y, x)`, in a memory that does not depend on its size.

    `maps` holds all layers. `detail` holds the last of them, from the RMSE on, which stay sharp when the
    spectra of a large library make `maps` coarse.
    """

    maps: Overview
    detail: Overview

    def __init__(
        self,
        cube: xr.DataArray,
        endmembers: xr.DataArray | None = None,
        *,
        maps: Sequence[Map] | None = None,
        sample: np.ndarray | None = None,
    ) -> None:
        self._cube, self.files, self.sample = cube, maps, sample
        self.shape = (cube.sizes["y"], cube.sizes["x"])
        self.channels = choose_channels(cube, endmembers)
        self.extra = len(self.channels.bands)

    def attach(self, layers: xr.DataArray) -> da.Array:
        """Append `extra` colour layers to the abundances, the RMSE and any brightness `(layer, y, x)`."""
        count = layers.shape[0]
        self.maps = Overview(self.shape, count, stride(self.shape, count))
        self.detail = Overview(self.shape, 2 + self.extra, stride(self.shape))
        maps = da.asarray(layers.data).rechunk({0: -1})
        cube = da.asarray(self._cube.data).rechunk((-1, *maps.chunks[1:]))
        chunks = ((count + self.extra,), *maps.chunks[1:])
        meta = np.empty((0, 0, 0), maps.dtype)
        return da.map_blocks(_with_colours, maps, cube, self.channels, chunks=chunks, meta=meta)

    def add(self, block: np.ndarray, row: int, col: int) -> np.ndarray:
        """Keep a little of a block of the attached array, and return the layers that it holds."""
        self.maps.add(block[: -self.extra], row, col)
        self.detail.add(block[-len(self.detail.values) :], row, col)
        return block[: -self.extra]

    def layer(self, index: int) -> np.ndarray:
        """Return the sharpest copy of a layer."""
        late = index - len(self.maps.values) + 2
        return self.detail.values[late] if late >= 0 else self.maps.values[index]

    def picture(self) -> np.ndarray:
        """Return the colour view as RGBA bytes."""
        return self.channels.picture(self.detail.values[-self.extra :])


def _with_colours(maps: np.ndarray, cube: np.ndarray, channels: Channels) -> np.ndarray:
    # Without the solver's verdict, every pixel of a nodata border would be searched for a band.
    used = np.isfinite(maps[-2:]).any(axis=0)
    return np.concatenate([maps, np.where(used, channels.take(cube, used), np.nan)], dtype=maps.dtype)
