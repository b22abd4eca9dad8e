"""Vector files: their geometries, their attribute columns and a name for each feature."""

import os
import re
import struct
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import CRS
from rasterio.errors import CRSError

from unmix._errors import UnmixError
from unmix._files import limits
from unmix._files.binary import first_bytes, size_of
from unmix._files.datasets import gdal_settings
from unmix._files.envi_header import find_beside
from unmix._files.paths import gdal_path, is_virtual, redact, split_suffix
from unmix._files.text import quoted
from unmix._geo.geojson import read_geojson

_GEOJSON = (".geojson", ".json")
_SUFFIXES = (*_GEOJSON, ".gpkg", ".shp", ".shz", ".kml", ".kmz")
_BESIDE_SHAPEFILE = (".shx", ".dbf", ".prj", ".cpg")
# The second spelling is the one that QGIS shows as a layer's source.
_LAYER = re.compile(r"(.+\.(?:gpkg|zip|km[lz]))(?::|\|layername=)(.+)", re.IGNORECASE)
_NAME_COLUMNS = ("name", "label", "title")
# A cell with a letter in it, other than a time or a truth value.
_WORDS = re.compile(r"(?!\d{4}-\d\d-\d\dT|(True|False)$).*[^\W\d_]")

_SUBSET = "Save the features that you need as a smaller file."
_BYTES = limits.Limit(2 * 10**9, "bytes", "a vector file", _SUBSET)
_FEATURES = limits.Limit(10**6, "features", "a vector file", _SUBSET)


@dataclass(frozen=True, eq=False)
class Shapes:
    """The features of the file `name`: flat shapely geometries or None, and their attributes as text."""

    name: str
    crs: CRS | None
    geometries: np.ndarray
    columns: dict[str, list[str]]

    @classmethod
    def of(
        cls, name: str, crs: CRS | None, geometries: Sequence[Any], columns: Mapping[str, Sequence[Any]]
    ) -> "Shapes":
        """Take geometries and attributes of any type."""
        _FEATURES.check(len(geometries), name)
        texts = {str(key): [_text(cell) for cell in cells] for key, cells in columns.items()}
        return cls(name, crs, np.fromiter(geometries, object, len(geometries)), texts)

    def column(self, *wanted: str) -> str | None:
        """Return the first of the columns `wanted` that there is, in any letter case."""
        spellings = {key.casefold(): key for key in self.columns}
        found = (key if key in self.columns else spellings.get(key.strip().casefold()) for key in wanted)
        return next((key for key in found if key is not None), None)

    @cached_property
    def names(self) -> list[str]:
        """Each feature's cell in `name`, or else in the first column of words or in `id`, or its number."""
        worded = [key for key, cells in self.columns.items() if any(map(_WORDS.match, cells))]
        key = self.column(*_NAME_COLUMNS, *worded, "id")
        cells = [""] * len(self.geometries) if key is None else self.columns[key]
        return [cell or f"feature {k + 1}" for k, cell in enumerate(cells)]

    def describe(self, index: int) -> str:
        """Name a feature for a message, with its number, since names may repeat."""
        name, number = self.names[index], f"feature {index + 1}"
        return number if name == number else f"{quoted(name)} ({number})"


def _text(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        # A column of whole numbers with a blank in it arrives as floats.
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    text = "" if cell is None or isinstance(cell, bytes) else str(cell).strip()
    # Without a .cpg file, a Shapefile is read as Latin-1. Text that is also valid UTF-8 was that.
    with suppress(UnicodeError):
        text = text.encode("latin-1").decode()
    return unicodedata.normalize("NFC", text)


def split_layer(path: str) -> tuple[str, str | None]:
    """Split `picks.gpkg:pure` into the file and the layer."""
    match = None if os.path.exists(path) else _LAYER.fullmatch(path)
    return (match[1], match[2]) if match else (path, None)


def is_vector(path: str) -> bool:
    """Tell whether a path names a vector file, or a layer of one."""
    file = split_layer(path)[0]
    suffix = split_suffix(file)[1].lower()
    if suffix == ".zip" and os.path.isfile(file):
        return bool(_zipped(file))
    return suffix in _SUFFIXES


def _zipped(file: str) -> list[str]:
    """Return the vector files in an archive, less the hidden copies that macOS adds."""
    with limits.open_archive(file) as archive:
        names = [name for name in archive.namelist() if not os.path.basename(name).startswith(".")]
    return [name for name in names if name.lower().endswith((".shp", ".gpkg"))]


def files_of(path: str) -> list[str]:
    """Return every file that a vector layer rests on."""
    file = split_layer(path)[0]
    if is_virtual(file):
        return [file]
    if file.lower().endswith(".shp"):
        return [file, *map(str, find_beside(Path(file), Path(file).stem, _BESIDE_SHAPEFILE))]
    # While QGIS has a GeoPackage open, its latest edits are in this journal.
    journal = f"{file}-wal"
    return [file, journal] if os.path.isfile(journal) and os.path.getsize(journal) else [file]


def read_shapes(path: str, *, polygons: bool = False) -> Shapes:
    """Read a vector file. With `polygons`, layers of points or lines are passed over."""
    file, layer = split_layer(path)
    name = redact(path)
    if split_suffix(file)[1].lower() in _GEOJSON:
        return Shapes.of(name, *read_geojson(file))
    _BYTES.check(size_of(file), name)
    import pyogrio.errors
    import pyogrio.raw
    import shapely

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about heights, measures and types of column.
            source, layer = _choose_layer(file, layer, polygons)
            about, _, stored, cells = pyogrio.raw.read(
                source, layer=layer, force_2d=True, max_features=_FEATURES.most + 1
            )
        geometries = shapely.from_wkb(stored)
        if not np.isfinite(shapely.get_coordinates(geometries)).all():
            raise ValueError("a position is not a finite number")
        return Shapes.of(name, _crs(about["crs"]), geometries, dict(zip(about["fields"], cells, strict=True)))
    except (RuntimeError, ValueError, CRSError, shapely.errors.ShapelyError) as error:
        reason = redact(" ".join(str(error).split())).partition("; It might help")[0].rstrip(".")
        raise UnmixError(f"Cannot read {name}: {reason[:300]}. The copy may be incomplete.") from None


def _crs(text: str | None) -> CRS | None:
    if not text or re.match(r'\w+\["Undefined', text):  # How a GeoPackage says that it has none.
        return None
    with gdal_settings():
        return CRS.from_user_input(text)


def _choose_layer(file: str, wanted: str | None, polygons: bool) -> tuple[str, str]:
    """Return GDAL's path and the name of the layer `wanted`, or of the only one that could be meant."""
    import pyogrio

    sources = [gdal_path(file)]
    if file.lower().endswith(".zip") and os.path.isfile(file):
        sources = [f"/vsizip/{file}/{member}" for member in _zipped(file)]
    for source in sources:
        _check_whole(source)
    layers = [
        (source, layer, kind) for source in sources for layer, kind in pyogrio.list_layers(source) if kind
    ]
    if not layers:
        raise UnmixError(
            f"{redact(file)} has no layer of points or polygons. Check that it is the right file."
        )
    if wanted is not None:
        fitting = [found for found in layers if found[1].casefold() == wanted.casefold()]
    else:
        fitting = [
            found for found in layers if not (polygons and re.search("Point|Line", found[2]))
        ] or layers
    if len(fitting) != 1:
        raise UnmixError(
            f"{redact(file)} has the layers {', '.join(quoted(layer) for _, layer, _ in layers[:20])}. "
            f"Name one after a colon, as in {os.path.basename(redact(file))}:{(fitting or layers)[0][1]}."
        )
    return fitting[0][:2]


def _check_whole(source: str) -> None:
    """Refuse a Shapefile that was cut short, which GDAL would read without some geometries or names."""
    stem, suffix, query = split_suffix(source)
    if suffix.lower() != ".shp":
        return
    sizes = {source: 2 * int.from_bytes(first_bytes(source, 28)[24:], "big")}
    table = stem + (".DBF" if suffix.isupper() else ".dbf") + query
    if (head := first_bytes(table, 12)) or os.path.isfile(table):
        records, header, record = struct.unpack("<4xIHH", head.ljust(12, b"\0"))
        sizes[table] = max(32, header + records * record)
    if os.path.isfile(source) and not find_beside(Path(source), Path(source).stem, (".shx",)):
        raise UnmixError(f"{source} has no .shx file beside it. Copy all the files of that name together.")
    for file, stated in sizes.items():
        if (size := size_of(file)) < stated:
            raise UnmixError(
                f"{redact(file)} holds {size:,} bytes, but its header describes {stated:,}. "
                "The copy is probably incomplete."
            )
