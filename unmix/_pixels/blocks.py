"""A block of pixels in memory, and the small float64 tiles in which every pass sees it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from unmix._kernels.gather import gather_by_band, gather_by_pixel, runs_of
from unmix._pixels.magnitude import check_magnitude
from unmix._pixels.view import View

# A tile stays in a core's own cache, and a block bounds every temporary of a pass.
_TILE_VALUES = 2**17
_BLOCK_VALUES, _BLOCK_PIXELS = 5 * 2**20, 2**16


class Batch(NamedTuple):
    """A few pixels by rising index, with their spectra as the data holds them."""

    indices: np.ndarray
    spectra: np.ndarray

    @staticmethod
    def union(batches: Sequence["Batch"]) -> "Batch":
        indices, first = np.unique(np.concatenate([batch.indices for batch in batches]), return_index=True)
        return Batch(indices, np.concatenate([batch.spectra for batch in batches])[first])

    def where(self, rows: np.ndarray) -> "Batch":
        return Batch(self.indices[rows], self.spectra[rows])


class Tile(NamedTuple):
    """Valid pixels in a view: their `positions` in the block, their values and their squared lengths."""

    positions: np.ndarray
    values: np.ndarray
    norms: np.ndarray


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

    def tiles(self, view: View) -> Iterator[Tile]:
        """Yield the pixels that are finite in every band in use. Each tile overwrites the one before."""
        runs, bands, total = runs_of(self.used), len(view.shift), len(self.indices)
        tail = view.offset if view.matrix is None else view.offset[:0]
        # An odd size keeps the rows of a band-major tile from sharing cache sets.
        size = min(total, max(16, _TILE_VALUES // bands) | 1)
        by_pixel = self.values.shape[2] == 1
        buffer = np.empty((size, bands + len(tail)), order="C" if by_pixel else "F")
        gather, out = (gather_by_pixel, buffer) if by_pixel else (gather_by_band, buffer.T)
        for first in range(0, total, size):
            positions = np.arange(first, min(first + size, total))
            values, norms = buffer[: len(positions)], np.empty(len(positions))
            gather(self.values, runs, view.shift, first, out, norms)
            if len(tail):
                values[:, bands:] = tail
                norms += tail @ tail
            valid = np.isfinite(norms)
            if not valid.all():
                # A finite pixel whose length overflows must not pass for a missing one.
                endless = values[np.isinf(norms)]
                check_magnitude(endless[np.isfinite(endless).all(axis=1)])
                if not valid.any():
                    continue
            if view.matrix is not None:
                with np.errstate(invalid="ignore"):
                    values = values @ view.matrix + view.offset
                norms = np.einsum("ij,ij->i", values, values)
            if not valid.all():
                positions, values, norms = positions[valid], values[valid], norms[valid]
            yield Tile(positions, values, norms)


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
