"""Finding the reader of a file."""

import inspect
import os
from collections.abc import Mapping
from typing import Any

from unmix import _registry
from unmix._cube.checked_raster import checked
from unmix._cube.raster import Raster
from unmix._errors import UnmixError, UsageError, cause, warn
from unmix._files import limits
from unmix._files.paths import is_virtual, redact, showable
from unmix._geo.grid import Grid


def read_raster(path: str, options: Mapping[str, Any]) -> tuple[str, Raster, Grid]:
    """Return the name of the first reader that takes a file, what it found, and the grid of that."""
    readers, name = _registry.readers(), redact(path)
    for option in options:
        if not any(_takes(reader, option) for reader in readers):
            raise UsageError(f"Unknown option {option!r}: neither open_cube nor any reader takes it.")
    if os.path.isabs(path) and not is_virtual(path) and not os.path.isdir(path):
        limits.file_size(path)  # Refuses a pipe too, on which a reader would wait for ever.
    failures: list[str] = []
    for reader in readers:
        try:
            found = reader.function(path, **{k: v for k, v in options.items() if _takes(reader, k)})
            if found is None:
                continue
            raster, grid = checked(found, name)
        except Exception as error:
            if reader.package != _registry.BUILT_IN:
                failures.append(
                    redact(
                        f"The reader {reader.name!r} of {reader.package} failed on {name}: "
                        f"{cause(error).rstrip('.')}."
                    )
                )
                continue
            reason = cause(error) if isinstance(error, UnmixError) else f"Cannot read {name}: {cause(error)}"
            kind = UsageError if isinstance(error, UsageError) else UnmixError
            raise kind(" ".join([*failures, redact(reason)])) from showable(error)
        for option in options:
            if not _takes(reader, option):
                raise UnmixError(
                    f"{name} is read by the {reader.name} reader, which has no option {option!r}. "
                    "Leave it out."
                )
        for failure in failures:
            warn(f"{failure} The {reader.name} reader took the file instead.")
        return reader.name, raster, grid
    raise UnmixError(" ".join([*failures, f"No reader takes {name}."]))


def _takes(reader: _registry.Entry, option: str) -> bool:
    try:
        parameters = list(inspect.signature(reader.function).parameters.values())[1:]
    except (TypeError, ValueError):
        return False
    return any(
        parameter.name == option or parameter.kind is parameter.VAR_KEYWORD for parameter in parameters
    )
