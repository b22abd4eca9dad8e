"""How kernels are compiled: without the GIL, and cached on disk wherever there is room."""

from collections.abc import Callable
from typing import Any

import numba


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        # Numba caches beside the source, or in the user's cache folder when the install is read-only.
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither is writable, so each process compiles afresh.
        return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function with strict IEEE arithmetic."""
    return _compile(function)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Compile a function whose sums may be reordered, so that they vectorise. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})
