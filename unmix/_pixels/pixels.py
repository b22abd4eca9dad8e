"""`Pixels`: all that an extractor sees of a scene."""

from collections.abc import Callable
from functools import partial
from operator import add
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from unmix._errors import UnmixError
from unmix._pixels.blocks import Batch, Block, Tile
from unmix._pixels.nominees import Scoring, nominate
from unmix._pixels.source import Held, merged
from unmix._pixels.spa import FIRST_POOL, nominees_for, streamed_spa
from unmix._pixels.store import Store
from unmix._pixels.view import View

T = TypeVar("T")
Score = Callable[[np.ndarray], np.ndarray]

_MOST_ROUNDS = 200
_MOST_COVARIANCE_BANDS = 8192


class Pixels:
    """The valid pixels of a scene, of any size and wherever they are. unmix makes it; extractors use it.

    Values are float64 rows `(pixels, bands)`, all finite. An index is a pixel's row-major position in the
    whole input, so indices have gaps where pixels are missing. Views are lazy and cost nothing; the other
    methods say how often they read the scene. Functions that you pass in run in many threads or on other
    machines: they must pickle, share no state, and not keep the array that they are given.
    """

    def __init__(self, store: Store, view: View | None = None) -> None:
        self._store, self._view = store, view or View.identity(store.bands)
        self._mean: np.ndarray | None = None
        self._covariance: np.ndarray | None = None

    def __repr__(self) -> str:
        return f"<Pixels: {self.count} of {self.bands} bands>"

    @property
    def count(self) -> int:
        """The number of valid pixels."""
        return self._store.count

    @property
    def bands(self) -> int:
        """The number of values in a pixel of this view."""
        return self._view.width

    def translated(self, vector: ArrayLike) -> Self:
        """Return the view `x + vector`."""
        return type(self)(self._store, self._view.translated(self._checked(vector, 1, "translated")))

    def lifted(self, height: float) -> Self:
        """Return the view with one more band, which holds `height` in every pixel."""
        return type(self)(self._store, self._view.lifted(float(self._checked(height, 0, "lifted"))))

    def multiplied(self, matrix: ArrayLike) -> Self:
        """Return the view `x @ matrix`, for a matrix `(bands, k)`."""
        return type(self)(self._store, self._view.multiplied(self._checked(matrix, 2, "multiplied")))

    def take(self, indices: ArrayLike) -> np.ndarray:
        """Return the values of some pixels. Reads only the chunks of those that no pass has just returned."""
        wanted = np.asarray(indices)
        if wanted.size and wanted.dtype.kind not in "iu":
            raise UnmixError(f"`take` needs whole pixel indices, not {wanted.dtype}.")
        values = self._view(self._store.fetch(wanted.astype(np.int64).ravel()))
        return values.reshape(*wanted.shape, self.bands)

    def sample(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the rising indices and the values of `size` evenly drawn pixels, or all if there are fewer.

        They are the same on every call and for every chunking. Up to about 16,000 cost no pass, unless most
        of the scene is missing.
        """
        if size < 0:
            raise UnmixError(f"`sample` needs a `size` of 0 or more, not {size}.")
        return self._seen(self._store.draw(size))

    def mean(self) -> np.ndarray:
        """Return the mean pixel. One pass."""
        if self._mean is None:
            self._mean = self._fold(lambda _, tile: tile.values.sum(axis=0), add, "Averaging") / self.count
        return self._mean.copy()

    def covariance(self) -> np.ndarray:
        """Return the covariance of the bands, divided by `count`. One pass, which also finds the mean."""
        if self.bands > _MOST_COVARIANCE_BANDS:
            raise UnmixError(
                f"A covariance takes up to {_MOST_COVARIANCE_BANDS} bands, not {self.bands}. "
                "Use a method that needs none, such as tl-spa2 without `reduce`."
            )
        if self._covariance is None:
            # About a point near the mean, the sums do not cancel.
            near = self._view(self._store.known(256).spectra).mean(axis=0)
            moved = self.translated(-near)
            sums = moved._fold(
                lambda _, t: np.vstack([t.values.sum(axis=0), t.values.T @ t.values]), add, "Moments"
            )
            rest = sums[0] / self.count
            self._mean, self._covariance = near + rest, sums[1:] / self.count - np.outer(rest, rest)
        return self._covariance.copy()

    def lengths(self) -> tuple[float, float]:
        """Return the least and the root mean square length of the pixels. One pass."""
        least, total = self._fold(
            lambda _, tile: (tile.norms.min(), tile.norms.sum()),
            lambda a, b: (min(a[0], b[0]), a[1] + b[1]),
            "Measuring",
        )
        return float(np.sqrt(least)), float(np.sqrt(total / self.count))

    def map_reduce(self, step: Callable[[np.ndarray, np.ndarray], T], merge: Callable[[T, T], T]) -> T:
        """Call `step(indices, values)` on small groups of pixels, and `merge` the results in pairs. One pass.

        The groups and their order depend on the chunking, so the result should not.
        """
        return self._fold(
            lambda block, t: step(block.indices[t.positions], t.values.copy()), merge, "Reading"
        )

    def top(self, score: Score, k: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Return the rising indices and the values of the `k` pixels that score highest. One pass.

        `score(values)` gives one score a pixel, or a row of several; the best for each are then pooled. Ties
        go to the lowest index, which is included even if rounding puts it just behind. NaN never wins.
        """
        if k < 1:
            raise UnmixError(f"`top` needs a `k` of 1 or more, not {k}.")
        return self._seen(self._nominate(self._store.known(FIRST_POOL), score, k, k))

    def settle(self, decide: Callable[[np.ndarray, np.ndarray], tuple[ArrayLike, Score]]) -> np.ndarray:
        """Run a chain of "best pixel" decisions exactly, in a few passes however long the chain is.

        `decide(indices, values)` runs your algorithm on a small pool, by rising index. It returns the index
        that won each decision, and a score function with a column for each. A pass adds the leaders of those
        scores to the pool, until the winners stop changing. Returns the winners.
        """
        store = self._store
        pool = store.sample if store.held else store.known(FIRST_POOL)
        winners, score = decide(*self._seen(pool))
        for _ in range(_MOST_ROUNDS):
            if store.held:
                return np.asarray(winners)
            pool = Batch.union([pool, self._nominate(pool, score, *nominees_for(max(1, np.size(winners))))])
            guess, (winners, score) = winners, decide(*self._seen(pool))
            if np.array_equal(guess, winners):
                store.remember(pool.where(np.isin(pool.indices, winners)))
                return np.asarray(winners)
        raise UnmixError(
            f"The decisions still changed after {_MOST_ROUNDS} passes. They must be deterministic."
        )

    def spa(self, n: int) -> np.ndarray:
        """Return the indices of SPA's picks; fewer than `n` if the view's rank runs out. A few passes."""
        return streamed_spa(self._store, self._view, n) if n > 0 else np.empty(0, np.int64)

    def _seen(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        return batch.indices.copy(), self._view(batch.spectra)

    def _nominate(self, known: Batch, score: Score, each: int, most: int) -> Batch:
        found = nominate(
            self._store, known, Scoring(self._view, lambda tile: score(tile.values)), each, most
        ).batch
        self._store.remember(found)
        return found

    def _fold(self, step: Callable[[Block, Tile], Any], merge: Callable[[Any, Any], Any], label: str) -> Any:
        return self._store.source.fold(partial(_over_tiles, self._view, step, merge), merge, label)

    def _checked(self, value: ArrayLike, ndim: int, name: str) -> np.ndarray:
        array = np.array(value, np.float64)
        fits = array.ndim == ndim and array.size and (not ndim or len(array) == self.bands)
        if not fits or not np.isfinite(array).all():
            shape = ("one number", f"the shape ({self.bands},)", f"the shape ({self.bands}, k)")[ndim]
            raise UnmixError(f"`{name}` needs {shape} and finite values, but got the shape {array.shape}.")
        return array


def held(values: np.ndarray, precision: float = 0.0) -> Pixels:
    """Wrap a small matrix `(pixels, bands)`, whose row numbers become the indices."""
    batch = Batch(np.arange(len(values)), values)
    return Pixels(Store(Held(batch), len(values), batch, precision))


def scan(
    pixels: Pixels, axes: np.ndarray, score: Callable[[Tile], np.ndarray], k: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """Like `top`, for a score of the products with `axes`. Also count the pixels whose first score is NaN."""
    found = nominate(
        pixels._store, pixels._store.known(4 * FIRST_POOL), Scoring(pixels._view, score, axes), k, k
    )
    return *pixels._seen(found.batch), found.passed_over


def _over_tiles(
    view: View, step: Callable[[Block, Tile], T], merge: Callable[[T, T], T], block: Block
) -> T | None:
    return merged(merge, (step(block, tile) for tile in block.tiles(view)))
