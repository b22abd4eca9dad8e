"""A raster as a dask array, whose tasks read and decode one chunk each."""

import os
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize

from unmix._cube.decoding import Decoder
from unmix._errors import UnmixError, cause
from unmix._files.paths import redact, showable

Read = Callable[[slice, slice], np.ndarray]


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """All that a task needs. `label` names the file and its reader in errors."""

    label: str
    bands: int
    dtype: np.dtype
    read: Read
    masks: tuple[tuple[str, Read], ...]
    decoder: Decoder


def _load(source: Source, rows: slice, cols: slice) -> np.ndarray:
    shape = (source.bands, rows.stop - rows.start, cols.stop - cols.start)
    try:
        stored = np.asarray(source.read(rows, cols))
        masks = [(reason, np.asarray(keep(rows, cols), dtype=bool)) for reason, keep in source.masks]
    except (UnmixError, MemoryError):
        raise
    except Exception as error:
        raise UnmixError(f"Cannot read {source.label}: {redact(cause(error))}") from showable(error)
    if stored.shape != shape or not np.can_cast(stored.dtype, source.dtype):
        raise UnmixError(
            f"Cannot read {source.label}: it gave {stored.shape} of {stored.dtype.name} "
            f"for a window that is {shape} of {source.dtype.name}."
        )
    if any(keep.shape != shape[1:] for _, keep in masks):
        raise UnmixError(
            f"Cannot read {source.label}: it gave a mask that is not {shape[1:]} like its window."
        )
    return source.decoder(stored, masks)


def lazy_cube(
    source: Source, rows: list[slice], cols: list[slice], files: Iterable[str], options: Any
) -> da.Array:
    """Build the array of the given chunks, under a name that changes with the `files` and the `options`."""
    token = tokenize([_version(file) for file in files], options, rows, cols)
    name, shared = f"open_cube-{token}", f"source-{token}"
    graph: dict[Any, Any] = {
        (name, 0, i, j): (_load, shared, down, across)
        for i, down in enumerate(rows)
        for j, across in enumerate(cols)
    }
    graph[shared] = source
    chunks = ((source.bands,), *(tuple(s.stop - s.start for s in slices) for slices in (rows, cols)))
    return da.Array(graph, name, chunks, meta=np.empty((0, 0, 0), source.decoder.dtype))


def _version(file: str) -> tuple[object, ...]:
    try:
        status = os.stat(file)
    except (OSError, ValueError):  # Nothing says that a remote file is unchanged.
        return (uuid.uuid4().hex,)
    return file, status.st_size, status.st_mtime_ns, status.st_ctime_ns
