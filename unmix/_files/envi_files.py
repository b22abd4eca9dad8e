"""Pairing an ENVI header with its data, on disk or behind a URL."""

import os

from unmix._errors import UnmixError
from unmix._files import envi_header, limits
from unmix._files.binary import first_bytes, read_whole
from unmix._files.envi_header import Header
from unmix._files.paths import is_virtual, redact, split_suffix
from unmix._files.text import decode_text

# Each costs a request, so fewer are tried than on a disk.
_REMOTE_SUFFIXES = ("", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip")


def load_header(path: str) -> Header:
    """Read and parse a header."""
    name = redact(path)
    return envi_header.parse_header(decode_text(read_whole(path, limits.HEADER_BYTES), name), name)


def header_beside(data: str) -> str | None:
    """Return the path of the ENVI header that is named like a data file, if there is one."""
    if is_virtual(data):
        stem, suffix, query = split_suffix(data)
        names = [base + ending + query for ending in (".hdr", ".HDR") for base in (stem + suffix, stem)]
    else:
        found = envi_header.find_header(data) if os.path.isfile(data) else None
        names = [] if found is None else [str(found)]
    # ESRI and others also call their headers `.hdr`. Wide encodings put zeros between the letters.
    return next(
        (name for name in names if b"ENVI" in first_bytes(name, 2048).replace(b"\0", b"").upper()), None
    )


def data_beside(path: str, header: Header) -> str:
    """Return the path of the data file that the header at `path` describes."""
    if not is_virtual(path):
        return str(envi_header.find_data(path))
    stem, _, query = split_suffix(path)
    suffixes = (".tif", ".tiff", "") if "tif" in header.file_type else _REMOTE_SUFFIXES
    # Without an extension comes last, since a server may answer for a folder of that name.
    for suffix in sorted(suffixes, key=lambda suffix: not suffix):
        if first_bytes(stem + suffix + query, 1):
            return stem + suffix + query
    tried = ", ".join(suffix or "no extension" for suffix in suffixes)
    raise UnmixError(
        f"{header.name} has no data file beside it. Looked for {tried}; name the data file instead."
    )


def describes_raw_data(header: Header) -> bool:
    """Tell whether a header gives the layout of its data, or only annotates a file of another format."""
    return not any(word in header.file_type for word in ("tif", "pci", "hdf", "jpeg", "nitf", "erdas"))


def refuse_library(header: Header) -> None:
    """Refuse a spectral library where a scene is wanted."""
    if header.is_library:
        raise UnmixError(
            f"{header.name} describes a spectral library, not a scene. "
            "Read it with `read_library`, or pass it as --library."
        )
