"""Collecting the warnings of one scene, for its record."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from unmix._errors import UnmixWarning
from unmix._files.paths import redact

_notes: ContextVar[list[str] | None] = ContextVar("unmix_notes", default=None)


class _Diversion:
    """Diverts our warnings while any thread collects. `catch_warnings` alone is not safe in threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._undo.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", UnmixWarning)
                self._show, warnings.showwarning = warnings.showwarning, self._divert
            self._inside += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._undo.close()

    def _divert(self, message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        notes = _notes.get()
        if notes is None or not issubclass(category, UnmixWarning):
            self._show(message, category, *where, **more)
        elif (text := redact(" ".join(str(message).split()))) not in notes:
            notes.append(text)


_diversion = _Diversion()


@contextmanager
def collecting(notes: list[str]) -> Iterator[None]:
    """Add each `UnmixWarning` given inside this block to `notes`, once, in place of showing it."""
    token = _notes.set(notes)
    try:
        with _diversion:
            yield
    finally:
        _notes.reset(token)
