"""Abundances and the error of the fit, for one chunk at a time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from unmix._compute import one_blas_thread
from unmix._errors import UnmixError
from unmix._kernels.gather import count_missing
from unmix._kernels.solvers import Solver
from unmix._pixels.blocks import Block, Tile, in_groups, split
from unmix._pixels.survey import NO_BAND_LEFT
from unmix._pixels.view import View

_CONSTRAINTS = {
    "fcls": {"bounded": True, "summed": True},
    "nnls": {"bounded": True, "summed": False},
    "scls": {"bounded": False, "summed": True},
    "ucls": {"bounded": False, "summed": False},
    "scaled": {"bounded": True, "summed": False},
}
# Below this share of a pixel's squared length, an error found by subtracting has lost its digits.
_CANCELLED = 1e-7


def unit(rows: np.ndarray) -> np.ndarray:
    """Scale rows to length 1. A zero row stays zero."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    return rows / np.where(lengths > 0, lengths, 1.0)[:, None]


@dataclass(frozen=True, eq=False)
class Fitter:
    """Turns pixels into layers: the n abundances, the RMSE and, for `scaled`, the brightness.

    `endmembers` has all the data's bands, of which `used` count.
    """

    endmembers: np.ndarray
    used: np.ndarray
    solver: str
    normalize: bool
    fill: float | None = None

    @property
    def layers(self) -> int:
        return len(self.endmembers) + 1 + (self.solver == "scaled")

    @cached_property
    def _spectra(self) -> np.ndarray:
        spectra = self.endmembers[:, self.used]
        return unit(spectra) if self.normalize else spectra

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self._spectra, **_CONSTRAINTS[self.solver])

    def shortfall(self, chunk: np.ndarray) -> np.ndarray:
        """Count, as `(bands, 1, 1)`, the pixels with data that lack each band, less those that have it."""
        total = np.zeros(len(self.used), np.int64)
        for block in split(chunk, 0, chunk.shape[2], self.used, self.fill):
            gaps, missing = count_missing(block.values, self.used.astype(np.int32))
            empty = int((gaps == self.used.sum()).sum())
            total += 2 * (missing - empty) - (len(gaps) - empty)
        return total[:, None, None]

    def without_missing(self, shortfall: np.ndarray) -> "Fitter":
        """Leave out the bands that most pixels lack, as the survey does, given a whole scene's shortfall."""
        used = self.used & (shortfall.ravel() <= 0)
        if not used.any():
            raise UnmixError(NO_BAND_LEFT)
        return self if (used == self.used).all() else replace(self, used=used)

    def __call__(self, chunk: np.ndarray) -> np.ndarray:
        """Map `(bands, rows, cols)` to `(layers, rows, cols)`."""
        _, rows, cols = chunk.shape
        out = np.full((rows * cols, self.layers), np.nan)
        with one_blas_thread:
            for block in split(chunk, 0, cols, self.used, self.fill):
                self.fit(block, out)
        return out.reshape(rows, cols, self.layers).transpose(2, 0, 1)

    def fit(self, block: Block, out: np.ndarray) -> None:
        """Fill the rows of `out (pixels, layers)` that the block's valid pixels index."""
        origin = self._solver.origin
        view = View(np.zeros_like(origin) if self.normalize else origin, None, np.empty(0))
        axes = np.column_stack([self._solver.basis, origin]) if self.normalize else self._solver.basis
        for tile in block.tiles(view, axes):
            out[block.indices[tile.positions]] = self._layers(tile)

    def _layers(self, tile: Tile) -> np.ndarray:
        solver, coordinates, norms = self._solver, tile.values, tile.norms
        lengths, origin, sizes = np.ones(len(norms)), np.zeros_like(solver.origin), norms
        if self.normalize:
            origin, sizes = solver.origin, lengths
            lengths = np.sqrt(norms)
            products = coordinates / np.where(lengths > 0, lengths, 1.0)[:, None]
            coordinates = products[:, :-1] - origin @ solver.basis
            norms = (lengths > 0) - 2 * products[:, -1] + origin @ origin
        fractions = solver.solve(coordinates)
        errors = solver.squared_error(coordinates, norms, fractions)
        for rows in in_groups(errors < _CANCELLED * sizes, len(origin)):
            values = unit(tile.whole(rows)) - origin if self.normalize else tile.whole(rows)
            residuals = values - fractions[rows] @ (self._spectra - solver.origin)
            errors[rows] = np.einsum("ij,ij->i", residuals, residuals)
        rmse = np.sqrt(errors / len(origin)) * lengths
        if self.solver != "scaled":
            return np.column_stack([fractions, rmse])
        # A pixel that no endmember explains has no brightness, and so no proportions: it gets equal ones.
        total = fractions.sum(axis=1)
        shares = np.where(total[:, None] > 0, fractions, 1.0)
        return np.column_stack([shares / shares.sum(axis=1, keepdims=True), rmse, total * lengths])
