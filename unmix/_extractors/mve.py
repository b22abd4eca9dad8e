"""MVE-SPA (Gillis and Vavasis, 2015): SPA once the data's smallest ellipsoid has been made a ball."""

from functools import partial

import numpy as np

from unmix._extractors.subspace import singular
from unmix._kernels.ellipsoid import ellipsoid_weights, reach, shape_of
from unmix._kernels.projection import residual_norms, spa_rows
from unmix._pixels import Pixels
from unmix._pixels.pixels import Score

_WORKING_SET = 2048
# The pixels that touch the ellipsoid are equally long, but only as nearly as it was solved.
_TIE = 1e-6


def mve_spa(pixels: Pixels, n: int) -> np.ndarray:
    """SPA preconditioned by the minimum-volume ellipsoid, in the n leading singular vectors."""
    subspace = singular(pixels, n)
    if subspace.axes.shape[1] < 2:
        return subspace.view(pixels).spa(1)
    whitened = pixels.multiplied(subspace.axes / np.sqrt(subspace.powers))
    rounded = whitened.multiplied(np.linalg.cholesky(ellipsoid(whitened)))

    def decide(indices: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, Score]:
        chain = spa_rows(values, rounded.bands, floor=0.0, rounding=_TIE)
        basis = np.ascontiguousarray(chain.basis[:, : rounded.bands - 1])
        winning = np.append(chain.scores, np.nan)[: basis.shape[1] + 1]
        return indices[chain.picks], partial(_tied_residuals, basis, winning)

    return rounded.settle(decide)


def _tied_residuals(basis: np.ndarray, winning: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Score ties as exact, or the copies of one pixel could crowd out an earlier pixel that ties with it."""
    scores = residual_norms(rows, basis)
    return np.where(np.abs(scores - winning) <= _TIE * np.sqrt(winning), winning, scores)


def ellipsoid(pixels: Pixels) -> np.ndarray:
    """Return the `A` of greatest determinant with `y' A y <= 1` at all pixels, which must have full rank."""
    indices, points = pixels.sample(_WORKING_SET)
    picks = spa_rows(points, pixels.bands, floor=1e-3, rounding=_TIE).picks
    indices, points = (np.concatenate([part[picks], np.delete(part, picks, 0)]) for part in (indices, points))
    if len(picks) < pixels.bands:  # The sample lacks a direction that only a few pixels have.
        indices = pixels.spa(pixels.bands)
        points = pixels.take(indices)
    weights = (np.arange(len(points)) < pixels.bands) / pixels.bands
    while True:
        weights = ellipsoid_weights(points, weights)
        shape = shape_of(points, weights)
        farthest, values = pixels.top(partial(reach, shape=shape), _WORKING_SET)
        reaches, new = reach(values, shape), ~np.isin(farthest, indices)
        if not np.any(reaches[new] > 1 + _TIE / 100):
            return shape / reaches.max()
        indices, points = np.append(indices, farthest[new]), np.vstack([points, values[new]])
        weights = np.pad(weights, (0, int(new.sum())))
