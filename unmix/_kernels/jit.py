"""How kernels are compiled: without the GIL, and cached on disk wherever there is room.

The first run pays for each kernel and each type that it is called with, and for every function of NumPy or
Python that it calls, down to `np.zeros` and `max`. So a kernel is plain loops for one memory layout, and what
can be prepared or allocated outside it is.
"""

import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import numba
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

# A process that takes longer over one kernel has probably been suspended.
_LONGEST_WAIT = 20


class _Cache:
    """A kernel's cache that loads quickly, and whose damage or lack of room costs only a compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own way first imports all that it can compile, and SciPy's BLAS. Loading needs none of it.
        with suppress(Exception):
            rtsys.initialize(context)
            return self._cache._load_overload(signature, context)
        try:
            return self._cache.load_overload(signature, context)
        except Exception:  # A file that was cut short fails to unpickle in any way.
            with suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*arguments)


def _in_turn(lock: str, compile: Callable[[Any], Any], signature: Any) -> Any:
    """Let one process at a time at a kernel, so that the others load what it has compiled."""
    with global_compiler_lock, ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            _require_locks(os.path.dirname(lock))
            stack.enter_context(FileLock(lock, timeout=_LONGEST_WAIT))
        return compile(signature)


def _require_locks(folder: str) -> None:
    """Raise `OSError` on a file system without locks, where filelock would wait for an old file to go."""
    if sys.platform != "win32":
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
        finally:
            os.close(handle)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        # Numba caches beside the source, or in the user's cache folder when the install is read-only.
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither is writable, so each process compiles afresh.
        return numba.njit(**options)(function)
    if hasattr(compiled, "_cache"):
        compiled._cache = _Cache(compiled._cache)
        lock = os.path.join(compiled.stats.cache_path, f"{function.__name__}.lock")
        compiled.compile = partial(_in_turn, lock, compiled.compile)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function with strict IEEE arithmetic."""
    return _compile(function)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Compile a function whose sums may be reordered, so that they vectorise. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def awaits_caching(compiled: Any) -> bool:
    """Tell whether a kernel has a cache, and nothing in it that is up to date."""
    try:
        return not compiled._cache._cache_file._load_index()
    except Exception:  # It has no cache, or a damaged one.
        return False
