"""Where a run computes: its threads, its memory budget and its cluster."""

import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self

import dask
import xarray as xr
from dask.utils import parse_bytes

from unmix._compute import active_client, in_this_process, local_threads, show_progress
from unmix._cube.chunking import CHUNK_BYTES
from unmix._cube.scratch import copied
from unmix._errors import UnmixError, UsageError, cause, warn
from unmix._files.limits import describe_size
from unmix._files.paths import locate, redact

# The libraries, the writers and the report take this much whatever the scene.
_FIXED_BYTES = 600 * 10**6
# A thread holds a chunk as stored, as decoded, and in float64 with its products.
_COPIES = 6
_SMALLEST_CHUNK = 4 * 2**20
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Resources:
    """The keywords of `unmix.run` that change how long it takes, and not what it gives."""

    workers: int | None = None
    memory: int | str | None = None
    scheduler: str | None = None
    scratch: str | os.PathLike[str] | bool | None = None
    quiet: bool = False

    def __post_init__(self) -> None:
        workers = self.workers
        if workers is not None and (
            isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1
        ):
            raise UsageError(f"--workers is {workers!r}, but it must be a number of threads, 1 or more.")
        if not isinstance(self.scheduler, str | None):
            raise UsageError(
                f"scheduler must be an address, not {type(self.scheduler).__name__}. "
                "An active Client is used without being named."
            )
        self._room()
        self._scratch_folder()

    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> Self:
        """Remove these keywords from a dict."""
        return cls(**{field.name: keywords.pop(field.name, field.default) for field in fields(cls)})

    def _room(self) -> int | None:
        """Return the bytes that the budget leaves for chunks."""
        if self.memory is None:
            return None
        try:
            budget = parse_bytes(self.memory)
        except (ValueError, TypeError, AttributeError, OverflowError):
            budget = 0
        if budget < 10**6:
            raise UsageError(
                f"--memory is {self.memory!r}, but it must be a size with its unit, such as 2GB."
            )
        return budget - _FIXED_BYTES

    def _scratch_folder(self) -> str | None:
        """Return the folder for temporary copies, or None if there are to be none."""
        if self.scratch is False or self.scratch == "off":
            return None
        if self.scratch is None or self.scratch is True:
            return tempfile.gettempdir()
        folder = locate(self.scratch, "--scratch")
        # A cluster's workers may have a folder that this machine lacks.
        if not os.path.isdir(folder) and not (self.scheduler or active_client()):
            raise UsageError(
                f"--scratch is {redact(folder)}, but it must be a local folder that exists, or off."
            )
        return folder

    def reading_once(self, cubes: Sequence[xr.DataArray]) -> AbstractContextManager[list[xr.DataArray]]:
        """Yield the cubes, such that all passes together decode or fetch each of them once."""
        if (folder := self._scratch_folder()) is None or not in_this_process():
            return nullcontext(list(cubes))
        return copied(cubes, folder)

    @contextmanager
    def active(self) -> Iterator[None]:
        """Compute on these resources inside this block."""
        with ExitStack() as stack:
            stack.enter_context(
                show_progress(not self.quiet and sys.stderr is not None and sys.stderr.isatty())
            )
            if self.workers is not None:
                stack.enter_context(dask.config.set(num_workers=int(self.workers)))
            if self.scheduler is not None:
                stack.enter_context(_connect(self.scheduler))
            yield

    def chunks(self) -> str | None:
        """Return the size of chunk with which all threads fit the budget, if that is below the usual."""
        if (room := self._room()) is None or (size := room // (_COPIES * local_threads())) >= CHUNK_BYTES:
            return None
        return f"{max(size, _SMALLEST_CHUNK)}B"

    def fitted(self, cubes: Sequence[xr.DataArray]) -> AbstractContextManager[Any]:
        """Use no more threads than the budget has room for. A file's blocks may force large chunks."""
        if (room := self._room()) is None:
            return nullcontext()
        chunk = max(cube.data.blocks[0, 0, 0].nbytes for cube in cubes)
        threads = room // (_COPIES * chunk)
        if threads < 1:
            warn(
                f"The memory budget is {describe_size(room + _FIXED_BYTES)}, but one thread may need "
                f"{describe_size(_FIXED_BYTES + _COPIES * chunk)}. Going on with one thread."
            )
        return dask.config.set(num_workers=max(1, min(threads, local_threads())))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs dask.distributed. Install it: pip install distributed") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise (UsageError if isinstance(error, ValueError) else UnmixError)(
            redact(
                f"Cannot reach a dask scheduler at {address} ({cause(error)}). "
                "Give the address that it printed, such as tcp://127.0.0.1:8786."
            )
        ) from None
    if not client.nthreads():
        warn(f"The scheduler at {redact(address)} has no workers yet. The run waits for them.")
    return client
