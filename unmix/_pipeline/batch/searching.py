"""Telling which of the files in a folder are scenes, by what the readers declare."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from unmix import _registry
from unmix._api.find_reader import product_of, read_raster
from unmix._cube.band_names import file_labels, is_quality_layer, named_as_bands
from unmix._errors import UnmixError
from unmix._files.envi_files import header_beside, load_header
from unmix._files.envi_header import RAW_SUFFIXES
from unmix._pipeline.result.record import read_record
from unmix._pipeline.warning_log import collecting
from unmix._readers.band_files import band_files
from unmix._readers.common.claims import Claims, claims_of

_SIDECAR = re.compile(r"\.(aux\.xml|aux|ovr|msk|sta|enp|prj|tfw|wld|qml)$", re.I)


def listed(folder: str) -> list[str]:
    """Return the paths in a folder that are not hidden."""
    try:
        return [os.path.join(folder, name) for name in sorted(os.listdir(folder)) if not name.startswith(".")]
    except OSError as error:
        raise UnmixError(f"Cannot read the folder {folder}: {error.strerror}.") from error


def in_folder(folder: str) -> Iterator[str]:
    """Yield the paths in a folder that lead to scenes, or the folder itself if it is a product."""
    claims = claims_of(claim[0].function) if (claim := product_of(folder)) else None
    if claims or plugin_reads(folder, declared=False):
        yield folder
        if not (claims and claims.shares_folder):
            return
    paths = listed(folder)
    for path in paths:
        if os.path.isdir(path):
            if product_of(path) or _holds_bands(path):
                yield path
        # Beside a product, a single band is a map that someone made from it.
        elif not is_companion(path) and is_scene(path) and (not claims or _is_cube(path)):
            yield path
    # Pictures are scenes only as the bands of one.
    if not claims and not any(map(is_scene, paths)):
        yield from band_files(paths)


def _holds_bands(folder: str) -> bool:
    """Tell whether a subfolder holds files that are named as bands, and not, say, the masks of a batch."""
    with suppress(UnmixError):
        bands = [] if read_record(Path(folder)) else band_files(listed(folder))
        return bool(bands) and named_as_bands(file_labels(bands))
    return False


def _is_cube(path: str) -> bool:
    """Tell whether a file is a cube of its own. One that cannot be read may be, and so gets its message."""
    with suppress(UnmixError), collecting([]):
        return not product_of(path) and read_raster(path, {})[1].shape[0] > 1
    return True


def _declared() -> Iterator[Claims]:
    return filter(None, (claims_of(reader.function) for reader in _registry.readers()))


def has_suffix(path: str) -> bool:
    """Tell whether a file's name ends as the scenes of some reader do."""
    return any(claims.has_suffix(path) for claims in _declared())


def is_scene(path: str) -> bool:
    """Tell whether a file that the user has not named is a scene, or a part of one."""
    if has_suffix(path) or product_of(path):
        return True
    raw = os.path.splitext(path)[1].lower() in RAW_SUFFIXES
    return (raw and header_beside(path) is not None) or plugin_reads(path, declared=False)


def is_ancillary(path: str) -> bool:
    """Tell whether a file is named like a sidecar, or like a layer that a product delivers with its scene."""
    folder, name = os.path.split(path)
    named_so = any(claims.is_ancillary(path) for claims in _declared()) or bool(
        is_quality_layer(os.path.splitext(name)[0]) and product_of(folder) and not _is_cube(path)
    )
    return bool(_SIDECAR.search(path)) or (named_so and not product_of(path))


def is_companion(path: str) -> bool:
    """Tell whether a file is ancillary, a library or one of our own maps."""
    name = os.path.basename(path)
    if is_ancillary(path):
        return True
    if (record := read_record(Path(path).parent)) and name in record.get("files", ()):
        return True
    header = path if name.lower().endswith(".hdr") else header_beside(path)
    try:
        return header is not None and load_header(header).is_library
    except UnmixError:
        return False


def plugin_reads(path: str, declared: bool = True) -> bool:
    """Ask the plugins' readers about a path. Without `declared`, ask only those that declare nothing."""
    for reader in _registry.readers():
        if reader.package != _registry.BUILT_IN and (declared or not claims_of(reader.function)):
            # A reader that fails on a file which the user never named has not claimed it.
            with suppress(Exception):
                if reader.function(path) is not None:
                    return True
    return False
