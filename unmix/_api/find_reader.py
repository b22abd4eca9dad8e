"""Finding the reader of a file."""

import inspect
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from unmix import _registry
from unmix._cube.checked_raster import checked
from unmix._cube.raster import Raster
from unmix._errors import UnmixError, UsageError, cause, warn
from unmix._files import limits
from unmix._files.paths import is_virtual, redact, showable
from unmix._geo.grid import Grid
from unmix._readers.band_files import read_band_folder, read_band_list
from unmix._readers.common.claims import claims_of


def read_raster(
    scene: str | tuple[str, ...], options: Mapping[str, Any], offered: Mapping[str, Any] | None = None
) -> tuple[str, Raster, Grid]:
    """Return the name of the first reader that takes a file, what it found, and the grid of that.

    A tuple names one file for each band. The options in `offered` go to a plugin's reader if it takes them,
    and are no error otherwise.
    """
    paths = (scene,) if isinstance(scene, str) else scene
    readers, name = _registry.readers(), redact(paths[0])
    for option in options:
        if not any(takes(reader, option) for reader in readers):
            raise UsageError(f"Unknown option {option!r}: neither open_cube nor any reader takes it.")
    for path in paths:
        if os.path.isabs(path) and not is_virtual(path) and not os.path.isdir(path):
            limits.file_size(path)  # Refuses a pipe too, on which a reader would wait for ever.
    if not isinstance(scene, str):
        readers = [_reader_of_bands(scene)]
    failures: list[str] = []
    for reader in readers:
        given = options if reader.package == _registry.BUILT_IN else {**(offered or {}), **options}
        try:
            found = reader.function(paths[0], **{k: v for k, v in given.items() if takes(reader, k)})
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
            if not takes(reader, option):
                advice = ", and give your own `mask`" if option == "cloud_mask" else ""
                raise UnmixError(
                    f"{name} is read by the {reader.name} reader, which has no option {option!r}. "
                    f"Leave it out{advice}."
                )
        for failure in failures:
            warn(f"{failure} The {reader.name} reader took the file instead.")
        return reader.name, raster, grid
    raise UnmixError(" ".join([*failures, f"No reader takes {name}."]))


def product_of(path: str) -> tuple[_registry.Entry, str] | None:
    """Return the reader that counts a file or folder to a product, and the path that stands for that."""
    for reader in _registry.readers():
        claims = claims_of(reader.function)
        # A reader that fails on a path has not claimed it. Opening the path tells what is wrong.
        with suppress(Exception):
            if claims and claims.product and (product := claims.product(path)):
                return reader, os.fspath(product)
    return None


def _reader_of_bands(paths: tuple[str, ...]) -> _registry.Entry:
    """Return a reader of these band files: their product's, if it can choose bands, or else a plain stack."""
    first, *others = map(product_of, paths)
    if first and takes(first[0], "bands") and all(other == first for other in others):
        return replace(first[0], function=partial(first[0].function, bands=paths))
    plain = next(reader for reader in _registry.readers() if reader.function is read_band_folder)
    return replace(plain, function=lambda _: read_band_list(paths))


def takes(reader: _registry.Entry, option: str) -> bool:
    """Tell whether a reader has an option."""
    try:
        parameters = list(inspect.signature(reader.function).parameters.values())[1:]
    except (TypeError, ValueError):
        return False
    return any(
        parameter.name == option or parameter.kind is parameter.VAR_KEYWORD for parameter in parameters
    )
