"""The grid that a dataset or an ENVI header describes."""

import re
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from affine import Affine
from rasterio.crs import CRS
from rasterio.io import MemoryFile

from unmix._errors import UnmixError, warn
from unmix._files.datasets import open_dataset
from unmix._files.envi_header import Header
from unmix._files.text import quoted

_GRID_KEYS = ("projection info", "coordinate system string", "geo points", "rpc info")


def describe_grid(dataset: Any) -> dict[str, Any]:
    """Return the georeferencing fields of a `Raster`."""
    gcps, gcp_crs = dataset.gcps
    # GDAL reports the identity where a file has no transform.
    if dataset.transform != Affine.identity() or (dataset.crs and not gcps and not dataset.rpcs):
        return {"crs": dataset.crs, "transform": dataset.transform, "rpcs": dataset.rpcs}
    return {"crs": gcp_crs if gcps else None, "gcps": tuple(gcps), "rpcs": dataset.rpcs}


def header_grid(header: Header, stand_in: Any) -> dict[str, Any]:
    """Return the georeferencing fields of a `Raster`, given the header's open `header_dataset`."""
    fields = describe_grid(stand_in)
    if fields.get("gcps") and not fields["crs"] and "geo points" in header:
        fields["crs"] = CRS.from_epsg(4326)
    return fields


@contextmanager
def header_dataset(header: Header, sidecar: bytes = b"") -> Iterator[Any]:
    """Open a one-pixel stand-in that has a header's grid, and GDAL's own `sidecar` XML if there is one.

    GDAL knows ENVI's projections and datums, but not its encodings and spellings, so it gets a clean copy.
    """
    bands = header.shape[0]
    entries = {key: header.text(key) for key in _GRID_KEYS} | {"map info": _clean_map_info(header)}
    lines = ["ENVI", "samples = 1", "lines = 1", f"bands = {bands}", "data type = 1", "interleave = bsq"]
    lines += [f"{key} = {{{' '.join(value.split())}}}" for key, value in entries.items() if value]
    files = {
        "cube.hdr": "\n".join([*lines, ""]).encode("ascii", errors="replace"),
        "cube.img.aux.xml": sidecar,
        "cube.img": bytes(bands + 1),
    }
    folder = uuid.uuid4().hex
    with ExitStack() as stack:
        made = [stack.enter_context(MemoryFile(raw, folder, name)) for name, raw in files.items() if raw]
        yield stack.enter_context(open_dataset(made[-1].name))


def _clean_map_info(header: Header) -> str | None:
    if (text := header.text("map info")) is None:
        return None
    fields, named = [], []
    for field in (" ".join(part.replace("\u2212", "-").split()) for part in text.split(",")):
        if match := re.fullmatch(r"(units|rotation)[ =:]+(.+)", field, re.I):
            named.append((match[1].lower(), match[2]))
        elif field:
            fields.append(field)
    # GDAL reads whatever is not a number as zero.
    try:
        numbers = np.array(fields[1:7] + [value for key, value in named if key == "rotation"], float)
    except ValueError:
        numbers = np.array([])
    utm = bool(fields) and fields[0].upper() == "UTM" and len(fields) > 7
    zoned = not utm or (re.fullmatch(r"\d+(\.0*)?", fields[7]) and 1 <= float(fields[7]) <= 60)
    sound = len(fields) >= 7 and numbers.size and np.isfinite(numbers).all() and numbers[4:6].all()
    if not (sound and zoned) or (utm and len(fields) > 8 and not fields[8].isalpha()):
        raise UnmixError(
            f"{header.name} has `map info` = {quoted(text)}, but it needs a projection, then a "
            "reference pixel, its position and the pixel size as six numbers with decimal points (and for "
            "UTM a zone and North or South). Correct it, or remove it."
        )
    if utm and len(fields) > 8:
        fields[8] = _hemisphere(fields[8].upper(), numbers[3], header.name)
    return ", ".join(fields + [f"{key}={value}" for key, value in named])


def _hemisphere(word: str, northing: float, name: str) -> str:
    """Read `North` or `South`, or the letter of a latitude band, which some cameras write."""
    if word == "S" and 3.5e6 < northing < 4.5e6:
        warn(
            f"{name} has `S` in `map info`, which was read as the latitude band from 32 to 40 degrees north. "
            "If the scene is in the southern hemisphere, write South."
        )
        return "North"
    return "South" if word.startswith("S") or (len(word) == 1 and word < "N") else "North"
