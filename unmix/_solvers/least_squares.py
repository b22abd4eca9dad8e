"""Exact least squares under the usual constraints."""

from typing import Any

import numpy as np

from unmix._kernels.solvers import Solver


class LeastSquares:
    """A `solve` with the fast path on coordinates that docs/plugins.md describes."""

    def __init__(self, endmembers: np.ndarray, *, bounded: bool, summed: bool) -> None:
        self._solver = Solver(endmembers, bounded=bounded, summed=summed)
        self.origin, self.basis = self._solver.origin, self._solver.basis
        self.notes: dict[str, Any] = {}

    def weights(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the endmembers' weights in pixels that are given as `(pixels - origin) @ basis`."""
        return self._solver.solve(coordinates)

    def __call__(self, values: np.ndarray) -> Any:
        return self.weights((values - self.origin) @ self.basis)


class _Scaled(LeastSquares):
    def finish(self, weights: np.ndarray, lengths: np.ndarray) -> dict[str, np.ndarray]:
        """Split nonnegative weights into shares and their sum."""
        total = weights.sum(axis=1)
        # A pixel that no endmember explains has no brightness, and so no proportions. It gets equal ones.
        shares = np.where(total[:, None] > 0, weights, 1.0)
        return {"abundance": shares / shares.sum(axis=1, keepdims=True), "brightness": total * lengths}

    def __call__(self, values: np.ndarray) -> dict[str, np.ndarray]:
        weights, squares = self._solver.fit(values)
        return self.finish(weights, np.ones(len(values))) | {"rmse": np.sqrt(squares / values.shape[1])}


def fcls(endmembers: np.ndarray) -> LeastSquares:
    """Fractions that are nonnegative and sum to 1."""
    return LeastSquares(endmembers, bounded=True, summed=True)


def nnls(endmembers: np.ndarray) -> LeastSquares:
    """Nonnegative fractions."""
    return LeastSquares(endmembers, bounded=True, summed=False)


def scls(endmembers: np.ndarray) -> LeastSquares:
    """Fractions that sum to 1."""
    return LeastSquares(endmembers, bounded=False, summed=True)


def ucls(endmembers: np.ndarray) -> LeastSquares:
    """Unconstrained fractions."""
    return LeastSquares(endmembers, bounded=False, summed=False)


def scaled(endmembers: np.ndarray) -> LeastSquares:
    """Nonnegative fractions divided by their sum, which is the layer `brightness`."""
    return _Scaled(endmembers, bounded=True, summed=False)
