"""The textbook's SPA picks in a few passes: guess on a pool of pixels, then verify on all of them."""

from functools import partial

import numpy as np

from unmix._kernels.projection import Chain, downdated_norms, residual_norms, spa_rows
from unmix._pixels.blocks import Batch, Tile, in_groups
from unmix._pixels.nominees import Scoring, nominate
from unmix._pixels.store import Store
from unmix._pixels.view import View

FIRST_POOL = 4096
_NOMINEES = 10240
# Up to this ratio of squared length to squared residual, subtracting leaves ten digits.
_CANCELLATION = 1e5


def nominees_for(scores: int) -> tuple[int, int]:
    """Return how many pixels a block, and the whole scene, nominate for each of some scores."""
    most = int(np.clip(_NOMINEES // scores, 8, 512))
    return min(most, 64), most


def streamed_spa(store: Store, view: View, n: int) -> np.ndarray:
    """Return the indices of up to `n` picks. Each round makes one pass, and confirms at least one more."""
    pool = store.sample if store.held else store.known(FIRST_POOL)
    chain = _on_pool(store, view, pool, n)
    first = True
    while not store.held:
        guess = pool.indices[chain.picks]
        # The last pick projects nothing, unless the pool ran out of rank and the scene may not have.
        smallest = chain.scores[-1] if len(guess) == n else 0.0
        basis = np.ascontiguousarray(chain.basis[:, : n - 1])
        scoring = Scoring(view, partial(_score, basis, smallest), basis)
        each, most = nominees_for(basis.shape[1] + 1)
        nominees, bounds, _ = nominate(
            store, pool, scoring, each, most if first else _depths(chain, n, each, most)
        )
        pool, first = Batch.union([nominees, pool.where(chain.picks)]), False
        chain = _on_pool(store, view, pool, n)
        if _certain(guess, bounds, pool.indices[chain.picks], chain.scores, n):
            store.remember(pool)
            break
    return pool.indices[chain.picks]


def _depths(chain: Chain, n: int, shallow: int, deep: int) -> np.ndarray:
    """Return how many pixels to nominate for each step, once the guess is good.

    Among steps that score nearly as low as the last, noise decides and the guess is often wrong. A deep
    search there lowers the bound enough to spare a pass.
    """
    scores = np.append(chain.scores, 0.0)[:n]
    return np.where(scores < 2 * scores[-1], 4 * deep, shallow)


def _on_pool(store: Store, view: View, pool: Batch, n: int) -> Chain:
    longest = np.sqrt(np.einsum("ij,ij->i", pool.spectra, pool.spectra, dtype=np.float64).max())
    return spa_rows(view(pool.spectra), n, **store.tolerances(view, float(longest)))


def _score(basis: np.ndarray, smallest: float, tile: Tile) -> np.ndarray:
    scores = downdated_norms(tile.values, tile.norms)
    for rows in in_groups(tile.norms > _CANCELLATION * smallest, len(basis)):
        scores[rows] = residual_norms(tile.whole(rows), basis)
    return scores


def _certain(guess: np.ndarray, bounds: np.ndarray, picks: np.ndarray, scores: np.ndarray, n: int) -> bool:
    """Tell whether no pixel outside the pool could win any step.

    A step that projects off the same pixels as the pass did has its winner in the pool. Residuals only
    shrink, so the pass's bound at such a step also holds for every later one.
    """
    bound = np.inf
    for step in range(min(len(picks) + 1, n)):
        if step < len(bounds) and set(picks[:step]) == set(guess[:step]):
            bound = bounds[step]
        elif step == len(picks) or scores[step] <= bound * (1 + 1e-6):
            return False
    return True
