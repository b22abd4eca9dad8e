"""GeoJSON, as shapely geometries and their properties.

GDAL's driver is not used, because it drops a damaged geometry and takes an unknown CRS for WGS 84, both
without an error.
"""

import json
import re
from typing import Any

import numpy as np
from rasterio.crs import CRS
from rasterio.errors import CRSError

from unmix._errors import UnmixError
from unmix._files import limits
from unmix._files.binary import read_whole
from unmix._files.datasets import gdal_settings
from unmix._files.paths import redact
from unmix._files.text import decode_text

_MOST_NESTING = 16
_FAULTS = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError, CRSError)


def read_geojson(path: str) -> tuple[CRS, list[Any], dict[str, list[Any]]]:
    """Return the CRS, each feature's geometry or None, and the properties by column."""
    from shapely.errors import ShapelyError

    name = redact(path)
    text = decode_text(read_whole(path, limits.XML_BYTES), name)
    try:
        document = json.loads(text)
        features = _features(document)
        geometries = [_geometry(feature.get("geometry")) for feature in features]
        rows = [feature.get("properties") or {} for feature in features]
        keys = dict.fromkeys(key for row in rows for key in row)
        limits.LIBRARY_VALUES.check(len(rows) * len(keys), name)
        columns = {key: [row.get(key) for row in rows] for key in keys}
    except (*_FAULTS, ShapelyError) as error:
        reason = f"an object has no member {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise UnmixError(f"{name} is not valid GeoJSON ({reason}). Save it again from a GIS.") from None
    return _crs(document.get("crs"), name), geometries, columns


def _crs(stated: Any, name: str) -> CRS:
    try:
        with gdal_settings():
            return CRS.from_user_input(stated["properties"]["name"]) if stated else CRS.from_epsg(4326)
    except _FAULTS:
        raise UnmixError(
            f"The `crs` member of {name} names no known CRS. Write it as "
            '{"type": "name", "properties": {"name": "EPSG:32633"}}, with the code of its own.'
        ) from None


def _features(item: Any) -> list[Any]:
    if item["type"] == "FeatureCollection":
        return [feature for part in item["features"] if part for feature in _features(part)]
    return [item if item["type"] == "Feature" else {"geometry": item}]


def _geometry(item: Any, depth: int = 0) -> Any:
    from shapely.geometry import GeometryCollection, shape

    if not item:
        return None
    if not re.fullmatch(r"(?i)(multi)?(point|linestring|polygon)|geometrycollection", item["type"]):
        raise ValueError(f"{item['type']!r} is no type of feature or geometry")
    if item["type"] != "GeometryCollection":
        return shape({"type": item["type"], "coordinates": _flat(item["coordinates"])})
    if depth > _MOST_NESTING:
        raise ValueError(f"collections are nested more than {_MOST_NESTING} deep")
    return GeometryCollection([_geometry(part, depth + 1) for part in item["geometries"] if part])


def _flat(nested: Any) -> Any:
    """Keep only x and y of each position, and leave out empty parts."""
    if not nested or isinstance(nested[0], list):
        return [_flat(part) for part in nested if part]
    position = float(nested[0]), float(nested[1])
    if not np.isfinite(position).all():
        raise ValueError("a position is not a finite number")
    return position
