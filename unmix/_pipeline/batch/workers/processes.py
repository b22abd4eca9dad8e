"""Scenes side by side on this machine. Each has a process, since threads would wait for Python's lock."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import types
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, Self

import cloudpickle
import rasterio

from unmix._compute import local_threads, one_blas_thread
from unmix._errors import cause
from unmix._pipeline.batch.resources import Resources
from unmix._pipeline.batch.scene import Scene
from unmix._pipeline.batch.workers.orders import Opened, Order, Outcome


def can_fork() -> bool:
    """Tell whether a copy of this process would be sound, which it is only if no other thread is running."""
    if sys.platform != "linux" or threading.active_count() > 1:
        return False
    try:
        # A library that survives a fork, such as OpenBLAS, stops its threads for it. So fork, then count.
        with warnings.catch_warnings(action="ignore"):
            if not (child := os.fork()):
                os._exit(0)
        os.waitpid(child, 0)
        names = [file.read_text().strip() for file in Path("/proc/self/task").glob("*/comm")]
    except OSError:
        return False
    return len(names) - names.count("jemalloc_bg_thd") == 1  # That one is pyarrow's, and is restarted.


def can_start() -> bool:
    """Tell whether this process may start others. In a program that embeds Python, it would start that."""
    python = os.path.basename(sys.executable or "").lower().startswith("python")
    return python and not multiprocessing.current_process().daemon


class _Worker:
    """One process, and the pipe to it."""

    def __init__(self, copies: Mapping[Scene, Opened]) -> None:
        # A fork starts at once, with all that is imported. A new interpreter takes a second or two.
        forks = can_fork()
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        self.pipe, theirs = context.Pipe()
        settings = rasterio.env.getenv() if rasterio.env.hasenv() else {}
        self.process = context.Process(target=_serve, args=(theirs, settings, copies if forks else {}))
        self.equipped = False
        with theirs, _deaf(), _without_main(not forks), warnings.catch_warnings(action="ignore"):
            self.process.start()

    def stop(self) -> None:
        # The command holds the locks and clears the folders, so a worker has nothing to put away.
        self.process.kill()
        self.process.join()
        self.pipe.close()


class Processes:
    """A `Crew` of `size` processes, which share out the threads and the memory of `resources`."""

    def __init__(self, kit: bytes, resources: Resources, size: int, copies: Mapping[Scene, Opened]) -> None:
        self.size, self._kit, self._resources, self._copies = size, kit, resources, copies
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, Order] = {}
        self._refused: list[tuple[Order, Outcome]] = []

    def __enter__(self) -> Self:
        with suppress(OSError):  # `start` tries again, and says why not.
            self._idle.extend(_Worker(self._copies) for _ in range(self.size))
        return self

    def __exit__(self, *exception: object) -> None:
        for worker in (*self._idle, *self._busy):
            worker.stop()

    def start(self, order: Order, left: int) -> None:
        # The last scenes get the threads of the workers that have no more to do.
        threads = local_threads() // min(self.size, left)
        share = replace(self._resources.shared_by(self.size), workers=threads, quiet=True)
        worker = None
        try:
            worker = self._idle.pop() if self._idle else _Worker(self._copies)
            self._busy[worker] = order
            if not worker.equipped:
                worker.pipe.recv()  # A process that fails to start is no fault of the scene.
                worker.pipe.send_bytes(self._kit)
                worker.equipped = True
            worker.pipe.send_bytes(cloudpickle.dumps((order, share)))
        except (EOFError, OSError) as error:
            if worker is not None:
                worker.stop()
                del self._busy[worker]
            self._refused.append((order, Outcome(refusal=f"A worker did not start ({cause(error)}).")))

    def next_ended(self) -> tuple[Order, Outcome]:
        if self._refused:
            return self._refused.pop()
        signs = {sign: worker for worker in self._busy for sign in (worker.pipe, worker.process.sentinel)}
        worker, outcome = signs[wait(list(signs))[0]], None
        with suppress(EOFError, OSError):
            outcome = worker.pipe.recv() if worker.pipe.poll() else None
        order = self._busy.pop(worker)
        if outcome is None:
            worker.process.join(1)
            worker.stop()
            return order, Outcome(lost=_ending(worker.process.exitcode))
        self._idle.append(worker)
        return order, outcome


def _ending(status: int) -> str:
    with suppress(ValueError):
        return f"was ended by {signal.Signals(-status).name}"
    return f"ended with status {status}"


@contextmanager
def _deaf() -> Iterator[None]:
    """Hold Ctrl-C back, so that a process that is started meanwhile never hears it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _without_main(hide: bool) -> Iterator[None]:
    """Hide the user's script, which a new interpreter would run again."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__") if hide else main
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(pipe: Any, settings: dict[str, Any], copies: Mapping[Scene, Opened]) -> None:
    """Take orders until the command ends, however it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # Since threadpoolctl 3.8, only the thread that first limited BLAS can do so again.
    with rasterio.Env(**settings), one_blas_thread:
        # A new thread has none of the connections that GDAL had open in the process that this one copies.
        threading.Thread(target=_take_orders, args=[pipe, copies], daemon=True).start()
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)


def _take_orders(pipe: Any, copies: Mapping[Scene, Opened]) -> None:
    try:
        pipe.send("started")
        kit = pipe.recv_bytes()
        while True:
            sent = pipe.recv_bytes()
            try:
                order, resources = pickle.loads(sent)
                with resources.active():
                    outcome = pickle.loads(kit)(order, resources, opened=copies.get(order.scene))
            except Exception as error:
                outcome = Outcome(refusal=f"A worker could not take a scene ({cause(error)}).")
            if sys.stdout is not None:
                sys.stdout.flush()
            pipe.send(outcome)
    finally:
        os._exit(1)
