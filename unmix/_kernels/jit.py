"""How kernels are compiled: without the GIL, and cached on disk wherever there is room."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba


class _Forgiving:
    """A kernel's cache, whose damage or lack of room costs only the time to compile."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # A file that was cut short fails to unpickle in any way.
            with suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*arguments)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        # Numba caches beside the source, or in the user's cache folder when the install is read-only.
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither is writable, so each process compiles afresh.
        return numba.njit(**options)(function)
    if hasattr(compiled, "_cache"):
        compiled._cache = _Forgiving(compiled._cache)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function with strict IEEE arithmetic."""
    return _compile(function)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Compile a function whose sums may be reordered, so that they vectorise. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})
