"""A pass that finds the pixels with the best scores, for many scores at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from unmix._compute import one_blas_thread
from unmix._errors import UnmixError
from unmix._kernels.leaders import leaders, reaching
from unmix._pixels.blocks import Batch, Block, Tile, block_of
from unmix._pixels.source import merged
from unmix._pixels.store import Store
from unmix._pixels.view import View

# How many to keep for all scores, or for each.
Count = int | np.ndarray

_WAITING_SCORES = 2**20
# Wider than the near-ties that `leaders` keeps.
_SLACK = 1e-6


class Scoring(NamedTuple):
    """A `score` of the tiles of a view, which may need only their products with some `axes`."""

    view: View
    score: Callable[[Tile], np.ndarray]
    axes: np.ndarray | None = None


@dataclass(frozen=True)
class _Nominees:
    """Pixels with their scores, in no order, and for each score a `bound` that no other pixel exceeds."""

    indices: np.ndarray
    spectra: list[np.ndarray]
    scores: np.ndarray
    bound: np.ndarray
    passed_over: int


class Nomination(NamedTuple):
    """The leading pixels, each score's `bound` on the rest, and how many had NaN as their first score."""

    batch: Batch
    bound: np.ndarray
    passed_over: int


def nominate(store: Store, known: Batch, scoring: Scoring, each: Count, most: Count) -> Nomination:
    """Return the `most` best for each score among the pixels `known` and the `each` best of every block."""
    with one_blas_thread:
        found = _step(scoring, most, None, block_of(store.sample if store.held else known))
    assert found is not None
    if not store.held:
        # A pixel that trails `most` known ones cannot lead, so the pass drops nearly all at a glance.
        floor = found.bound - _SLACK * np.abs(np.nan_to_num(found.bound, posinf=0.0, neginf=0.0))
        others = store.source.fold(partial(_step, scoring, each, floor), partial(_merge, most), "Searching")
        assert others is not None
        new = ~np.isin(found.indices, others.indices)
        spectra = [np.concatenate(found.spectra)[new]]
        found = _merge(
            most, others, _Nominees(found.indices[new], spectra, found.scores[new], found.bound, 0)
        )
    found = _best(found, most)
    batch = Batch(found.indices, found.spectra[0]).where(np.argsort(found.indices))
    return Nomination(batch, found.bound, found.passed_over)


def _step(scoring: Scoring, each: Count, floor: np.ndarray | None, block: Block) -> _Nominees | None:
    def best_of(scored: list[tuple[np.ndarray, np.ndarray, int]]) -> _Nominees:
        *parts, undefined = zip(*scored, strict=True)
        positions, scores = map(np.concatenate, parts)
        marked, bound = _leaders(scores, block.indices[positions], each)
        batch = block.batch(positions[marked])
        order = np.argsort(block.indices[positions[marked]])
        return _Nominees(batch.indices, [batch.spectra], scores[marked][order], bound, sum(undefined))

    found: list[_Nominees] = []
    waiting, size = [], 0
    for tile in block.tiles(scoring.view, scoring.axes):
        scores = np.require(scoring.score(tile), np.float64, ["C", "A", "W", "E"])
        if scores.ndim not in (1, 2) or len(scores) != len(tile.positions) or not scores.size:
            raise UnmixError(f"A score of {len(tile.positions)} pixels has the shape {scores.shape}.")
        scores = scores.reshape(len(scores), -1)
        if floor is not None and len(floor) != scores.shape[1]:
            raise UnmixError(
                f"A score has {len(floor)} columns for some pixels and {scores.shape[1]} for others."
            )
        rows, undefined = reaching(scores, np.full(scores.shape[1], -np.inf) if floor is None else floor)
        waiting.append((tile.positions[rows], scores[rows], undefined))
        if (size := size + len(rows) * scores.shape[1]) > _WAITING_SCORES:
            found, waiting, size = [*found, best_of(waiting)], [], 0
    return merged(partial(_merge, each), [*found, best_of(waiting)] if waiting else found)


def _merge(most: Count, a: _Nominees, b: _Nominees) -> _Nominees:
    indices, scores = np.concatenate([a.indices, b.indices]), np.concatenate([a.scores, b.scores])
    both = _Nominees(
        indices, a.spectra + b.spectra, scores, np.maximum(a.bound, b.bound), a.passed_over + b.passed_over
    )
    return _best(both, most) if len(indices) > 2 * np.mean(most) * scores.shape[1] else both


def _leaders(scores: np.ndarray, indices: np.ndarray, count: Count) -> tuple[np.ndarray, np.ndarray]:
    room = len(indices) + 1
    counts = np.minimum(count, room) if isinstance(count, np.ndarray) else min(count, room)
    return leaders(scores, indices, np.full(scores.shape[1], counts, np.int64))


def _best(found: _Nominees, most: Count) -> _Nominees:
    marked, bound = _leaders(found.scores, found.indices, most)
    parts = np.split(marked, np.cumsum([len(part) for part in found.spectra])[:-1])
    spectra = np.concatenate([part[rows] for part, rows in zip(found.spectra, parts, strict=True)])
    bound = np.maximum(found.bound, bound)
    return _Nominees(found.indices[marked], [spectra], found.scores[marked], bound, found.passed_over)
