"""What unmix raises and warns about."""

import itertools
import os
import sys
import traceback
import warnings

_PACKAGE = os.path.join(os.path.dirname(__file__), "")


class UnmixError(Exception):
    """The root of every error that unmix raises. Its message is one line that names the cause."""


class UsageError(UnmixError, ValueError):
    """An argument is wrong whatever the scene holds."""


class UnmixWarning(UserWarning):
    """The root of every warning that unmix gives."""


def warn(message: str) -> None:
    """Give an `UnmixWarning` that points at the caller's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UnmixWarning, stacklevel=level)


def inside_plugin() -> bool:
    """Tell whether the running function of unmix was called by outside code that unmix itself called."""
    ours = (
        frame.f_code.co_filename.startswith(_PACKAGE) for frame, _ in traceback.walk_stack(sys._getframe())
    )
    return any(itertools.dropwhile(bool, ours))


def cause(error: BaseException) -> str:
    """Describe any exception in one line."""
    text = " ".join(str(error).split())
    if isinstance(error, UnmixError):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
