"""A block of pixels in memory, and the small float64 tiles in which every pass sees it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from unmix._kernels.gather import gather_by_band, gather_by_pixel, runs_of
from unmix._kernels.product import MOST_DIRECTIONS, project_by_band, project_by_pixel
from unmix._pixels.magnitude import check_magnitude
from unmix._pixels.view import View

# A tile stays in a core's own cache, and a block bounds every temporary of a pass.
_TILE_VALUES, _PROJECTED_PIXELS = 2**17, 2**13
_BLOCK_VALUES, _BLOCK_PIXELS = 5 * 2**20, 2**16

Parts = tuple[np.ndarray, np.ndarray, np.ndarray]


class Batch(NamedTuple):
    """A few pixels by rising index, with their spectra as the data holds them."""

    indices: np.ndarray
    spectra: np.ndarray

    @staticmethod
    def union(batches: Sequence["Batch"]) -> "Batch":
        joined = Batch(*map(np.concatenate, zip(*batches, strict=True)))
        return joined.where(np.unique(joined.indices, return_index=True)[1])

    def where(self, rows: np.ndarray) -> "Batch":
        """Return some rows. All of them, in their order, are not copied."""
        indices = self.indices[rows]
        return self if np.array_equal(indices, self.indices) else Batch(indices, self.spectra[rows])


class Tile(NamedTuple):
    """Valid pixels in a view: their `positions` in the block, their values and their squared lengths.

    `whole(rows)` returns some of them in all the view's bands, where `values` holds only their products.
    """

    positions: np.ndarray
    values: np.ndarray
    norms: np.ndarray
    whole: Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Block:
    """Floats `(outer, bands, inner)` in their own memory order, each pixel's index, and the bands in use."""

    values: Any
    indices: np.ndarray
    used: np.ndarray

    def spectra(self, positions: np.ndarray) -> np.ndarray:
        """Return some pixels in all bands."""
        lines, places = np.divmod(positions, self.values.shape[2])
        return self.values[lines, :, places]

    def batch(self, positions: np.ndarray) -> Batch:
        """Return some pixels in the bands in use."""
        positions = positions[np.argsort(self.indices[positions])]
        spectra = self.spectra(positions)
        return Batch(self.indices[positions], spectra if self.used.all() else spectra.compress(self.used, 1))

    def tiles(self, view: View, axes: np.ndarray | None = None) -> Iterator[Tile]:
        """Yield the pixels that are finite in every band in use. Each tile overwrites the one before.

        With `axes`, a tile's values are the view's times that matrix, while its norms stay the view's.
        """
        thin = axes is not None and view.matrix is None and axes.shape[1] <= MOST_DIRECTIONS
        if axes is None or not thin or not isinstance(self.values, np.ndarray):
            for positions, values, norms in self._in_view(view):
                yield Tile(positions, values if axes is None else values @ axes, norms, values.__getitem__)
            return
        bands = len(view.shift)
        for positions, values, norms in self._projected(view.shift, axes[:bands]):
            if len(view.offset):
                values, norms = values + view.offset @ axes[bands:], norms + view.offset @ view.offset
            yield Tile(positions, values, norms, partial(self._whole, view, positions))

    def _whole(self, view: View, positions: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return view(self.spectra(positions[rows]).compress(self.used, 1))

    def _in_view(self, view: View) -> Iterator[Parts]:
        if view.matrix is None:
            yield from self._gathered(view.shift, view.offset)
            return
        thin = view.width <= MOST_DIRECTIONS
        parts = self._projected(view.shift, view.matrix) if thin else self._gathered(view.shift, np.empty(0))
        for positions, values, _ in parts:
            values = (values if thin else values @ view.matrix) + view.offset
            yield positions, values, np.einsum("ij,ij->i", values, values)

    def _gathered(self, shift: np.ndarray, tail: np.ndarray) -> Iterator[Parts]:
        runs, bands, total = runs_of(self.used), len(shift), len(self.indices)
        # An odd size keeps the rows of a band-major tile from sharing cache sets.
        size = min(total, max(16, _TILE_VALUES // bands) | 1)
        by_pixel = self._laid_out.ndim == 2
        buffer = np.empty((size, bands + len(tail)), order="C" if by_pixel else "F")
        gather, out = (gather_by_pixel, buffer) if by_pixel else (gather_by_band, buffer.T)
        for first in range(0, total, size):
            norms = np.empty(min(size, total - first))
            gather(self._laid_out, runs, shift, first, out, norms)
            if len(tail):
                buffer[:, bands:] = tail
                norms += tail @ tail
            yield from self._valid(first, buffer[: len(norms)], norms)

    def _projected(self, shift: np.ndarray, matrix: np.ndarray) -> Iterator[Parts]:
        runs, directions, total = runs_of(self.used), np.array(matrix.T, order="C"), len(self.indices)
        project = project_by_pixel if self._laid_out.ndim == 2 else project_by_band
        for first in range(0, total, _PROJECTED_PIXELS):
            norms = np.empty(min(_PROJECTED_PIXELS, total - first))
            values = np.empty((len(norms), len(directions)))
            project(self._laid_out, runs, shift, first, directions, values, norms)
            yield from self._valid(first, values, norms)

    @property
    def _laid_out(self) -> np.ndarray:
        """The values as the kernels take them: a matrix if each pixel's bands lie together."""
        return self.values[:, :, 0] if self.values.shape[2] == 1 else self.values

    def _valid(self, first: int, values: np.ndarray, norms: np.ndarray) -> Iterator[Parts]:
        positions, valid = np.arange(first, first + len(norms)), np.isfinite(norms)
        if valid.all():
            yield positions, values, norms
            return
        # A finite pixel whose length overflows must not pass for a missing one.
        endless = self.spectra(positions[np.isinf(norms)]).compress(self.used, 1)
        check_magnitude(endless[np.isfinite(endless).all(axis=1)])
        if valid.any():
            yield positions[valid], values[valid], norms[valid]


def in_groups(marked: np.ndarray, bands: int) -> Iterator[np.ndarray]:
    """Yield the marked rows of a tile, as many at a time as fit in the cache when they are whole."""
    rows, size = np.flatnonzero(marked), max(1, _TILE_VALUES // bands)
    return (rows[first : first + size] for first in range(0, len(rows), size))


def block_of(batch: Batch) -> Block:
    """Let a pass run over a batch."""
    spectra = np.ascontiguousarray(batch.spectra)
    return Block(spectra[:, :, None], batch.indices, np.ones(spectra.shape[1], bool))


def windows(shape: tuple[int, ...]) -> Iterator[tuple[slice, slice]]:
    """Cut `(bands, rows, cols)` into the rows and columns of blocks."""
    bands, rows, cols = shape
    pixels = max(1, min(_BLOCK_PIXELS, _BLOCK_VALUES // bands))
    down, across = max(1, pixels // max(cols, 1)), max(1, min(cols, pixels))
    for top in range(0, rows, down):
        for left in range(0, cols, across):
            yield slice(top, min(top + down, rows)), slice(left, min(left + across, cols))


def float_type(stored: np.dtype) -> np.dtype:
    """Return the float that holds the values of a type."""
    return np.dtype(np.float32 if np.result_type(stored, np.float32).itemsize == 4 else np.float64)


def split(chunk: np.ndarray, first: int, width: int, used: np.ndarray, fill: float | None) -> Iterator[Block]:
    """Cut `(bands, rows, cols)` into blocks. Its first pixel has the index `first` in rows of `width`."""
    for rows, cols in windows(chunk.shape):
        piece = _floats(chunk[:, rows, cols], fill)
        indices = first + width * np.arange(rows.start, rows.stop)[:, None] + np.arange(cols.start, cols.stop)
        order = sorted(range(3), key=lambda axis: (piece.shape[axis] > 1, -abs(piece.strides[axis])))
        # A read-only or unaligned array would have kernels compiled for it alone.
        ordered = np.require(piece.transpose(order), requirements=["C", "A", "W"])
        values = ordered.reshape(int(np.prod(ordered.shape[: order.index(0)])), len(piece), -1)
        yield Block(values, (indices if order.index(1) < order.index(2) else indices.T).ravel(), used)


def _floats(piece: np.ndarray, fill: float | None) -> np.ndarray:
    values = np.ma.filled(piece.astype(float_type(piece.dtype), copy=False), np.nan)
    if fill is None:
        return np.asarray(values)
    with np.errstate(over="ignore"):
        missing = values == values.dtype.type(fill)
    # Zero is also a true value, so it marks only a whole pixel.
    return np.where(missing.all(axis=0) if fill == 0 else missing, np.nan, values)
