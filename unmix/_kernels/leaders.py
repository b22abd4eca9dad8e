"""The best few rows of each column of scores."""

import numpy as np

from unmix._kernels.jit import kernel

# Equal pixels can score this far apart, because BLAS rounds by their place in a tile.
_NEAR_TIE = 1e-9


@kernel
def _worse(scores: np.ndarray, index: np.ndarray, column: int, a: int, b: int) -> bool:
    first, second = scores[a, column], scores[b, column]
    return first < second or (first == second and index[a] > index[b])


def reaching(scores: np.ndarray, floor: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the rows where a score reaches its column's `floor`, and count those that start with NaN."""
    rows = np.empty(len(scores), np.int64)
    count, undefined = _reaching(scores, floor, rows)
    return rows[:count], undefined


@kernel
def _reaching(scores: np.ndarray, floor: np.ndarray, rows: np.ndarray) -> tuple[int, int]:
    count = undefined = 0
    for i in range(len(scores)):
        found = False
        for c in range(len(floor)):
            found |= scores[i, c] >= floor[c]
        rows[count] = i
        count += found
        undefined += np.isnan(scores[i, 0])
    return count, undefined


def leaders(scores: np.ndarray, index: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the `counts` best rows of each column, and the lowest `index` that nearly ties with the best.

    Also returns, for each column, a score that no unmarked row exceeds. NaN and -inf never lead.
    """
    rows, columns = scores.shape
    heaps, sizes = np.empty((columns, counts.max()), np.int64), np.zeros(columns, np.int64)
    floor, best, marked = np.full(columns, -np.inf), np.full(columns, -np.inf), np.zeros(rows, bool)
    _mark_leaders(scores, index, counts, heaps, sizes, floor, best, marked)
    return marked, floor


@kernel
def _mark_leaders(
    scores: np.ndarray,
    index: np.ndarray,
    counts: np.ndarray,
    heaps: np.ndarray,
    sizes: np.ndarray,
    floor: np.ndarray,
    best: np.ndarray,
    marked: np.ndarray,
) -> None:
    """Each column keeps its leaders in a heap, with the worst of them on top."""
    rows, columns = scores.shape
    for i in range(rows):
        for c in range(columns):
            score = scores[i, c]
            if not score >= floor[c] or score == -np.inf:
                continue
            best[c] = max(best[c], score)
            heap, k = heaps[c], counts[c]
            if sizes[c] < k:
                at = sizes[c]
                sizes[c] += 1
                while at and _worse(scores, index, c, i, heap[(at - 1) // 2]):
                    heap[at] = heap[(at - 1) // 2]
                    at = (at - 1) // 2
            elif _worse(scores, index, c, heap[0], i):
                at = 0
                while 2 * at + 1 < k:
                    child = 2 * at + 1
                    if child + 1 < k and _worse(scores, index, c, heap[child + 1], heap[child]):
                        child += 1
                    if not _worse(scores, index, c, heap[child], i):
                        break
                    heap[at], at = heap[child], child
            else:
                continue
            heap[at] = i
            if sizes[c] == k:
                floor[c] = scores[heap[0], c]
    for c in range(columns):
        for at in range(sizes[c]):
            marked[heaps[c, at]] = True
        tie, first = best[c] - _NEAR_TIE * abs(best[c]), -1
        if sizes[c] == counts[c] and floor[c] >= tie:
            for i in range(rows):
                if scores[i, c] >= tie and (first < 0 or index[i] < index[first]):
                    first = i
            marked[first] = True
