"""Work on the rows of a sample, shared among the threads."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from unmix._pixels.source import in_threads

# A strip's temporaries are reused while they are in the cache, where a whole sample's need fresh memory.
_STRIP_ROWS = 1024
# With this many rows a band, the strips' results of bands x bands stay smaller than the sample.
_ROWS_A_BAND = 4
# Medians go by strips of bands, each of about this many values.
_POOLED_VALUES, _LEAST_BANDS = 2**18, 16

Function = Callable[[np.ndarray], np.ndarray]


def by_strips(function: Function, values: np.ndarray) -> Iterator[np.ndarray]:
    """Yield a function of each strip of rows. The strips, and so any rounding, ignore the thread count."""
    size = max(_STRIP_ROWS, _ROWS_A_BAND * values.shape[1])
    return in_threads([partial(function, values[i : i + size]) for i in range(0, len(values) or 1, size)])


def by_rows(function: Function, values: np.ndarray, axis: int = 0) -> np.ndarray:
    """Return `function(values)`, for a function that treats each row alone and lays them along `axis`."""
    return np.concatenate(list(by_strips(function, values)), axis)


def medians(values: np.ndarray, pools: Sequence[np.ndarray]) -> np.ndarray:
    """Return the median of each pool of rows, as `(pools, bands)`."""
    size = max(_LEAST_BANDS, _POOLED_VALUES // sum(map(len, pools)))
    strips = [values[:, i : i + size] for i in range(0, values.shape[1], size)]
    return np.hstack(list(in_threads([partial(_medians, strip, pools) for strip in strips])))


def _medians(values: np.ndarray, pools: Sequence[np.ndarray]) -> np.ndarray:
    """Several times as fast as `np.median`, since NumPy vectorises a partition only at a single place."""
    found = np.empty((len(pools), values.shape[1]))
    for row, pool in zip(found, pools, strict=True):
        columns, middle = np.ascontiguousarray(values[pool].T), len(pool) // 2
        columns.partition(middle)
        row[:] = (columns[:, : len(pool) - middle].max(axis=1) + columns[:, middle]) / 2
    return found
