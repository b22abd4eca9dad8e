"""Reaching a dask.distributed cluster, and saying so when it cannot do the work."""

import logging
import pkgutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from unmix._errors import UnmixError, UsageError, cause, warn
from unmix._files.paths import redact
from unmix._version import __version__

_CONNECT_SECONDS, _WATCH_SECONDS = 10, 3
_LOGS = ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Compute on a scheduler inside this block."""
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
    # The client logs a traceback for each request that an interruption or a lost scheduler cuts short.
    logs = [logging.getLogger(name) for name in _LOGS]
    levels = [log.level for log in logs]
    try:
        for log in logs:
            log.setLevel(logging.CRITICAL + 1)
        with client:
            yield
    finally:
        for log, level in zip(logs, levels, strict=True):
            log.setLevel(level)


@contextmanager
def watched(client: Any) -> Iterator[None]:
    """Refuse workers without this unmix, and warn whenever there are no workers to wait for."""
    where, stop = f"The scheduler at {redact(client.scheduler.address)}", threading.Event()
    # Such a worker would shut down at its first task. This function is one that any Python has.
    versions = client.run(pkgutil.resolve_name, "unmix:__version__", on_error="return")
    for worker, version in versions.items():
        if isinstance(version, ImportError | str) and version != __version__:
            found = f"unmix {version}" if isinstance(version, str) else "no unmix"
            raise UnmixError(
                f"The worker at {worker} has {found}. Install unmix {__version__} on every worker."
            )
    if not versions:
        warn(f"{where} has no workers yet. The run waits for them.")

    def watch(had: bool) -> None:
        with suppress(Exception):  # The run itself reports a scheduler that is gone.
            while not stop.wait(_WATCH_SECONDS):
                if not (has := bool(client.nthreads())) and had:
                    warn(f"{where} has lost its last worker. The run waits for another.")
                had = has

    threading.Thread(target=watch, args=[bool(versions)], daemon=True).start()
    try:
        yield
    finally:
        stop.set()
