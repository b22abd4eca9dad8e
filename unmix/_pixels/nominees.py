"""A pass that finds the pixels with the best scores, for many scores at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from unmix._errors import UnmixError
from unmix._kernels.leaders import leaders
from unmix._pixels.blocks import Batch, Block, Tile
from unmix._pixels.source import Source, merged
from unmix._pixels.view import View

TileScore = Callable[[Tile], np.ndarray]

_WAITING_SCORES = 2**20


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


def nominate(source: Source, view: View, score: TileScore, each: int, most: int) -> Nomination:
    """Return the `most` best for each score among the `each` best of every block."""
    found = source.fold(partial(_step, view, score, each), partial(_merge, most), "Searching")
    assert found is not None
    found = _best(found, most)
    batch = Batch(found.indices, found.spectra[0]).where(np.argsort(found.indices))
    return Nomination(batch, found.bound, found.passed_over)


def _step(view: View, score: TileScore, each: int, block: Block) -> _Nominees | None:
    def best_of(scored: list[tuple[np.ndarray, np.ndarray]]) -> _Nominees:
        positions, scores = (np.concatenate(parts) for parts in zip(*scored, strict=True))
        marked, bound = leaders(scores, block.indices[positions], min(each, len(positions) + 1))
        batch = block.batch(positions[marked])
        order = np.argsort(block.indices[positions[marked]])
        return _Nominees(
            batch.indices, [batch.spectra], scores[marked][order], bound, int(np.isnan(scores[:, 0]).sum())
        )

    found: list[_Nominees] = []
    waiting = []
    for tile in block.tiles(view):
        scores = np.array(score(tile), np.float64, order="C")
        if scores.ndim not in (1, 2) or len(scores) != len(tile.positions):
            raise UnmixError(f"A score of {len(tile.positions)} pixels has the shape {scores.shape}.")
        waiting.append((tile.positions, scores.reshape(len(scores), -1)))
        if len(waiting) * scores.size > _WAITING_SCORES:
            found, waiting = [*found, best_of(waiting)], []
    return merged(partial(_merge, each), [*found, best_of(waiting)] if waiting else found)


def _merge(most: int, a: _Nominees, b: _Nominees) -> _Nominees:
    indices, scores = np.concatenate([a.indices, b.indices]), np.concatenate([a.scores, b.scores])
    both = _Nominees(
        indices, a.spectra + b.spectra, scores, np.maximum(a.bound, b.bound), a.passed_over + b.passed_over
    )
    return _best(both, most) if len(indices) > 2 * most * scores.shape[1] else both


def _best(found: _Nominees, most: int) -> _Nominees:
    marked, bound = leaders(found.scores, found.indices, min(most, len(found.indices) + 1))
    parts = np.split(marked, np.cumsum([len(part) for part in found.spectra])[:-1])
    spectra = np.concatenate([part[rows] for part, rows in zip(found.spectra, parts, strict=True)])
    bound = np.maximum(found.bound, bound)
    return _Nominees(found.indices[marked], [spectra], found.scores[marked], bound, found.passed_over)
