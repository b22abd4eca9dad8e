"""Locks between runs. A lock is a file, which exists only while it is held or after its holder was killed."""

import errno
import os
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from filelock import FileLock, Timeout

# A marker's holder touches it this often, and one that has not been touched for long has no holder.
_TOUCH_SECONDS, _DEAD_SECONDS, _POLL_SECONDS = 20, 300, 0.1


class Busy(Exception):
    """Another run holds the lock."""


def lock(path: Path, wait: bool) -> AbstractContextManager[None]:
    """Hold a lock inside a block: the system's own if the file system has them, and otherwise a marker."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return (_system_lock if _has_locks(path.parent) else _marker)(path, wait)


@lru_cache(maxsize=8)
def _has_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # Lustre, NFS and FUSE each refuse in their own way.
            return error.errno not in (
                errno.ENOSYS,
                errno.ENOLCK,
                errno.EOPNOTSUPP,
                errno.ENOTSUP,
                errno.EINVAL,
            )
    return True


@contextmanager
def _system_lock(path: Path, wait: bool) -> Iterator[None]:
    held = FileLock(path, timeout=-1 if wait else 0)
    while True:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "ab") as pinned:
            try:
                held.acquire()
            except Timeout:
                raise Busy from None
            except FileNotFoundError:  # filelock 3.15 looks for the file, and only then opens it.
                continue
            # Each holder removes the file, and a lock on a removed file keeps nobody out.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(pinned.fileno()), path.stat()):
                    break
            held.release()
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        held.release()


@contextmanager
def _marker(path: Path, wait: bool) -> Iterator[None]:
    """Hold a lock by being the one that made its file, which names the holder."""
    while not _made(path):
        if _abandoned(path):
            # Of several runs that find it so, only one at a time may look again and remove it.
            with _marker(path.with_name(f"{path.name}2"), wait=True):
                if _abandoned(path):
                    path.unlink(missing_ok=True)
        elif wait:
            time.sleep(_POLL_SECONDS)
        else:
            raise Busy

    def touch() -> None:
        while not released.wait(_TOUCH_SECONDS):
            with suppress(OSError):
                os.utime(path)

    released, toucher = threading.Event(), threading.Thread(target=touch, daemon=True)
    try:
        toucher.start()
        yield
    finally:
        released.set()
        toucher.join()
        with suppress(OSError):
            path.unlink()


def _made(path: Path) -> bool:
    with suppress(FileExistsError), open(path, "x", encoding="utf-8") as file:
        file.write(f"{socket.gethostname()} {os.getpid()}\n")
        return True
    return False


def _abandoned(path: Path) -> bool:
    """Tell whether a marker's holder is dead, which on another machine only its silence shows."""
    try:
        host, _, process = path.read_text(encoding="utf-8", errors="replace").rpartition(" ")
        if host == socket.gethostname() and process.endswith("\n"):
            with suppress(PermissionError, ValueError, OverflowError):
                os.kill(int(process), 0)
        return time.time() - path.stat().st_mtime > _DEAD_SECONDS
    except ProcessLookupError:
        return True
    except FileNotFoundError:
        return False
