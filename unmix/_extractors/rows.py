"""Work on the rows of a sample, shared among the threads."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from unmix._pixels.source import in_threads

# A strip's temporaries are reused while they are in the cache, where a whole sample's need fresh memory.
_STRIP_ROWS = 1024
# With this many rows a band, the strips' results of bands x bands stay smaller than the sample.
_ROWS_A_BAND = 4

Function = Callable[[np.ndarray], np.ndarray]


def by_strips(function: Function, values: np.ndarray) -> Iterator[np.ndarray]:
    """Yield a function of each strip of rows. The strips, and so any rounding, ignore the thread count."""
    size = max(_STRIP_ROWS, _ROWS_A_BAND * values.shape[1])
    return in_threads([partial(function, values[i : i + size]) for i in range(0, len(values) or 1, size)])


def by_rows(function: Function, values: np.ndarray, axis: int = 0) -> np.ndarray:
    """Return `function(values)`, for a function that treats each row alone and lays them along `axis`."""
    return np.concatenate(list(by_strips(function, values)), axis)
