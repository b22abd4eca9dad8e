"""A raster as a dask array, whose tasks read and decode one chunk each."""

import os
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize

from unmix._compute import Sealed
from unmix._cube.decoding import Decoder
from unmix._errors import UnmixError, cause
from unmix._files.binary import retried
from unmix._files.paths import is_remote, redact, showable

Read = Callable[[slice, slice], np.ndarray]
Masks = list[tuple[str, np.ndarray]]


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """All that a task needs. `label` names the file and its reader in errors; `urls` are remote files."""

    label: str
    bands: int
    dtype: np.dtype
    read: Read
    masks: tuple[tuple[str, Read], ...]
    decoder: Decoder
    block: tuple[int, int] | None = None
    urls: tuple[str, ...] = ()

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        return self.decoder(*self.stored(rows, cols))

    @property
    def is_costly(self) -> bool:
        """Whether reading decodes or fetches. A reader that only copies from a local file can say so."""
        return bool(self.urls) or not getattr(self.read, "is_direct", False)

    def stored(self, rows: slice, cols: slice) -> tuple[np.ndarray, Masks]:
        """Return a window's values as the file stores them, and its masks."""
        return retried(partial(self._values, rows, cols), self.urls), self.masks_of(rows, cols)

    def parts(self, rows: slice, cols: slice, count: int) -> Generator[np.ndarray, None, None]:
        """Yield a window's stored values in about `count` groups of bands, or whole if the reader cannot."""
        if count > 1 and hasattr(self.read, "by_bands"):
            with self._reporting():
                yield from self.read.by_bands(rows, cols, max(1, self.bands // count))
        else:
            yield self._values(rows, cols)

    def masks_of(self, rows: slice, cols: slice) -> Masks:
        """Return the reason and the kept pixels of each mask in a window."""
        with self._reporting():
            found = [(why, retried(partial(keep, rows, cols), self.urls)) for why, keep in self.masks]
            masks = [(why, np.asarray(keep, dtype=bool)) for why, keep in found]
        shape = (rows.stop - rows.start, cols.stop - cols.start)
        if any(keep.shape != shape for _, keep in masks):
            raise UnmixError(f"Cannot read {self.label}: it gave a mask that is not {shape} like its window.")
        return masks

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Turn a reader's failure into one line."""
        try:
            yield
        except (UnmixError, MemoryError):
            raise
        except Exception as error:
            raise UnmixError(f"Cannot read {self.label}: {redact(cause(error))}") from showable(error)

    def _values(self, rows: slice, cols: slice) -> np.ndarray:
        shape = (self.bands, rows.stop - rows.start, cols.stop - cols.start)
        with self._reporting():
            stored = np.asarray(self.read(rows, cols))
        if stored.shape != shape or not np.can_cast(stored.dtype, self.dtype):
            raise UnmixError(
                f"Cannot read {self.label}: it gave {stored.shape} of {stored.dtype.name} "
                f"for a window that is {shape} of {self.dtype.name}."
            )
        return stored


class Plan(NamedTuple):
    """A source, and the row ranges and column ranges of its chunks."""

    source: Source
    rows: list[slice]
    cols: list[slice]

    def array(self, name: str, load: Callable[[slice, slice], Any]) -> da.Array:
        """Build the array whose chunks come from `load`."""
        graph: dict[Any, Any] = {
            (name, 0, i, j): (_load, f"source-{name}", down, across)
            for i, down in enumerate(self.rows)
            for j, across in enumerate(self.cols)
        }
        graph[f"source-{name}"] = load
        sizes = (tuple(s.stop - s.start for s in slices) for slices in (self.rows, self.cols))
        meta = np.empty((0, 0, 0), self.source.decoder.dtype)
        return da.Array(graph, name, ((self.source.bands,), *sizes), meta=meta)


def _load(load: Read, rows: slice, cols: slice) -> np.ndarray:
    return load(rows, cols)


def lazy_cube(
    source: Source, rows: list[slice], cols: list[slice], files: Iterable[str], options: Any
) -> da.Array:
    """Build the array of the given chunks, under a name that changes with the `files` and the `options`."""
    files = list(files)
    token = tokenize([_version(file) for file in files], options, rows, cols)
    source = replace(source, urls=tuple(filter(is_remote, files)))
    return Plan(source, rows, cols).array(f"open_cube-{token}", Sealed(source, source.label))


def plan_of(array: da.Array) -> Plan | None:
    """Return what `lazy_cube` built an array from, or None for any other array."""
    name, layer = array.name, array.dask.layers[array.name]
    if not isinstance(sealed := layer.get(f"source-{name}"), Sealed):
        return None
    rows = [layer[name, 0, i, 0][2] for i in range(array.numblocks[1])]
    return Plan(sealed.content, rows, [layer[name, 0, 0, j][3] for j in range(array.numblocks[2])])


def _version(file: str) -> tuple[object, ...]:
    try:
        status = os.stat(file)
    except (OSError, ValueError):  # Nothing says that a remote file is unchanged.
        return (uuid.uuid4().hex,)
    return file, status.st_size, status.st_mtime_ns, status.st_ctime_ns
