"""Running a solver on blocks of pixels, and measuring the error of its fit."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from unmix._errors import UnmixError
from unmix._kernels.angles import unit
from unmix._pixels.blocks import Block, Tile, in_groups
from unmix._pixels.mapping import Mapper, by_values
from unmix._pixels.view import View
from unmix._solvers.contract import Choice

# Below this share of a pixel's squared length, an error found by subtracting has lost its digits.
_CANCELLED = 1e-7
_PROBED = 2


class Fitter:
    """Turns pixels into layers: the n abundances, the RMSE, and then the solver's `own` layers.

    `endmembers` and any `sample` of pixels have all the data's bands, of which `used` count.
    """

    def __init__(
        self,
        choice: Choice,
        endmembers: np.ndarray,
        normalize: bool,
        sample: np.ndarray | None,
        used: np.ndarray,
    ) -> None:
        self._choice, self.normalize, self.used = choice, normalize, used
        self.spectra = self.as_solved(endmembers[:, used])
        self.solve = choice.prepare(self.spectra, None if sample is None else self.as_solved(sample[:, used]))
        # A lazy result must know its layers before any pixel is read, so the endmembers stand in for pixels.
        self.own = choice.own_layers(self._answer(self.spectra[:_PROBED]))

    def as_solved(self, rows: np.ndarray) -> np.ndarray:
        """Return spectra as the solver sees them."""
        return unit(rows) if self.normalize else rows

    @property
    def notes(self) -> dict[str, Any]:
        """What the solver says of its own work."""
        notes = getattr(self.solve, "notes", None)
        return dict(notes) if isinstance(notes, Mapping) else {}

    @property
    def mapper(self) -> Mapper:
        return Mapper(self._step, self.used, len(self.spectra) + 1 + len(self.own))

    def fit(self, values: np.ndarray) -> np.ndarray:
        """Return the layers of finite pixels `(pixels, used bands)`, as columns."""
        lengths = np.sqrt(_squares(values)) if self.normalize else 1.0
        values = self.as_solved(values)
        layers = self._answer(values)
        if "rmse" not in layers:
            layers["rmse"] = np.sqrt(_squares(values - layers["abundance"] @ self.spectra) / values.shape[1])
        return self._columns(layers, layers["rmse"] * lengths)

    def _answer(self, values: np.ndarray) -> dict[str, np.ndarray]:
        with self._choice.blamed():
            answer = self.solve(np.array(values, order="C"))
        return self._choice.checked(answer, len(values), len(self.spectra))

    def _columns(self, layers: dict[str, np.ndarray], rmse: np.ndarray) -> np.ndarray:
        if (names := set(layers) - {"abundance", "rmse"}) != set(self.own):
            raise UnmixError(
                f"{self._choice.title} returned the layers {sorted(self.own)} for some pixels and "
                f"{sorted(map(str, names))} for others. They must always be the same."
            )
        return np.column_stack([layers["abundance"], rmse, *(layers[name] for name in self.own)])

    @property
    def has_fast_path(self) -> bool:
        return all(hasattr(self.solve, name) for name in ("origin", "basis", "weights"))

    def _step(self, block: Block, out: np.ndarray) -> None:
        if not self.has_fast_path:
            by_values(self.fit, block, out)
            return
        origin, basis = self.solve.origin, self.solve.basis
        view = View(np.zeros_like(origin) if self.normalize else origin, None, np.empty(0))
        for tile in block.tiles(view, np.column_stack([basis, origin]) if self.normalize else basis):
            out[block.indices[tile.positions]] = self._on_coordinates(tile)

    @cached_property
    def _corners(self) -> np.ndarray:
        return (self.spectra - self.solve.origin) @ self.solve.basis

    def _on_coordinates(self, tile: Tile) -> np.ndarray:
        """Fit pixels from their coordinates and lengths, so that only one thin product touches the bands."""
        solve, coordinates, norms = self.solve, tile.values, tile.norms
        lengths, sizes = np.ones(len(norms)), norms
        if self.normalize:
            lengths, sizes = np.sqrt(norms), lengths
            products = coordinates / np.where(lengths > 0, lengths, 1.0)[:, None]
            coordinates = products[:, :-1] - solve.origin @ solve.basis
            norms = (lengths > 0) - 2 * products[:, -1] + solve.origin @ solve.origin
        with self._choice.blamed():
            weights = solve.weights(coordinates)
            answer = solve.finish(weights, lengths) if hasattr(solve, "finish") else weights
        layers = self._choice.checked(answer, len(norms), len(self.spectra))
        outside = np.maximum(norms - _squares(coordinates), 0.0)
        errors = outside + _squares(coordinates - weights @ self._corners)
        for rows in in_groups(errors < _CANCELLED * sizes, len(solve.origin)):
            values = unit(tile.whole(rows)) - solve.origin if self.normalize else tile.whole(rows)
            errors[rows] = _squares(values - weights[rows] @ (self.spectra - solve.origin))
        return self._columns(layers, np.sqrt(errors / len(solve.origin)) * lengths)


def _squares(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)
