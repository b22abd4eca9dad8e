"""Where the pixels are, and the one way to make a pass over them: a step for each block, and a merge."""

import itertools
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeVar

import dask.array as da
import numpy as np
from dask.delayed import Delayed

from unmix._compute import Sealed, compute, fused, local_threads, one_blas_thread
from unmix._pixels.blocks import Batch, Block, block_of, split, windows

T = TypeVar("T")
Step = Callable[[Block], T | None]
Merge = Callable[[T, T], T]

_FAN_IN = 8


class Source(Protocol):
    """Pixels in blocks."""

    def fold(self, step: Step[T], merge: Merge[T], label: str, only: np.ndarray | None = None) -> T | None:
        """Merge the steps' results, but for None. Blocks without any of the indices `only` may go unread."""


def merged(merge: Merge[T], results: Iterable[T | None]) -> T | None:
    """Merge results in order, skipping None."""
    total = None
    for result in results:
        if result is not None:
            total = result if total is None else merge(total, result)
    return total


def in_threads(tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
    """Yield the results of tasks in order, running a few ahead on this machine's cores."""
    threads = min(local_threads(), len(tasks))
    if threads < 2:
        yield from (task() for task in tasks)
        return
    with ThreadPoolExecutor(threads) as pool:
        running = []
        for task in tasks:
            running.append(pool.submit(task))
            if len(running) > 2 * threads:
                yield running.pop(0).result()
        yield from (future.result() for future in running)


@dataclass(frozen=True, eq=False)
class Held:
    """Pixels that are already in a batch."""

    batch: Batch

    def fold(self, step: Step[T], merge: Merge[T], label: str, only: np.ndarray | None = None) -> T | None:
        with one_blas_thread:
            return step(block_of(self.batch))


@dataclass(frozen=True, eq=False)
class Image:
    """A NumPy or dask array `(bands, rows, cols)`, chunked only in space, and a value that means missing."""

    array: Any
    fill: float | None = None

    def pieces(self) -> Iterator[tuple[slice, slice, Any]]:
        """Yield the rows and columns of each piece, with its values or, for dask, its key."""
        if not isinstance(self.array, da.Array):
            return ((rows, cols, self.array[:, rows, cols]) for rows, cols in windows(self.array.shape))
        down, across = (
            [slice(*pair) for pair in itertools.pairwise((0, *itertools.accumulate(sizes)))]
            for sizes in self.array.chunks[1:]
        )
        name = self.array.name
        return ((r, c, (name, 0, i, j)) for i, r in enumerate(down) for j, c in enumerate(across))


@dataclass(frozen=True, eq=False)
class Images:
    """Images with the same bands, whose pixels are numbered one image after another."""

    images: tuple[Image, ...]
    used: np.ndarray

    def using(self, bands: np.ndarray) -> "Images":
        return replace(self, used=bands)

    def fold(self, step: Step[T], merge: Merge[T], label: str, only: np.ndarray | None = None) -> T | None:
        here, lazy, start = [], [], 0
        step, merge = Sealed(step, "the extractor"), Sealed(merge, "the extractor")
        for image in self.images:
            _, height, width = image.array.shape
            for rows, cols, piece in image.pieces():
                if only is None or _holds(rows, cols, *np.divmod(only - start, width)):
                    first = start + rows.start * width + cols.start
                    task = partial(_fold_chunk, step, merge, first, width, self.used, image.fill)
                    if isinstance(piece, tuple):
                        lazy.append((task, piece))
                    else:
                        here.append(partial(task, piece))
            start += height * width
        with one_blas_thread:
            results = [merged(merge, in_threads(here))]
            if lazy:
                arrays = [image.array for image in self.images if isinstance(image.array, da.Array)]
                results += compute([_tree(lazy, merge, arrays)], label)
            return merged(merge, results)


def _holds(rows: slice, cols: slice, row: np.ndarray, col: np.ndarray) -> bool:
    return bool(np.any((rows.start <= row) & (row < rows.stop) & (cols.start <= col) & (col < cols.stop)))


def _fold_chunk(
    step: Step[T], merge: Merge[T], first: int, width: int, used: np.ndarray, fill: float | None, chunk: Any
) -> T | None:
    with one_blas_thread:
        return merged(merge, map(step, split(chunk, first, width, used, fill)))


def _tree(tasks: list[Any], merge: Merge[Any], arrays: list[da.Array]) -> Delayed:
    """Merge as a tree, so that neither the results that wait nor any one task grow with the scene."""
    token = uuid.uuid4().hex
    keys: list[Any] = [(f"pass-{token}", i) for i in range(len(tasks))]
    layer: dict[Any, Any] = dict(zip(keys, tasks, strict=True))
    while len(keys) > 1:
        groups = [keys[i : i + _FAN_IN] for i in range(0, len(keys), _FAN_IN)]
        keys = [(f"merge-{token}", len(layer) + i) for i in range(len(groups))]
        layer.update({key: (partial(merged, merge), group) for key, group in zip(keys, groups, strict=True)})
    return Delayed(keys[0], fused(layer, arrays, keys))
