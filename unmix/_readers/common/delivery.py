"""The files of a product as it was delivered: in a folder, a zip file or a tar file."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

from unmix._cube.raster import Raster
from unmix._files import limits

_PREFIXES = {".zip": "/vsizip/", ".tar": "/vsitar/"}


def is_archive(path: str) -> bool:
    """Tell whether a path is a local zip or tar file."""
    return os.path.splitext(path)[1].lower() in _PREFIXES and os.path.isfile(path)


def contents(path: str) -> list[str]:
    """Return what a folder or an archive holds, as paths that GDAL reads. Anything else holds nothing."""
    if is_archive(path):
        suffix = os.path.splitext(path)[1].lower()
        if suffix == ".tar":
            names = limits.tar_names(path)
        else:
            with limits.open_archive(path) as archive:
                names = archive.namelist()
        root = f"{_PREFIXES[suffix]}{os.path.abspath(path)}/"
        paths = [root + name.removeprefix("./") for name in names]
    else:
        try:
            paths = [os.path.join(path, name) for name in os.listdir(path or ".")]
        except (OSError, ValueError):
            return []
    # macOS leaves a "._" twin beside each file that it copies.
    return sorted(path for path in paths if not os.path.basename(path).startswith("._"))


def beside(path: str) -> list[str]:
    """Return the paths in the folder of a local file."""
    return contents(os.path.dirname(path)) if os.path.isfile(path) else []


def matching(pattern: re.Pattern[str], paths: Sequence[str], product: str | None = None) -> list[str]:
    """Return the paths that match a pattern. If `product` is given, the pattern's first group must be it."""
    matches = filter(None, map(pattern.fullmatch, paths))
    return [match[0] for match in matches if product is None or match[1].lower() == product.lower()]


def delivered_in(path: str, raster: Raster) -> Raster:
    """Let an archive stand for the files in it, since only the archive has a time of change."""
    if not is_archive(path):
        return raster
    outside = [file for file in raster.files if not file.startswith(tuple(_PREFIXES.values()))]
    return replace(raster, files=(path, *outside))
