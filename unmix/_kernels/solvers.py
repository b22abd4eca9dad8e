"""Abundance solvers. One matrix product touches the bands; the rest works on n numbers a pixel."""

import numpy as np

from unmix._kernels.active_set import solve_dual, solve_primal
from unmix._kernels.large_library import LargeLibrary

# Beyond this condition number of the endmembers, the dual method's inverse loses too many digits.
_DUAL_CONDITION = 1e4
# The dual method's work grows with the abundances that end at zero, and the primal one's with the others.
# Beyond this many endmembers, the dual one takes only the pixels that start with few negative abundances.
_FEW, _NEGATIVE_SHARE = 32, 0.25
# Beyond this many endmembers, their Gram matrix outgrows the cache, and is not formed.
_MANY = 1200


class Solver:
    """Least squares against fixed endmembers `(n, bands)`, in float64.

    `bounded` asks for a >= 0, and `summed` for sum(a) = 1. Where the answer is not unique, the unbounded
    solvers give the one of least norm.
    """

    def __init__(self, endmembers: np.ndarray, *, bounded: bool, summed: bool) -> None:
        n = len(endmembers)
        self.bounded, self.summed = bounded, summed
        # Under sum(a) = 1, moving the origin changes no solution, and the centroid conditions it best.
        self.origin = endmembers.mean(axis=0) if summed else np.zeros(endmembers.shape[1])
        centred = endmembers - self.origin
        left, values, right = np.linalg.svd(centred, full_matrices=False)
        rank = int(np.sum(values > np.linalg.norm(endmembers) * 1e-13))
        left, values = left[:, :rank], values[:rank]
        if summed:  # Rounding tilts these out of the plane sum(a) = 0, and the inverse would magnify that.
            left = left - left.mean(axis=0)
        # Pixels are taken to an orthonormal basis of the endmembers' span, which keeps all that matters.
        self.basis = np.ascontiguousarray(right[:rank].T)
        self._corners = left * values
        self._unmixing = (left / values).T
        self._centre = np.full(n, summed / n)
        self._dual = rank == n - summed > 0 and values[0] < _DUAL_CONDITION * values[-1]
        if bounded and self._dual:
            self._inverse = self._unmixing.T @ self._unmixing
        if bounded and n > _MANY:
            lift = float(np.mean(np.sum(self._corners**2, axis=1)) or 1.0)
            self._large = LargeLibrary(self._corners, lift * summed)
        elif bounded:
            self._gram = self._corners @ self._corners.T
            if summed:
                self._gram += self._gram.diagonal().mean() or 1.0

    def solve(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the abundances `(pixels, n)` of pixels given as `(pixels - origin) @ basis`."""
        if self.bounded and not self._dual:
            return self._by_primal(coordinates)
        abundances = coordinates @ self._unmixing
        abundances += self._centre
        if self.bounded and (unsettled := self._by_dual(abundances)).any():
            abundances[unsettled] = self._by_primal(coordinates[unsettled])
        return abundances

    def _by_dual(self, abundances: np.ndarray) -> np.ndarray:
        """Bound the abundances in place, and flag the pixels that are left to the primal method."""
        if abundances.shape[1] <= _FEW:
            return solve_dual(self._inverse, abundances, self.summed)
        unsettled = np.mean(abundances < 0, axis=1) > _NEGATIVE_SHARE
        if len(rows := np.flatnonzero(~unsettled)):
            near = abundances[rows]
            unsettled[rows] = solve_dual(self._inverse, near, self.summed)
            abundances[rows] = near
        return unsettled

    def _by_primal(self, coordinates: np.ndarray) -> np.ndarray:
        if len(self._corners) > _MANY:
            return self._large.solve(coordinates)
        return solve_primal(self._gram, coordinates @ self._corners.T, self.summed, coordinates.shape[1])

    def squared_error(self, coordinates: np.ndarray, norms: np.ndarray, abundances: np.ndarray) -> np.ndarray:
        """Return each pixel's squared residual, given its squared distance from `origin`."""
        inside = coordinates - abundances @ self._corners
        outside = np.maximum(norms - np.einsum("ij,ij->i", coordinates, coordinates), 0.0)
        return outside + np.einsum("ij,ij->i", inside, inside)

    def fit(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the abundances and the squared residuals of a small matrix `(pixels, bands)`."""
        centred = pixels - self.origin
        coordinates = centred @ self.basis
        abundances = self.solve(coordinates)
        return abundances, self.squared_error(
            coordinates, np.einsum("ij,ij->i", centred, centred), abundances
        )


def fcls(endmembers: np.ndarray) -> Solver:
    """Return the fully constrained solver."""
    return Solver(endmembers, bounded=True, summed=True)
