"""Putting a finished file or folder in its place."""

import errno
import os
import time

# A virus scanner or an indexer lets go of a new file within seconds.
_PAUSES = (0.01, 0.05, 0.2, 0.5, 1, 2, 3, 3)
_ACCESS_DENIED, _SHARING_VIOLATION = 5, 32


def replace(source: str | os.PathLike[str], target: str | os.PathLike[str]) -> None:
    """Rename as `os.replace` does, but wait a little while Windows or a share says that a file is in use."""
    for pause in (*_PAUSES, None):
        try:
            return os.replace(source, target)
        except OSError as error:
            windows = getattr(error, "winerror", None) in (_ACCESS_DENIED, _SHARING_VIOLATION)
            if not windows and error.errno != errno.EBUSY:
                raise
            if pause is None:
                reason = f"{str(error.strerror).rstrip('.')}. Close it in any program that has it open"
                raise OSError(error.errno, reason) from error
            time.sleep(pause)
    return None
