"""ENVI headers: finding them, parsing them and checking them against their data."""

import os
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from unmix._errors import UnmixError
from unmix._files import limits
from unmix._files.text import decode_text, quoted
from unmix._files.wavelengths import to_nanometres, widths_to_nanometres

_DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
RAW_SUFFIXES = ("", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".bin", ".envi", ".cube")
_TIFF_SUFFIXES = (".tif", ".tiff")
_TICK_SECONDS = 2
_LIBRARY_SUFFIXES = (".sli", ".esl", ".lib", ".slb")


@dataclass(frozen=True)
class Header:
    """The entries of an ENVI header, by lower-case key with single spaces, and without their outer braces.

    Each getter returns None for a key that is absent or blank, and raises for a value of the wrong kind.
    """

    name: str
    entries: dict[str, str]

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def text(self, key: str) -> str | None:
        """Return a value as it is written."""
        return self.entries.get(key)

    def number(self, key: str) -> float | None:
        """Return a value that is one number."""
        return self._parse(key, self.entries[key]) if key in self else None

    def integer(self, key: str) -> int | None:
        """Return a value that is one whole number."""
        value = self.number(key)
        if value is not None and not value.is_integer():
            raise self._wrong(key, "a whole number")
        return None if value is None else int(value)

    def numbers(self, key: str, count: int | None = None) -> np.ndarray | None:
        """Return a list of `count` numbers; by default, one for each band."""
        items = self.entries.get(key, "").replace(",", " ").split()
        if not items:
            return None
        count = self.band_count if count is None else count
        if len(items) > count and ("." not in self.entries[key] or ";" in self.entries[key]):
            self._check_length(key, len(items), count, "If it has decimal commas, write them as points.")
        self._check_length(key, len(items), count, "Correct the list, or remove it.")
        return np.array([self._parse(key, item) for item in items])

    def names(self, key: str, count: int | None = None) -> list[str] | None:
        """Return a list of words or names, which must have `count` items if that is given."""
        if key not in self:
            return None
        items = [
            " ".join(part.strip() for part in item.strip().split("\n"))
            for item in self.entries[key].split(",")
        ]
        for end in (-1, 0):
            if items and not items[end] and len(items) != count:
                del items[end]
        if count is not None:
            self._check_length(key, len(items), count, "Correct the list; a name cannot hold a comma.")
        return items

    @property
    def file_type(self) -> str:
        """The `file type` in lower case."""
        return " ".join(self.entries.get("file type", "envi standard").lower().split())

    @property
    def is_library(self) -> bool:
        """Whether this describes a spectral library, whose samples are bands and whose lines are spectra."""
        return "spectral library" in self.file_type

    @property
    def shape(self) -> tuple[int, int, int]:
        """The `(bands, lines, samples)`."""
        bands = 1 if self.is_library and "bands" not in self else self._size("bands")
        limits.BANDS.check(bands, self.name)
        return bands, self._size("lines"), self._size("samples")

    @property
    def band_count(self) -> int:
        """The length of a spectrum."""
        return self._size("samples" if self.is_library else "bands")

    @property
    def offset(self) -> int:
        """The number of bytes before the first value."""
        offset = self.integer("header offset") or 0
        if offset < 0:
            raise self._wrong("header offset", "zero or more")
        return offset

    @property
    def compressed(self) -> bool:
        """Whether the data file is a gzip stream."""
        return bool(self.integer("file compression"))

    @property
    def interleave(self) -> str:
        """`bsq`, `bil` or `bip`."""
        interleave = self.entries.get("interleave", "").lower()
        if not interleave and self.shape[0] == 1:
            return "bsq"
        if interleave not in ("bsq", "bil", "bip"):
            raise self._wrong("interleave", "bsq, bil or bip")
        return interleave

    @property
    def dtype(self) -> np.dtype:
        """The type of the stored values, little-endian unless the header says otherwise."""
        code, order = self.integer("data type"), self.integer("byte order") or 0
        if code not in _DATA_TYPES:
            raise self._wrong("data type", "that of real numbers: 1 to 5, or 12 to 15")
        if order not in (0, 1):
            raise self._wrong("byte order", "0 (little-endian) or 1 (big-endian)")
        return np.dtype("<>"[order] + _DATA_TYPES[code])

    def wavelengths(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Return the band centres and widths in nm, each None if it is unknown."""
        centres, unit = self.numbers("wavelength"), self.text("wavelength units")
        if centres is None:
            return None, None
        if (widths := self.numbers("fwhm")) is not None:
            widths = widths_to_nanometres(widths, centres, unit)
        return to_nanometres(centres, unit), widths

    def check_data(self, path: str | os.PathLike[str], size: int | None = None) -> None:
        """Refuse a raw data file that is shorter than promised. Give its `size` if it is not a local file."""
        bands, lines, samples = self.shape
        needed = self.offset + bands * lines * samples * self.dtype.itemsize
        size = limits.file_size(path) if size is None else size
        if size * (limits.BEST_COMPRESSION if self.compressed else 1) < needed:
            found, promised = limits.describe_size(size), limits.describe_size(needed)
            if found == promised:
                found, promised = f"{size:,} bytes", f"{needed:,} bytes"
            raise UnmixError(
                f"{path} holds {found}, but {self.name} describes {promised} "
                f"({lines} x {samples} x {bands}, {self.dtype.name}). The copy is probably incomplete."
            )

    def _size(self, key: str) -> int:
        size = self.integer(key)
        if size is None or size < 1:
            raise self._wrong(key, "1 or more")
        return size

    def _parse(self, key: str, item: str) -> float:
        try:
            return float(item.replace("\u2212", "-"))
        except ValueError:
            raise UnmixError(
                f"{self.name} has {quoted(item)} in `{key}`, which is not a number. "
                "Write it with a decimal point and no other separator."
            ) from None

    def _check_length(self, key: str, found: int, count: int, advice: str) -> None:
        if found != count:
            raise UnmixError(
                f"{self.name} has {found} items in `{key}` ({quoted(self.entries[key])}), "
                f"but needs {count}. {advice}"
            )

    def _wrong(self, key: str, rule: str) -> UnmixError:
        found = f"`{key}` = {quoted(self.entries[key])}" if key in self else f"no `{key}`"
        return UnmixError(f"{self.name} has {found}, but it must be {rule}. Correct the header.")


def _entries(lines: Iterator[str], name: str) -> Iterator[tuple[str, str]]:
    key = ""
    for line in lines:
        if line.startswith("{"):
            # A brace on a line of its own opens the value of a key left blank above it; else it is stray.
            value = line
        else:
            key, equals, value = line.partition("=")
            key, value = " ".join(key.lower().replace("_", " ").split()) if equals else "", value.strip()
        if value.count('"') == 2 and value[0] == value[-1] == '"':
            value = value[1:-1].strip()
        if value.startswith("{"):
            parts, depth = [value], value.count("{") - value.count("}")
            while depth > 0:
                if (more := next(lines, None)) is None:
                    raise UnmixError(
                        f"{name} opens a brace in `{key or value[:40]}` and never closes it. "
                        "The header is probably cut short."
                    )
                parts.append(more)
                depth += more.count("{") - more.count("}")
            value = "\n".join(parts)
            value = value[1 : value.rindex("}")].strip()
        elif not value:
            continue
        if key and value:
            yield key, value
        key = ""


def parse_header(text: str, name: str) -> Header:
    """Parse the text of the header `name`. Of a repeated key the last value counts, as in GDAL."""
    limits.HEADER_BYTES.check(len(text), name)
    lines = [line for line in map(str.strip, re.split(r"\r\n?|\n", text)) if line and line[0] != ";"]
    if not any(line[:4].upper() == "ENVI" for line in lines[:5]):
        found = f"starts with {quoted(lines[0])}" if lines else "is empty"
        raise UnmixError(f"{name} {found}, but an ENVI header starts with the word ENVI.")
    return Header(name, dict(_entries(iter(lines), name)))


def read_header(path: str | os.PathLike[str]) -> Header:
    """Read and parse a header file."""
    return parse_header(decode_text(limits.read_bytes(path, limits.HEADER_BYTES), str(path)), str(path))


def find_beside(path: Path, stem: str, suffixes: tuple[str, ...]) -> list[Path]:
    """Return the files beside `path` that are named `stem` and a suffix, in any letter case if need be."""
    spellings = ([stem + suffix, stem + suffix.upper()] for suffix in suffixes)
    firsts = (next((n for n in names if os.path.isfile(path.parent / n)), None) for names in spellings)
    if found := [path.parent / name for name in firsts if name]:
        return found
    try:
        changed = os.stat(path.parent).st_mtime
        # A folder that changed a moment ago may change again under the same time.
        listing = _listing if time.time() - changed > _TICK_SECONDS else _listing.__wrapped__
        listed = listing(path.parent.absolute(), changed)
    except OSError:
        return []
    names = (listed.get((stem + suffix).lower()) for suffix in suffixes)
    return [path.parent / name for name in names if name and os.path.isfile(path.parent / name)]


@lru_cache(maxsize=4)
def _listing(folder: Path, changed: float) -> dict[str, str]:
    """Return a folder's names by their lower case. A batch asks once for each of the folder's scenes."""
    return {name.lower(): name for name in sorted(os.listdir(folder))}


def find_header(data_path: str | os.PathLike[str]) -> Path | None:
    """Return `X.ext.hdr`, or else `X.hdr`, for the data file `X.ext`."""
    path = Path(data_path)
    found = find_beside(path, path.name, (".hdr",)) or find_beside(path, path.stem, (".hdr",))
    return found[0] if found else None


def find_data(header_path: str | os.PathLike[str]) -> Path:
    """Return the data file that a header describes."""
    path, header = Path(header_path), read_header(header_path)
    suffixes: tuple[str, ...] = RAW_SUFFIXES
    if header.is_library:
        suffixes = _LIBRARY_SUFFIXES + suffixes
    elif "tif" in header.file_type:
        suffixes = (*_TIFF_SUFFIXES, "")
    elif "pci" in header.file_type:
        suffixes = (".pix", *suffixes)
    elif header.compressed:
        suffixes += tuple(f"{suffix}.gz" for suffix in suffixes)
    found = find_beside(path, path.stem, suffixes) or find_beside(path, path.stem, _TIFF_SUFFIXES)
    if len(found) > 1:
        # A file that has a header of its own, or is named for another interleave, is not this header's.
        others = {".bsq", ".bil", ".bip"} - {"." + header.entries.get("interleave", "").lower()}
        ours = [f for f in found if f.suffix.lower() not in others and find_header(f) in (path, None)]
        found = ours or found
    if not found:
        tried = ", ".join(suffix or "no extension" for suffix in suffixes)
        raise UnmixError(
            f"{path} has no data file beside it. Looked for {path.stem} with {tried}. "
            "If it has another extension, name the data file instead."
        )
    if len(found) > 1:
        raise UnmixError(
            f"{path} could describe {' or '.join(f.name for f in found)}. Name the data file instead."
        )
    return found[0]
