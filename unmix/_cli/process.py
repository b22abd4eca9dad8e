"""Setting up the process for a run. These are liberties that a program may take, and a library may not."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any

# dask.array imports these if it can, for arrays that a run never makes.
_NOT_FOR_DASK = ("scipy.fftpack", "scipy.sparse")
# glibc's M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX.
_ALLOCATOR = {-1: 128 * 2**20, -3: 32 * 2**20, -8: 1}


@contextmanager
def prepared(module: str, *, may_use_more: bool) -> Iterator[None]:
    """Import `module` as quickly as can be. With `may_use_more`, a second process may help to compile."""
    with ExitStack() as stack:
        if "numpy" not in sys.modules:  # Otherwise the command was called from within another program.
            # The chunks fill the cores, and BLAS's own threads would spin while they wait for work.
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
            _keep_freed_memory()
            with _without_collecting():
                if may_use_more:
                    from unmix._kernels.ahead import compiling_ahead

                    stack.enter_context(compiling_ahead())
                _import_dask_array()
                import_module(module)
        yield


def _keep_freed_memory() -> None:
    """Let each chunk reuse the memory of the last. glibc would hand it back and ask for new pages."""
    with suppress(AttributeError, ValueError, OSError):
        if os.confstr("CS_GNU_LIBC_VERSION"):
            for option, value in _ALLOCATOR.items():
                ctypes.CDLL(None).mallopt(option, value)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """What the imports make stays to the end, so it is never searched for garbage."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _import_dask_array() -> None:
    """Import dask.array without SciPy's arrays and NumPy's docstrings, which take most of its time."""
    utils = vars(import_module("dask.utils"))
    with _replaced(sys.modules, dict.fromkeys(_NOT_FOR_DASK)), _replaced(utils, {"_derived_from": _no_text}):
        import_module("dask.array")


def _no_text(*arguments: object, **keywords: object) -> str:
    return ""


@contextmanager
def _replaced(table: dict[str, Any], items: dict[str, Any]) -> Iterator[None]:
    before = {key: table[key] for key in items if key in table}
    table.update(items)
    try:
        yield
    finally:
        for key in items:
            del table[key]
        table.update(before)
