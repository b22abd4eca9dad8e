"""Scenes side by side on dask.distributed. A whole scene is one task, which sends back the result's files."""

import ctypes
import itertools
import os
import pickle
import queue
import tempfile
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from unmix._compute import Sealed, on_one_thread
from unmix._errors import UnmixError, cause
from unmix._pipeline.batch.resources import Resources
from unmix._pipeline.batch.workers.orders import Order, Outcome
from unmix._pipeline.job import Job
from unmix._pipeline.result.folders import writing

Files = dict[str, np.ndarray]

# Where each scene could have several threads, a scene of this size is quicker with its chunks as tasks.
_LARGE_SCENE = 256 * 2**20
# A result travels in memory. The maps of one that is larger come back chunk by chunk.
_LARGEST_RESULT, _USUAL_LAYERS = 512 * 2**20, 16
_THREADS_PER_SCENE, _RECOUNT_SECONDS = 2, 3
# A smaller kit travels with each task. Tasks that depend on another start out on the worker that ran it.
_SMALL_KIT = 2**18
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


class Cluster:
    """A `Crew` of the workers behind a client."""

    def __init__(self, client: Any, kit: bytes, resources: Resources, scenes: int) -> None:
        self._client, self._resources = client, Resources(scratch=resources.scratch, quiet=True)
        self._name, self._numbers = f"unmix-{uuid.uuid4().hex}", itertools.count()
        with warnings.catch_warnings(action="ignore"):  # dask remarks on the size of a large library.
            # Unlike scattered data, the result of a task is made again if its workers are lost.
            self._kit: Any = kit if len(kit) < _SMALL_KIT else client.submit(bytes, kit, pure=False)
        self._orders: dict[Any, Order] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads, self._counted, self._most = 0, -np.inf, _most_locks()
        self._few = scenes * _THREADS_PER_SCENE <= self._count_threads()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for future in (*self._orders, self._kit):
            if not isinstance(future, bytes):
                future.release()

    def _count_threads(self) -> int:
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            with suppress(OSError):  # `next_ended` reports a scheduler that is gone.
                self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return self._threads

    @property
    def size(self) -> int:
        """A scene for each thread, and one that waits for it, by which an adaptive cluster grows."""
        return min(2 * max(1, self._count_threads()), self._most)

    def start(self, order: Order, left: int) -> None:
        # Keys of one group let the scheduler hold tasks back until a thread is free.
        key = self._name, next(self._numbers)
        task = Sealed(partial(_on_a_worker, str(key), order, self._resources, self._few), "a scene")
        with warnings.catch_warnings(action="ignore"):
            future = self._client.submit(task, self._kit, key=key)
        self._orders[future] = order
        future.add_done_callback(self._ended.put)

    def next_ended(self) -> tuple[Order, Outcome]:
        from distributed import KilledWorker

        future = None
        while future is None:
            with suppress(queue.Empty):  # Windows cannot interrupt a wait without an end.
                future = self._ended.get(timeout=_RECOUNT_SECONDS)
        order = self._orders.pop(future)
        if future.cancelled():
            raise UnmixError(
                "The dask scheduler is gone, or has dropped this run's tasks. Finished scenes are kept; "
                "the same command does the rest."
            )
        try:
            outcome, files = future.result()
        except KilledWorker:
            return order, Outcome(lost="died")
        except Exception as error:
            return order, Outcome(refusal=f"A worker could not take a scene ({cause(error)}).")
        try:
            for name, content in files.items():
                with writing(order.place / name):
                    (order.folder / name).write_bytes(content.data)
        except UnmixError as error:
            return order, Outcome(error=error)
        return order, outcome


def _most_locks() -> int:
    """Return how many scenes may be under way, as each holds its lock file open."""
    try:
        import resource
    except ImportError:
        return 2000
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < (wanted := 2**13 if hard < 0 else min(hard, 2**13)):
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            soft = wanted
    return 3 * soft // 4 if soft > 0 else 2**13


def _on_a_worker(
    key: str, order: Order, resources: Resources, few: bool, kit: bytes
) -> tuple[Outcome, Files]:
    from distributed import Event, get_worker

    # dask gives the task of a dead worker to the next, so one bad scene would end several in a row.
    begun = Event(key)
    try:
        if begun.is_set():
            return Outcome(lost="died"), {}
        begun.set()
        # dask itself clears a worker's folder after a kill.
        with (
            tempfile.TemporaryDirectory(dir=get_worker().local_directory) as folder,
            on_one_thread(),
            _reusing_memory(),
        ):
            # An error in writing names this disk, and not that of the output folder.
            here = replace(order, folder=Path(folder), place=Path(folder, order.place.name))
            outcome = pickle.loads(kit)(here, resources, partial(_fits, few))
            built = Path(folder).iterdir() if outcome.record else ()
            return outcome, {file.name: np.fromfile(file, np.uint8) for file in built}
    finally:
        begun.clear()


@contextmanager
def _reusing_memory() -> Iterator[None]:
    """Let each array reuse the pages of the last. dask has glibc return them at once, which is slow."""
    trim, mallopt = os.environ.get("MALLOC_TRIM_THRESHOLD_", ""), None
    with suppress(AttributeError, ValueError, OSError):
        if trim.isdigit() and os.confstr("CS_GNU_LIBC_VERSION"):
            mallopt = ctypes.CDLL(None).mallopt
    if mallopt is None:
        yield
        return
    mallopt(_TRIM_THRESHOLD, 128 * 2**20)
    mallopt(_MMAP_THRESHOLD, 32 * 2**20)
    try:
        yield
    finally:
        mallopt(_TRIM_THRESHOLD, int(trim))
        mallopt(_MMAP_THRESHOLD, int(os.environ.get("MALLOC_MMAP_THRESHOLD_", 2**17)))


def _fits(few: bool, job: Job, cube: xr.DataArray) -> bool:
    """Tell whether a scene is better done as one task than with its chunks as tasks."""
    layers = max(_USUAL_LAYERS, len(job.libraries.get("library", ())))
    return 4 * layers * cube[0].size <= _LARGEST_RESULT and not (few and cube.nbytes > _LARGE_SCENE)
