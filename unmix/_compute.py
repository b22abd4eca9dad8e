"""Running dask graphs on whatever scheduler is active, with progress and in bounded memory."""

import itertools
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ContextDecorator, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import cloudpickle
import dask
import dask.array as da
import numpy as np
from dask.callbacks import Callback
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.local import get_async
from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

from unmix._errors import UnmixError, cause

# How much finished output may wait for the writer.
_BATCH_BYTES = 96 * 2**20
_QUEUED = 3

_showing: ContextVar[bool] = ContextVar("unmix_progress", default=False)
_alone: ContextVar[bool] = ContextVar("unmix_alone", default=False)
_SERIAL = ("sync", "synchronous", "single-threaded")


class Sealed:
    """A function that travels as bytes, and is unpickled by the task that calls it.

    A dask worker that cannot unpickle a task shuts down, and so does each one that is given the task next.
    Sealed, a plugin that a worker lacks fails one task. `what` names the function in that error.
    """

    def __init__(self, function: Callable[..., Any] | bytes, what: str) -> None:
        self._held, self._what = function, what

    @property
    def content(self) -> Any:
        """The function itself."""
        if isinstance(held := self._held, bytes):
            try:
                self._held = pickle.loads(held)
            except Exception as error:
                raise UnmixError(
                    f"A worker cannot load the code for {self._what} ({cause(error)}). "
                    "Install the same unmix and the same plugins on every worker."
                ) from None
        return self._held

    def __call__(self, *arguments: Any) -> Any:
        return self.content(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        held = self._held
        return Sealed, (held if isinstance(held, bytes) else cloudpickle.dumps(held), self._what)


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Compute in this process on one thread, whatever dask's settings, which all threads share, may say."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def active_client() -> Any | None:
    """Return the dask.distributed client that dask would compute on, if there is one."""
    if "distributed" not in sys.modules or _alone.get():
        return None
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if isinstance(owner, sys.modules["distributed"].Client) else None


def local_threads() -> int:
    """Return how many threads this process may use: dask's `num_workers`, or else every core."""
    if _alone.get() or dask.config.get("scheduler", None) in _SERIAL:
        return 1
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


@cache
def _blas(with_scipy: bool) -> ThreadpoolController:
    """Find the BLAS libraries. SciPy brings its own, and may be imported at any time."""
    return ThreadpoolController().select(user_api="blas")


def _let_go(blas: ThreadpoolController) -> None:
    """Let other threads set BLAS's limit. threadpoolctl 3.8 ignores all but the first that has set it."""
    for library in blas.lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


class _OneBlasThread(ContextDecorator):
    """Holds BLAS to one thread while any of our threads is inside, since chunks already fill the cores."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._limits: dict[bool, Any] = {}

    def __enter__(self) -> None:
        with self._lock:
            if (with_scipy := "scipy.linalg._fblas" in sys.modules) not in self._limits:
                self._limits[with_scipy] = _blas(with_scipy).limit(limits=1)
                _let_go(_blas(with_scipy))
            self._inside += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._inside -= 1
            while self._limits and not self._inside:
                with_scipy, limit = self._limits.popitem()
                limit.restore_original_limits()
                _let_go(_blas(with_scipy))


one_blas_thread = _OneBlasThread()


@contextmanager
def show_progress(enabled: bool) -> Iterator[None]:
    """Draw a progress bar for each long pass made inside this block."""
    token = _showing.set(enabled)
    try:
        yield
    finally:
        _showing.reset(token)


@contextmanager
def _bar(label: str) -> Iterator[Any | None]:
    if not _showing.get():
        yield None
        return
    from tqdm import tqdm

    layout = "{desc:<22}{percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    with tqdm(desc=label, total=1.0, leave=False, delay=0.2, bar_format=layout) as bar:
        yield bar


def _on_threads(graph: Any, keys: Any, **options: Any) -> Any:
    """dask's threaded scheduler, with a few tasks queued, so that no thread waits to be handed its next."""
    threads = local_threads()
    pool = ThreadPoolExecutor(threads)
    try:
        return get_async(pool.submit, threads + _QUEUED * (threads > 1), graph, keys, **options)
    finally:
        pool.shutdown(cancel_futures=True)


def in_this_process() -> bool:
    """Tell whether tasks run on this process's threads, and so can share its open files."""
    return chosen_scheduler() in (None, "threads", "threading", *_SERIAL)


def chosen_scheduler() -> Any | None:
    """Return the client, scheduler or pool that the user chose, if any."""
    if _alone.get():
        return None
    # Left to choose, dask would also import all of distributed to look for a client.
    return active_client() or dask.config.get("scheduler", None) or dask.config.get("pool", None)


@one_blas_thread
def _run(tasks: Sequence[Any], bar: Any | None, share: float) -> Sequence[Any]:
    """Compute delayed tasks, and move the bar on by `share` as they finish."""
    client = active_client()
    run = partial(dask.compute, *tasks, scheduler=None if chosen_scheduler() else _on_threads)
    if bar is None:
        return run()
    if client is None:

        def advance(key: object, result: object, graph: object, state: Any, worker: object) -> None:
            bar.update(
                share / sum(len(state[k]) for k in ("ready", "waiting", "running", "finished")) * 0.999
            )

        with Callback(posttask=advance):
            return run()
    futures = client.compute(list(tasks))
    for _ in sys.modules["distributed"].as_completed(futures):
        bar.update(share / len(futures) * 0.999)
    return client.gather(futures)


def compute(tasks: Sequence[Any], label: str) -> Sequence[Any]:
    """Compute delayed tasks whose results are small."""
    with _bar(label) as bar:
        return _run(tasks, bar, 1.0)


def fused(layer: dict[Any, Any], arrays: Sequence[Any], keys: list[Any]) -> dict[Any, Any]:
    """Return the graph for `keys` of tasks on the blocks of `arrays`.

    Fused with its read, a task finds its block in the cache and waits for no scheduler.
    """
    return dict(da.optimize(HighLevelGraph.from_collections(uuid.uuid4().hex, layer, arrays), keys))


def _starts(array: da.Array) -> Iterator[tuple[int, ...]]:
    """Yield the index at which each block starts, in row-major order."""
    return itertools.product(*(np.cumsum((0, *sizes[:-1])).tolist() for sizes in array.chunks))


def stream(array: np.ndarray | da.Array, label: str) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Bring an array's blocks to this process a few at a time, each with the index at which it starts."""
    if not isinstance(array, da.Array):
        yield (0,) * array.ndim, array
        return
    blocks = list(zip(_starts(array), array.to_delayed().ravel(), strict=True))
    client = active_client()
    threads = sum(client.nthreads().values()) if client else local_threads()
    size = max(threads, _BATCH_BYTES // max(1, int(np.prod(array.chunksize)) * array.dtype.itemsize))
    with _bar(label) as bar:
        for first in range(0, len(blocks), size):
            starts, tasks = zip(*blocks[first : first + size], strict=True)
            yield from zip(starts, _run(tasks, bar, len(tasks) / len(blocks)), strict=True)


def drain(array: da.Array, take: Callable[[tuple[int, ...], np.ndarray], None], label: str) -> None:
    """Call `take(start, block)` in this process for every block: in any order, and from many threads.

    On our own threads, the one that made a block takes it. It is for blocks that share no work: in a single
    graph, all that waited for a shared result would be held in memory, which `stream` avoids.
    """
    if chosen_scheduler():
        for start, block in stream(array, label):
            take(start, block)
        return
    name = f"take-{uuid.uuid4().hex}"
    blocks = zip(_starts(array), flatten(array.__dask_keys__()), strict=True)
    layer: dict[Any, Any] = {(name, i): (partial(take, start), key) for i, (start, key) in enumerate(blocks)}
    keys = list(layer)
    compute([Delayed(name, {**fused(layer, [array], keys), name: (len, keys)})], label)
