"""A temporary copy of a scene's stored values, so that a run decodes or fetches them once.

The copy is a file without a name, which the system removes when it is closed or its process ends in any way.
It is filled block by block as the first pass asks for chunks, and holds each chunk in one piece.
On a cluster, the workers hold the chunks in its place.
"""

import errno
import mmap
import os
import shutil
import tempfile
import threading
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import product
from typing import IO, Any

import numpy as np
import xarray as xr

from unmix._compute import Sealed
from unmix._cube.chunking import CHUNK_BYTES, cut
from unmix._cube.decoding import Decoder, Findings
from unmix._cube.lazy_cube import Masks, Plan, Source, plan_of
from unmix._files.binary import retried

# The rest of the disk's free room is left to the results, and to other runs.
_SHARE_OF_ROOM = 0.5
_BY_BAND: tuple[int, ...] = (0, 1, 2)

Corner = tuple[int, int]


@contextmanager
def copied(cubes: Sequence[xr.DataArray], folder: str | None) -> Iterator[list[xr.DataArray]]:
    """Yield the cubes for one run, each reading through a copy in `folder` if that pays and there is room."""
    found = list(cubes)
    with ExitStack() as stack:
        scratch = None
        for index, cube in enumerate(cubes):
            if (plan := plan_of(cube.data)) is None:
                continue
            load: _Again | _Copy = _Again(plan.source)
            if plan.source.is_costly:
                with suppress(OSError):
                    if scratch is None:
                        file = stack.enter_context(
                            tempfile.TemporaryFile(buffering=0, prefix="unmix-", dir=folder)
                        )
                        scratch = _Scratch(file, folder or tempfile.gettempdir())
                    load = _Copy(plan, scratch)
                    plan = load.plan
            found[index] = cube.copy(deep=False, data=plan.array(f"copy-{cube.data.name}", load))
        yield found


@contextmanager
def held_by_workers(cubes: Sequence[xr.DataArray], client: Any) -> Iterator[list[xr.DataArray]]:
    """Yield the cubes, with the stored values of the costly ones kept by a cluster's workers if they fit."""
    workers = client.run(_memory_limit, on_error="ignore")
    room, found, held = _SHARE_OF_ROOM * sum(workers.values()), list(cubes), []
    for index, cube in enumerate(cubes):
        plan = plan_of(cube.data)
        if plan and plan.source.is_costly and (size := cube.size * plan.source.dtype.itemsize) <= room:
            source, room = plan.source, room - size
            # Each chunk of this array is a pair of values and masks.
            stored = plan.array(f"stored-{uuid.uuid4().hex}", Sealed(source.stored, source.label))
            held.append(client.persist(stored))
            decoded = held[-1].map_blocks(partial(_decoded, source.decoder), meta=cube.data._meta)
            found[index] = cube.copy(deep=False, data=decoded)
    try:
        yield found
    finally:
        client.cancel(held)


def _memory_limit(dask_worker: Any) -> int:
    return dask_worker.memory_manager.memory_limit or 0


def _decoded(decoder: Decoder, stored: tuple[np.ndarray, Masks]) -> np.ndarray:
    return decoder(*stored)


class _Again:
    """Loads chunks from their source in every pass, and remembers only what decoding them found."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._known: dict[Corner, Findings] = defaultdict(Findings)

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        return self._source.decoder(*self._source.stored(rows, cols), self._known[rows.start, cols.start])


class _Scratch:
    """One file, in which any number of scenes have their room."""

    def __init__(self, file: IO[bytes], folder: str) -> None:
        self._file, self._folder, self._size, self._lock = file, folder, 0, threading.Lock()

    def reserve(self, size: int) -> int:
        """Return the position of `size` new bytes."""
        start = self._size
        if start + size > _SHARE_OF_ROOM * (start + shutil.disk_usage(self._folder).free):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        self._file.truncate(start + size)
        # Other runs then see that the room is taken. Not every system and file system can do so.
        with suppress(AttributeError, OSError):
            os.posix_fallocate(self._file.fileno(), start, size)
        self._size += size
        return start

    def write(self, values: np.ndarray, start: int) -> None:
        rest = values.reshape(-1).view(np.uint8).data
        while rest:
            if hasattr(os, "pwrite"):  # Forked workers share the file's position, and not this lock.
                done = os.pwrite(self._file.fileno(), rest, start)
            else:
                with self._lock:
                    self._file.seek(start)
                    done = self._file.write(rest)
            rest, start = rest[done:], start + done

    def read(self, start: int, size: int) -> np.ndarray:
        """Map some bytes, which count as this process's memory only while the array lives."""
        return np.frombuffer(
            mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_COPY, offset=start), np.uint8
        )


class _Copy:
    """Loads the chunks of `plan`. A unit is a window that is read from the source in one go."""

    def __init__(self, plan: Plan, scratch: _Scratch) -> None:
        self._source, self._scratch = plan.source, scratch
        downs, acrosses = _units(plan)
        widest = max(across.stop - across.start for across in acrosses)
        # A large block is decoded whole, but from the copy it can be taken in chunks of the usual size.
        usual = max(1, CHUNK_BYTES // (widest * plan.source.bands * plan.source.decoder.dtype.itemsize))
        strips = [cut(down, usual, 1) if down.stop - down.start > 2 * usual else [down] for down in downs]
        self.plan = Plan(plan.source, [strip for group in strips for strip in group], acrosses)
        self._units = list(product(strips, acrosses))
        self._unit_of: dict[Corner, int] = {}
        self._starts: dict[Corner, int] = {}
        size, step = 0, mmap.ALLOCATIONGRANULARITY
        for unit, (group, cols) in enumerate(self._units):
            for rows in group:
                self._unit_of[rows.start, cols.start], self._starts[rows.start, cols.start] = unit, size
                size += -(-self._sizes(rows, cols)[1] // step) * step
        self._origin = scratch.reserve(size)
        self._orders: dict[int, tuple[int, ...] | None] = {}
        self._known: dict[Corner, Findings] = defaultdict(Findings)
        self._unclaimed = dict.fromkeys(range(len(self._units)))
        self._changed = threading.Condition()

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        source = self._source
        if (order := self._filled(self._unit_of[rows.start, cols.start])) is None:
            return source(rows, cols)
        shape = (source.bands, rows.stop - rows.start, cols.stop - cols.start)
        split, size = self._sizes(rows, cols)
        held = self._scratch.read(self._origin + self._starts[rows.start, cols.start], size)
        stored = held[:split].view(source.dtype).reshape([shape[axis] for axis in order])
        keeps = held[split:].view(bool).reshape(-1, *shape[1:])
        masks = [(why, keep) for (why, _), keep in zip(source.masks, keeps, strict=True)]
        return source.decoder(stored.transpose(np.argsort(order)), masks, self._known[rows.start, cols.start])

    def _sizes(self, rows: slice, cols: slice) -> tuple[int, int]:
        """Return the bytes of a chunk's values, and of those with its masks."""
        source, pixels = self._source, (rows.stop - rows.start) * (cols.stop - cols.start)
        values = pixels * source.bands * source.dtype.itemsize
        return values, values + pixels * len(source.masks)

    def _filled(self, wanted: int) -> tuple[int, ...] | None:
        """See that a unit is in the copy, and return the order of its axes there, or None if it cannot be.

        While another thread is at that unit, this one takes the next, so that they are decoded together.
        """
        while True:
            with self._changed:
                self._changed.wait_for(lambda: wanted in self._orders or self._unclaimed)
                if wanted in self._orders:
                    return self._orders[wanted]
                unit = wanted if wanted in self._unclaimed else next(iter(self._unclaimed))
                del self._unclaimed[unit]
            try:
                self._orders[unit] = self._fill(*self._units[unit])
            except OSError:  # The disk has filled up after all.
                self._orders[unit] = None
            finally:
                with self._changed:
                    if unit not in self._orders:
                        self._unclaimed[unit] = None
                    self._changed.notify_all()

    def _fill(self, strips: list[slice], cols: slice) -> tuple[int, ...]:
        source, rows = self._source, slice(strips[0].start, strips[-1].stop)

        def store(part: np.ndarray, order: Sequence[int], before: int) -> None:
            """Share out some layers of the unit, which follow `before` bytes for each pixel."""
            for strip in strips:
                piece = part[:, strip.start - rows.start : strip.stop - rows.start]
                start = self._origin + self._starts[strip.start, cols.start] + before * piece[0].size
                self._scratch.write(np.ascontiguousarray(piece.transpose(order)), start)

        def store_values() -> tuple[int, ...]:
            order, done = _BY_BAND, 0
            with closing(source.parts(rows, cols, len(strips))) as parts:
                for part in parts:
                    order = _memory_order(part) if len(part) == source.bands else _BY_BAND
                    store(part.astype(source.dtype, copy=False), order, done * source.dtype.itemsize)
                    done += len(part)
            return order

        order = retried(store_values, source.urls)
        for k, (_, keep) in enumerate(source.masks_of(rows, cols)):
            store(keep[None], _BY_BAND, source.bands * source.dtype.itemsize + k)
        return order


def _memory_order(values: np.ndarray) -> tuple[int, ...]:
    return tuple(np.argsort(-np.abs(values.strides), kind="stable").tolist())


def _units(plan: Plan) -> tuple[list[slice], list[slice]]:
    """Return the plan's chunks, but a whole block where they split one and it can be read by bands."""
    block = plan.source.block if hasattr(plan.source.read, "by_bands") else None
    downs, acrosses = (
        cut(slice(spans[0].start, spans[-1].stop), size, size)
        if any(s.start % size for s in spans[1:])
        else spans
        for spans, size in zip((plan.rows, plan.cols), block or (1, 1), strict=True)
    )
    return downs, acrosses
