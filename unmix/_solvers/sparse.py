"""Few spectra a pixel, from a large library.

An exact fit spreads the noise over dozens of alike spectra. A penalty on the sum of the fractions, as in
SUnSAL, hardly changes that, since they sum to about 1 anyway. So here each spectrum that a pixel uses has a
price, and a search from the exact fit lowers the squared error plus those prices. The price is what the best
of n useless spectra would gain from the pixel's noise, 2 log(n) σ². A free brightness costs one price too.
"""

from numbers import Integral, Real

import numpy as np

from unmix._errors import UsageError
from unmix._kernels.solvers import Solver
from unmix._solvers.subsets import search

# The search is among this many spectra: those of the exact fits, and those that came nearest to joining them.
_POOL = 128
# This many pixels are searched at a time.
_BATCH = 32
# No pixel's noise is less than this share of its level.
_LEAST_NOISE = 1e-4
# Where the exact fits leave nothing, this weight on a spectrum's distance fills the pool with the nearest.
_TIE_BREAK = 1e-9
# Fractions that sum to 1 are found as free ones, in a space with one more band. If its squared height is this
# many times the error, the two errors agree within the reciprocal.
_HEIGHT = 1e3
# A free brightness must win by this share of a price. With few bands both fits can be exact at the same
# price, and rounding would choose another in each chunk.
_MARGIN = 1e-3


def sparse(endmembers: np.ndarray, *, most: int | None = None, penalty: float = 1.0) -> "_Sparse":
    """Fractions of only as many spectra as a pixel's noise can justify, for a large library."""
    if most is not None and (isinstance(most, bool) or not isinstance(most, Integral) or most < 1):
        raise UsageError(f"most is {most!r}, but it must be a whole number of 1 or more.")
    if isinstance(penalty, bool) or not isinstance(penalty, Real) or not 0 < penalty < np.inf:
        raise UsageError(f"penalty is {penalty!r}, but it must be a positive number.")
    return _Sparse(endmembers, _POOL if most is None else min(int(most), _POOL), float(penalty))


class _Sparse:
    def __init__(self, endmembers: np.ndarray, most: int, penalty: float) -> None:
        self._n, self._most = len(endmembers), most
        # Of equal spectra the first is used, since rounding would choose another in each pixel.
        self._kept = np.sort(np.unique(endmembers, axis=0, return_index=True)[1])
        self._unit = float(np.linalg.norm(endmembers, axis=1).max() or 1.0)
        self._spectra = endmembers[self._kept] / self._unit
        self._price = penalty * 2 * np.log(max(len(self._kept), 2))
        self._summed = Solver(self._spectra, bounded=True, summed=True)
        self._free = Solver(self._spectra, bounded=True, summed=False)

    def __call__(self, values: np.ndarray) -> dict[str, np.ndarray]:
        pixels = values / self._unit
        (shares, error), (weights, least) = self._summed.fit(pixels), self._free.fit(pixels)
        bands = pixels.shape[1]
        noise = least / np.maximum(bands - np.count_nonzero(weights, axis=1), 1)
        prices = self._price * np.maximum(noise, _LEAST_NOISE**2 * _squares(pixels) / bands)
        abundance, brightness, rmse = np.zeros((len(pixels), self._n)), *np.empty((2, len(pixels)))
        for first in range(0, len(pixels), _BATCH):
            rows = slice(first, first + _BATCH)
            pool, fractions, brightness[rows], squares = self._thinned(
                pixels[rows], shares[rows], weights[rows], error[rows], prices[rows]
            )
            np.put_along_axis(abundance[rows], self._kept[pool], fractions, axis=1)
            rmse[rows] = self._unit * np.sqrt(squares / bands)
        return {"abundance": abundance, "brightness": brightness, "rmse": rmse}

    def _thinned(
        self,
        pixels: np.ndarray,
        shares: np.ndarray,
        weights: np.ndarray,
        error: np.ndarray,
        prices: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Search from both exact fits. Return the pools, their fractions, the brightness and the error."""
        pool = self._pool(pixels, shares, weights)
        near = self._spectra[pool]
        gram, products = near @ near.transpose(0, 2, 1), np.einsum("pkb,pb->pk", near, pixels)
        weights = search(gram, products, np.take_along_axis(weights, pool, 1) > 0, prices, self._most)
        # By Lawson and Hanson's reduction, the spectra less the pixel, at a height, are fitted to it.
        heights = (_squares(pixels) + _HEIGHT * error + np.finfo(float).eps)[:, None]
        gram += (_squares(pixels)[:, None] + heights - products)[:, :, None]
        gram -= products[:, None, :]
        start = np.take_along_axis(shares, pool, 1) > 0
        shares = search(gram, heights.repeat(pool.shape[1], 1), start, prices, self._most)
        shares /= shares.sum(axis=1, keepdims=True)

        fixed, free = (_squares(pixels - np.einsum("pk,pkb->pb", a, near)) for a in (shares, weights))
        extra = np.count_nonzero(weights, axis=1) + 1 - np.count_nonzero(shares, axis=1)
        shaded = free + prices * (extra + _MARGIN) < fixed
        brightness = np.where(shaded, weights.sum(axis=1), 1.0)
        # A pixel that is best left black has no proportions, so it keeps those that sum to 1.
        lit = shaded & (brightness > 0)
        shares[lit] = weights[lit] / brightness[lit, None]
        return pool, shares, brightness, np.where(shaded, free, fixed)

    def _pool(self, pixels: np.ndarray, shares: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the rising indices of each pixel's most promising spectra."""
        spectra = self._spectra
        if len(spectra) <= _POOL:
            return np.tile(np.arange(len(spectra)), (len(pixels), 1))
        merit = np.full(shares.shape, -np.inf)
        for fit in np.stack([shares, weights]) @ spectra:
            residuals = pixels - fit
            # How steeply each spectrum would lower the error. That is zero or less, since the fit is exact.
            descents = (residuals + 2 * _TIE_BREAK * pixels) @ spectra.T
            np.maximum(merit, descents - np.einsum("ij,ij->i", residuals, fit)[:, None], out=merit)
        merit -= _TIE_BREAK * _squares(spectra)
        used = shares + weights
        merit[used > 0] = merit.max() + 1 + used[used > 0]
        return np.sort(np.argpartition(merit, -_POOL, axis=1)[:, -_POOL:], axis=1)


def _squares(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)
