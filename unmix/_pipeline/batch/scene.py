"""One scene of a batch, and what tells it from the others."""

import os
from contextlib import suppress
from dataclasses import dataclass

from unmix._api.find_reader import product_of
from unmix._errors import UnmixError
from unmix._files.envi_header import find_data
from unmix._files.paths import is_virtual, split_suffix


@dataclass(frozen=True, repr=False)
class Scene:
    """A path to open. `key` is the same however the scene was named; `problem` says why there is none.

    Band files that were named one by one are the `parts`, and `path` then only stands for them.
    """

    path: str
    key: str
    problem: str = ""
    parts: tuple[str, ...] = ()

    @property
    def source(self) -> str | tuple[str, ...]:
        """What to give to `open_cube`."""
        return self.parts or self.path


def key_of(path: str) -> str:
    """Return one path for a header and its data, or for a product's folder and each of its files."""
    if is_virtual(path):
        stem, suffix, query = split_suffix(path)
        return stem + query if suffix.lower() in (".hdr", ".img", ".dat", ".bsq", ".bil", ".bip") else path
    if not os.path.isabs(path):
        return path
    if path.lower().endswith(".hdr"):
        with suppress(UnmixError):  # Opening the scene will tell what is wrong with it.
            path = str(find_data(path))
    folder, name = os.path.split(claim[1] if (claim := product_of(path)) else path)
    return os.path.join(os.path.realpath(folder), name)


def identity(key: str) -> object:
    """Return what two spellings of one file share on a file system that ignores letter case."""
    for path in (key, os.path.dirname(key)):
        with suppress(OSError, ValueError):
            status = os.stat(path)
            return key.casefold(), status.st_dev, status.st_ino
    return key
