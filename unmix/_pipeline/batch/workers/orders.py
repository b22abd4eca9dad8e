"""The work on one scene, in a form that can be handed to another process."""

import copy
import inspect
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import cloudpickle
import xarray as xr

from unmix import _registry
from unmix._compute import one_blas_thread
from unmix._errors import UnmixError, UsageError, cause
from unmix._files.binary import retried
from unmix._files.paths import is_remote, redact
from unmix._pipeline.batch.resources import Resources
from unmix._pipeline.batch.scene import Scene
from unmix._pipeline.job import Job
from unmix._pipeline.one_scene import unmix_scene
from unmix._pipeline.result.record import File, Record
from unmix._pipeline.warning_log import collecting
from unmix._version import __version__

Opened = tuple[xr.DataArray, list[File]]

_registering = threading.Lock()


@dataclass(frozen=True, eq=False)
class Order:
    """A scene to unmix. Its result is built in `folder`, and is then moved to `place`."""

    scene: Scene
    place: Path
    folder: Path
    command: str
    shared: Any
    notes: list[str]


@dataclass
class Outcome:
    """What became of an order: a `record`, an `error`, or neither.

    With neither, `lost` says how its worker ended. If that is empty too, the worker left the scene to the
    command. With a `refusal` it leaves all scenes, and the text is what the user should hear, if anything.
    """

    record: Record | None = None
    error: UnmixError | None = None
    lost: str = ""
    refusal: str | None = None
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0


class Crew(Protocol):
    """Workers that each take whole scenes."""

    @property
    def size(self) -> int:
        """How many orders may be under way at once."""

    def start(self, order: Order, left: int) -> None:
        """Hand out an order, one of `left` that have not been started."""

    def next_ended(self) -> tuple[Order, Outcome]:
        """Wait for an order to end. The files of a result are then in the order's folder."""


def open_scene(job: Job, scene: Scene) -> Opened:
    """Open a scene, and a remote one again if that fails."""
    return retried(lambda: job.open(scene), list(filter(is_remote, scene.parts or [scene.path])))


# With more threads, BLAS would round otherwise than on a worker, and take the cores of other scenes.
@one_blas_thread
def carry_out(job: Job, order: Order, opened: Opened) -> Record:
    """Write the result of an order into its folder."""
    cube, files = opened
    with job.resources.fitted([cube]), job.resources.reading_once([cube]) as (cube,):
        return unmix_scene(
            job,
            cube,
            files,
            order.shared,
            name=order.place.name,
            command=order.command,
            notes=order.notes,
            folder=order.folder,
        )


def failure(error: Exception, scene: Scene, folder: Path, place: Path) -> UnmixError:
    """Word a scene's failure. It holds no traceback, which could print credentials and keeps chunks alive."""
    # The hidden folder is gone by the time that anyone reads this.
    text = redact(cause(error)).replace(str(folder), str(place))
    return UnmixError(text if isinstance(error, UnmixError) else f"Cannot unmix {redact(scene.path)}: {text}")


class Kit:
    """What a worker needs for all orders: the job, and the functions that were registered in this process."""

    def __init__(self, job: Job) -> None:
        self._job, self._setup = job, _setup()
        self._registered = list(filter(_is_registered, _registry.registry().entries))
        read = [getattr(job.options, role) for role in job.libraries]
        self._files = [path for path in job.options.paths() if path not in read and os.path.exists(path)]
        self._state()  # A worker could not look at what this process cannot.

    def __call__(
        self, order: Order, resources: Resources, takes: Any = None, opened: Opened | None = None
    ) -> Outcome:
        """Carry out an order on a worker, unless `takes(job, cube)` is false or the worker is not like us."""
        if (setup := _setup()) != self._setup:
            return Outcome(refusal=f"A worker has {setup}, but this process has {self._setup}.")
        if lacking := [path for path in self._files if not os.path.exists(path)]:
            return Outcome(refusal=f"A worker cannot see {lacking[0]}.")
        job, outcome, start = copy.copy(self._job), Outcome(notes=order.notes), time.perf_counter()
        job.resources, state = resources, self._state()
        try:
            with collecting(order.notes), _known(self._registered):
                opened = opened or open_scene(job, order.scene)
                if takes is None or takes(job, opened[0]):
                    outcome.record = carry_out(job, order, opened)
        except UsageError as error:
            # Either the worker lacks a plugin, or the command will meet the same error and stop the run.
            return Outcome(refusal=f"A worker could not take a scene: {redact(cause(error))}")
        except Exception as error:
            outcome.error = failure(error, order.scene, order.folder, order.place)
        outcome.seconds = time.perf_counter() - start
        with suppress(Exception):
            if self._state() == state:
                return outcome
        # The user's function counts or collects, and the user expects to find that in their own process.
        return Outcome(refusal="")

    def _state(self) -> bytes:
        """Return all that the registered functions and the options hold, to notice a change in it."""
        functions = [entry.function for entry in self._registered]
        used = [inspect.getclosurevars(one).globals for one in functions if inspect.isfunction(one)]
        return cloudpickle.dumps((functions, used, self._job.options))


@contextmanager
def _known(entries: list[_registry.Entry]) -> Iterator[None]:
    """Register functions for one scene at a time, as a worker may serve programs that use the same names."""
    if not entries:
        yield
        return
    with _registering:
        installed = _registry.registry()
        before = installed.entries
        installed.entries = [entry for entry in before if not _is_registered(entry)] + entries
        try:
            yield
        finally:
            installed.entries = before


def _is_registered(entry: _registry.Entry) -> bool:
    return entry.package.startswith("register_")


def _setup() -> str:
    """Describe what decides how this process reads a scene. With other readers, it could silently differ."""
    plugins = sorted(entry.name for entry in _registry.readers() if entry.package != _registry.BUILT_IN)
    return f"unmix {__version__} with " + (
        f"the reader plugins {', '.join(plugins)}" if plugins else "no reader plugin"
    )
