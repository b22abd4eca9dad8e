"""Where a run computes: its threads, its memory budget and its cluster."""

import math
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, fields, replace
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import dask
import xarray as xr
from dask.utils import parse_bytes

from unmix._compute import active_client, in_this_process, local_threads, show_progress
from unmix._cube.chunking import CHUNK_BYTES
from unmix._cube.scratch import copied, held_by_workers
from unmix._errors import UsageError, warn
from unmix._files.limits import describe_size
from unmix._files.paths import locate, redact
from unmix._pipeline.batch.connection import connected, watched
from unmix._pipeline.options import ResourceOptions

# The libraries, the writers and the report take this much whatever the scene.
_FIXED_BYTES = 600 * 10**6
# A thread holds a chunk as stored, as decoded, and in float64 with its products.
_COPIES = 6
_SMALLEST_CHUNK = 4 * 2**20
# What a batch's own process holds while others do its scenes, and what each of those needs at the least.
_COMMAND_BYTES, _PROCESS_BYTES = 250 * 10**6, _FIXED_BYTES + _COPIES * CHUNK_BYTES
# Without a budget, a batch leaves the rest of the machine's memory to large blocks and to other programs.
_SHARE_OF_MACHINE = 0.6


@dataclass(frozen=True, kw_only=True)
class Resources(ResourceOptions):
    """The threads, memory, cluster and scratch folder that a run was given."""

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
        return locate(self.scratch, "--scratch")

    def reading_once(self, cubes: Sequence[xr.DataArray]) -> AbstractContextManager[list[xr.DataArray]]:
        """Yield the cubes, such that all passes together decode or fetch each of them once."""
        folder, client = self._scratch_folder(), active_client()
        if folder is not None and client is not None:
            return held_by_workers(cubes, client)
        return copied(cubes, folder) if folder and in_this_process() else nullcontext(list(cubes))

    def processes(self) -> int:
        """Return how many scenes this machine has the threads and the memory for at once."""
        room = self._room()
        budget = _SHARE_OF_MACHINE * _machine_bytes() if room is None else room + _FIXED_BYTES
        return int(max(1, min(local_threads(), (budget - _COMMAND_BYTES) / _PROCESS_BYTES)))

    def shared_by(self, processes: int) -> Self:
        """Return the resources with the share of the budget that each of some processes has."""
        if (room := self._room()) is None:
            return self
        return replace(self, memory=(room + _FIXED_BYTES - _COMMAND_BYTES) // processes)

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
                stack.enter_context(connected(self.scheduler))
            if (client := active_client()) is not None:
                stack.enter_context(watched(client))
            # A cluster's workers may have a folder that this machine lacks.
            elif (folder := self._scratch_folder()) and not os.path.isdir(folder):
                raise UsageError(
                    f"--scratch is {redact(folder)}, but it must be a local folder that exists, or off."
                )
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


def _machine_bytes() -> float:
    """Return the memory of this machine or of its container, where that can be known."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)
