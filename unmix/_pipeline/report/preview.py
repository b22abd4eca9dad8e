"""A small copy of a scene and of its maps, gathered during the pass that writes them."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import iadd

import dask.array as da
import numpy as np
import xarray as xr

from unmix._compute import one_blas_thread
from unmix._pipeline.report import budget
from unmix._pipeline.report.low_rank import choose_basis
from unmix._pipeline.result.record import Map
from unmix.plot._view import Channels, choose_channels


class Overview:
    """Every `step`-th row and column of some layers."""

    def __init__(self, shape: tuple[int, int], layers: int, step: int) -> None:
        self.step = step
        self.values = np.full((layers, *(-(-size // step) for size in shape)), np.nan, np.float32)

    def put(self, kept: np.ndarray, row: int, col: int) -> None:
        """Store what `drawn` kept of the block that starts at `row` and `col`."""
        top, left = -(-row // self.step), -(-col // self.step)
        self.values[:, top : top + kept.shape[1], left : left + kept.shape[2]] = kept


def drawn(block: np.ndarray, row: int, col: int, step: int) -> np.ndarray:
    """Return the pixels of a block whose row and column in the scene are multiples of `step`."""
    return block[:, -row % step :: step, -col % step :: step]


@dataclass(frozen=True)
class Parcel:
    """A block of layers, with the colours and the coordinates of its drawn pixels."""

    layers: np.ndarray
    colours: np.ndarray
    coordinates: np.ndarray


class Preview:
    """What a report shows of a cube `(band, y, x)`, in a memory that does not depend on its size.

    `layers` holds the bands of `maps`, and `coordinates` holds the same pixels' spectra in `basis`. `colours`
    holds those pixels too, unless a large library makes them too few for a picture. `sample` has some valid
    pixels, from which the basis is chosen.
    """

    def __init__(
        self, cube: xr.DataArray, endmembers: xr.DataArray, *, maps: Sequence[Map], sample: np.ndarray
    ) -> None:
        self.cube, self.maps = cube, [entry for entry in maps if entry["kind"] != "class_sum"]
        self.shape = (cube.sizes["y"], cube.sizes["x"])
        self.channels = choose_channels(cube, endmembers)
        self.used = np.isfinite(endmembers.values).all(axis=0)
        self.basis = choose_basis(sample, endmembers.values, self.used)
        self.step, picture_step = budget.steps(self.shape, maps, *self.basis.shape)
        self.layers = Overview(self.shape, sum(len(entry["bands"]) for entry in self.maps), self.step)
        self.coordinates = Overview(self.shape, len(self.basis), self.step)
        self.colours = Overview(self.shape, len(self.channels.bands), picture_step)

    def attach(self, layers: xr.DataArray) -> da.Array:
        """Return the layers `(layer, y, x)` as an array whose blocks are parcels, which only `add` opens."""
        maps = da.asarray(layers.data).rechunk({0: -1})
        cube = da.asarray(self.cube.data).rechunk((-1, *maps.chunks[1:]))
        starts = [np.cumsum((0, *sizes)) for sizes in maps.chunks[1:]]
        packer = _Packer(self.channels, self.used, self.basis, self.step, self.colours.step, starts)
        name, meta = f"preview-{uuid.uuid4().hex}", np.empty((0, 0, 0), maps.dtype)
        return da.map_blocks(packer.pack, maps, cube, chunks=maps.chunks, name=name, meta=meta)

    def add(self, parcel: Parcel, row: int, col: int) -> np.ndarray:
        """Keep a little of the block that starts at `row` and `col`, and return its layers."""
        self.layers.put(drawn(parcel.layers, row, col, self.step), row, col)
        self.coordinates.put(parcel.coordinates, row, col)
        self.colours.put(parcel.colours, row, col)
        return parcel.layers

    def of_kind(self, *kinds: str) -> list[tuple[Map, np.ndarray]]:
        """Return the maps of some kinds, each with its drawn bands."""
        parts = np.split(self.layers.values, np.cumsum([len(entry["bands"]) for entry in self.maps]))
        return [pair for pair in zip(self.maps, parts, strict=False) if pair[0]["kind"] in kinds]

    def picture(self) -> np.ndarray:
        """Return the colour view as RGBA bytes."""
        return self.channels.picture(self.colours.values)


@dataclass(frozen=True, eq=False)
class _Packer:
    """All that a worker needs to make a parcel. `starts` has the first row and column of each block."""

    channels: Channels
    used: np.ndarray
    basis: np.ndarray
    step: int
    picture_step: int
    starts: list[np.ndarray]

    def pack(self, layers: np.ndarray, cube: np.ndarray, block_id: tuple[int, ...]) -> Parcel:
        corner = self.starts[0][block_id[1]], self.starts[1][block_id[2]]

        def unmixed(step: int) -> np.ndarray:
            return np.isfinite(drawn(layers, *corner, step)).any(axis=0)

        with np.errstate(all="ignore"), one_blas_thread:
            # Without the solver's verdict, every pixel of a nodata border would be searched for a band.
            valid = unmixed(self.picture_step)
            colours = np.where(
                valid, self.channels.take(drawn(cube, *corner, self.picture_step), valid), np.nan
            )
            # A copy keeps the file's interleave, which the product takes either way.
            spectra = drawn(cube, *corner, self.step).astype(np.float32, copy=self.step > 1)
            coordinates = self._project(spectra.reshape(len(spectra), -1))
        coordinates = coordinates.reshape(len(self.basis), *spectra.shape[1:])
        coordinates[:, ~(valid if self.step == self.picture_step else unmixed(self.step))] = np.nan
        return Parcel(layers, colours, coordinates)

    def _project(self, spectra: np.ndarray) -> np.ndarray:
        """Multiply each run of used bands by its part of the basis, which needs no copy of the spectra."""
        basis = np.zeros((len(self.basis), len(self.used)), np.float32)
        basis[:, self.used] = self.basis
        edges = np.flatnonzero(np.diff(self.used, prepend=False, append=False)).reshape(-1, 2)
        return reduce(iadd, (basis[:, start:stop] @ spectra[start:stop] for start, stop in edges))
