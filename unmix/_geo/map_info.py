"""The grid that a dataset or an ENVI header describes."""

import math
import re
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine
from rasterio.crs import CRS
from rasterio.errors import CRSError
from rasterio.io import MemoryFile

from unmix._errors import UnmixError, warn
from unmix._files.datasets import gdal_settings, open_dataset
from unmix._files.envi_header import Header
from unmix._files.text import quoted

_GRID_KEYS = ("projection info", "coordinate system string", "geo points", "rpc info")
# The datums that GDAL knows by ENVI's name, and their spellings without spaces and punctuation.
_DATUMS = {
    "WGS-84": r"d?wgs(19)?84|worldgeodeticsystem(19)?84",
    "WGS-72": r"wgs(19)?72",
    "North America 1983": r"(nad|northamerican?)(19)?83",
    "North America 1927": r"(nad|northamerican?)(19)?27.*",
    "European 1950": r"(ed|european)(19)?50.*",
    "Ordnance Survey of Great Britain '36": r"(osgb|ordnancesurveyofgreatbritain)(19)?36",
    "SAD-69/Brazil": r"sad69(brazil)?",
    "Geocentric Datum of Australia 1994": r"(gda|geocentricdatumofaustralia)(19)?94",
    "Australian Geodetic 1984": r"(agd|australiangeodetic)(19)?84",
    "Nouvelle Triangulation Francaise IGN": r"ntf|nouvelletriangulationfrancaiseign",
}
_US_FEET = re.compile(r"(us|u\.s\.)[ _]?(survey[ _]?)?f(ee|oo)t|foot_us", re.I)


@dataclass(frozen=True)
class _MapInfo:
    """A checked `map info`: its `fields` by position, and the two entries that have names."""

    fields: list[str]
    units: str | None
    rotation: float

    def transform(self) -> Affine:
        col, row, x, y, width, height = map(float, self.fields[1:7])
        # GDAL writes a south-up grid as a half turn.
        if abs(self.rotation) == 180:
            return placed(col, row, x, y, width, -height, 0)
        return placed(col, row, x, y, width, height, self.rotation)


def placed(col: float, row: float, x: float, y: float, width: float, height: float, degrees: float) -> Affine:
    """Return the grid that is turned anticlockwise about the point `(col, row)`, from 1, at `(x, y)`."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    a, b, d, e = width * cos, height * sin, width * sin, -height * cos
    return Affine(a, b, x - a * (col - 1) - b * (row - 1), d, e, y - d * (col - 1) - e * (row - 1))


def describe_grid(dataset: Any) -> dict[str, Any]:
    """Return the georeferencing fields of a `Raster`."""
    gcps, gcp_crs = dataset.gcps
    # GDAL reports the identity where a file has no transform.
    if dataset.transform != Affine.identity() or (dataset.crs and not gcps and not dataset.rpcs):
        return {"crs": dataset.crs, "transform": dataset.transform, "rpcs": dataset.rpcs}
    return {"crs": gcp_crs if gcps else None, "gcps": tuple(gcps), "rpcs": dataset.rpcs}


def header_grid(header: Header, stand_in: Any) -> dict[str, Any]:
    """Return the georeferencing fields of a `Raster`, given the header's open `header_dataset`."""
    fields, info = describe_grid(stand_in), _map_info(header)
    if fields.get("gcps") and not fields["crs"] and "geo points" in header:
        fields["crs"] = CRS.from_epsg(4326)
    if info and "transform" in fields:
        # GDAL turns a grid about its first pixel, and shears oblong pixels.
        fields["transform"], crs = info.transform(), fields["crs"]
        _doubt(header, info, crs)
        if crs and crs.is_projected and _US_FEET.fullmatch(info.units or "") and not _stated_crs(header):
            fields["crs"] = CRS.from_dict({**crs.to_dict(), "units": "us-ft"})
    if rpcs := fields["rpcs"]:
        # The RPCs are those of the whole image. Values 91 and 92 say where a subset of it starts.
        tags = stand_in.tags(ns="RPC")
        rpcs.line_off -= float(tags.get("TILE_ROW_OFFSET", 0))
        rpcs.samp_off -= float(tags.get("TILE_COL_OFFSET", 0))
    return fields


@contextmanager
def header_dataset(header: Header, sidecar: bytes = b"") -> Iterator[Any]:
    """Open a one-pixel stand-in that has a header's grid, and GDAL's own `sidecar` XML if there is one.

    GDAL knows ENVI's projections and datums, but not its encodings and spellings, so it gets a clean copy.
    """
    bands = header.shape[0]
    entries = {key: header.text(key) for key in _GRID_KEYS} | {"map info": _for_gdal(header)}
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


def _stated_crs(header: Header) -> CRS | None:
    try:
        with gdal_settings():
            return CRS.from_wkt(header.text("coordinate system string") or "")
    except CRSError:
        return None


def _map_info(header: Header) -> _MapInfo | None:
    if (text := header.text("map info")) is None:
        return None
    fields, named = [], {}
    for field in (" ".join(part.replace("\u2212", "-").split()) for part in text.split(",")):
        if match := re.fullmatch(r"(units|rotation)[ =:]+(.+)", field, re.I):
            named[match[1].lower()] = match[2]
        elif field:
            fields.append(field)
    # GDAL reads whatever is not a number as zero.
    try:
        numbers = np.array([*fields[1:7], named.get("rotation", 0)], float)
    except ValueError:
        numbers = np.array([])
    utm = _is_utm(fields)
    zoned = not utm or (re.fullmatch(r"\d+(\.0*)?", fields[7]) and 1 <= float(fields[7]) <= 60)
    sound = len(fields) >= 7 and numbers.size and np.isfinite(numbers).all() and numbers[4:6].all()
    if not (sound and zoned) or (utm and len(fields) > 8 and not fields[8].isalpha()):
        raise UnmixError(
            f"{header.name} has `map info` = {quoted(text)}, but it needs a projection, then a "
            "reference pixel, its position and the pixel size as six numbers with decimal points (and for "
            "UTM a zone and North or South). Correct it, or remove it."
        )
    return _MapInfo(fields, named.get("units"), float(numbers[6]))


def _is_utm(fields: list[str]) -> bool:
    return len(fields) > 7 and fields[0].upper() == "UTM"


def _datum_field(fields: list[str]) -> int:
    """Return where the datum stands. It follows the zone in a projection that has one."""
    return 9 if _is_utm(fields) else 8 if fields[0].lower().startswith("state plane") else 7


def _known_datum(name: str) -> str | None:
    letters = re.sub(r"[\W_]", "", name).lower()
    return next((datum for datum, spelling in _DATUMS.items() if re.fullmatch(spelling, letters)), None)


def _for_gdal(header: Header) -> str | None:
    """Spell `map info` as GDAL expects it."""
    if (info := _map_info(header)) is None:
        return None
    fields, at = list(info.fields), _datum_field(info.fields)
    if _is_utm(fields) and len(fields) > 8:
        fields[8] = _hemisphere(fields[8].upper(), float(fields[4]), header.name)
        # GDAL would take NAD27, which is right for few scenes today.
        fields += ["WGS-84"] * (len(fields) == at)
    if len(fields) > at:
        fields[at] = _known_datum(fields[at]) or fields[at]
    # To GDAL, `Feet` are international feet, even if the coordinate system has US survey feet.
    crs = _stated_crs(header) if (info.units or "").lower() == "feet" else None
    in_feet = crs and re.search("f(oo|ee)t", crs.linear_units, re.I)
    return ", ".join(fields + ([f"units={info.units}"] if info.units and not in_feet else []))


def _doubt(header: Header, info: _MapInfo, crs: CRS | None) -> None:
    """Warn where WGS 84 stands in for a datum that is missing or unknown."""
    if not crs or _stated_crs(header) or not re.search(r'DATUM\["WGS_1984', crs.to_wkt()):
        return
    datum = "".join(info.fields[_datum_field(info.fields) :][:1])
    if not _known_datum(datum) and (datum or _is_utm(info.fields)):
        found = f"the datum {quoted(datum)}, which unmix does not know," if datum else "no datum"
        warn(
            f"{header.name} has {found} in `map info`, so WGS 84 is assumed. With another datum, maps can be "
            "hundreds of metres off; add a `coordinate system string` to the header."
        )


def _hemisphere(word: str, northing: float, name: str) -> str:
    """Read `North` or `South`, or the letter of a latitude band, which some cameras write."""
    if word == "S" and 3.5e6 < northing < 4.5e6:
        warn(
            f"{name} has `S` in `map info`, which was read as the latitude band from 32 to 40 degrees north. "
            "If the scene is in the southern hemisphere, write South."
        )
        return "North"
    return "South" if word.startswith("S") or (len(word) == 1 and word < "N") else "North"
