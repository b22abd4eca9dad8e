"""Pixels in a SciPy sparse matrix. Views stay implicit, so SPA costs one sparse product a step."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from unmix._compute import one_blas_thread
from unmix._kernels.projection import spa_rows, successive_projection
from unmix._pixels.blocks import Batch, Block, Parts
from unmix._pixels.magnitude import check_magnitude
from unmix._pixels.pixels import Pixels
from unmix._pixels.sampling import lowest
from unmix._pixels.source import Merge, Step, T, merged
from unmix._pixels.store import Store
from unmix._pixels.view import View

_TILE_VALUES = 2**17


def _dense_rows(matrix: Any, positions: np.ndarray) -> np.ndarray:
    entries = matrix[positions].tocoo()
    rows = np.zeros(entries.shape)
    rows[entries.row, entries.col] = entries.data
    return rows


def _squares(matrix: Any) -> np.ndarray:
    return np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel()


class _SparseBlock(Block):
    """A block whose `values` are a CSR matrix of valid pixels."""

    def spectra(self, positions: np.ndarray) -> np.ndarray:
        return _dense_rows(self.values, positions)

    def _in_view(self, view: View) -> Iterator[Parts]:
        size = max(1, _TILE_VALUES // view.width)
        for first in range(0, len(self.indices), size):
            positions = np.arange(first, min(first + size, len(self.indices)))
            if view.matrix is None:
                values = view(self.spectra(positions))
            else:
                values = self.values[positions] @ view.matrix + view(np.zeros(len(view.shift)))
            yield positions, values, np.einsum("ij,ij->i", values, values)


@dataclass(frozen=True, eq=False)
class SparseSource:
    """The rows of a sparse matrix that are finite in the bands in use."""

    matrix: Any
    indices: np.ndarray

    @staticmethod
    def of(matrix: Any, used: np.ndarray) -> "SparseSource":
        rows = matrix.tocsr()
        if not rows.has_canonical_format:  # `astype` would put the caller's own matrix in order.
            rows = rows.copy()
            rows.sum_duplicates()
        rows = rows.astype(np.float64, copy=False)
        rows = rows if used.all() else rows[:, used]
        broken = np.searchsorted(rows.indptr, np.flatnonzero(~np.isfinite(rows.data)), side="right") - 1
        valid = np.delete(np.arange(rows.shape[0]), broken)
        rows = rows[valid] if len(broken) else rows
        check_magnitude(rows.data)
        return SparseSource(rows, valid)

    @property
    def block(self) -> Block:
        return _SparseBlock(self.matrix, self.indices, np.ones(self.matrix.shape[1], bool))

    def fold(self, step: Step[T], merge: Merge[T], label: str, only: np.ndarray | None = None) -> T | None:
        with one_blas_thread:
            return merged(merge, [step(self.block)])


class SparseStore(Store):
    """A store that draws no sample until one is asked for, since a sample is dense."""

    def __init__(self, rows: SparseSource, precision: float) -> None:
        super().__init__(
            rows, len(rows.indices), Batch(rows.indices[:0], np.empty((0, rows.matrix.shape[1]))), precision
        )
        self.rows = rows
        self.squares = _squares(rows.matrix)
        self.mostly_full = 2 * np.bincount(rows.matrix.indices, minlength=self.bands) > self.count

    def draw(self, size: int) -> Batch:
        return self.rows.block.batch(lowest(self.rows.indices, size))

    def known(self, size: int) -> Batch:
        return self.draw(max(1, min(size, 16 * _TILE_VALUES // self.bands)))


class SparsePixels(Pixels):
    """Overrides the passes that the SPA family makes, so that they touch the nonzeros alone."""

    _store: SparseStore

    def mean(self) -> np.ndarray:
        return self._view(np.asarray(self._store.rows.matrix.mean(axis=0)).ravel())

    def lengths(self) -> tuple[float, float]:
        if self._view.matrix is not None:
            return super().lengths()
        norms = self._norms()
        return float(np.sqrt(norms.min())), float(np.sqrt(norms.mean()))

    def spa(self, n: int) -> np.ndarray:
        store, (matrix, view) = self._store, self._moved
        tolerances = store.tolerances(self._view, float(np.sqrt(store.squares.max())))
        origin = view(np.zeros(store.bands))
        if view.matrix is not None:
            return store.rows.indices[spa_rows(matrix @ view.matrix + origin, n, **tolerances).picks]
        chain = successive_projection(
            self._norms(),
            lambda vector: matrix @ vector[: store.bands] + origin @ vector,
            lambda positions: view(_dense_rows(matrix, positions)),
            n,
            **tolerances,
        )
        return store.rows.indices[chain.picks]

    @cached_property
    def _moved(self) -> tuple[Any, View]:
        """The matrix with its mostly full bands shifted, and the rest of the view.

        Only those bands can share a level so far above their spread that an implicit shift would cancel it
        away, and filling them at most doubles the nonzeros.
        """
        store, shift = self._store, self._view.shift
        matrix, explicit = store.rows.matrix, np.where(store.mostly_full, shift, 0.0)
        if explicit.any():
            matrix = matrix - type(matrix)(np.ones((store.count, 1))) @ type(matrix)(explicit[None])
        return matrix, replace(self._view, shift=shift - explicit)

    def _norms(self) -> np.ndarray:
        matrix, view = self._moved
        squares = self._store.squares if matrix is self._store.rows.matrix else _squares(matrix)
        norms = squares - 2 * (matrix @ view.shift) + view.shift @ view.shift + view.offset @ view.offset
        return np.maximum(norms, 0.0)
