"""A `Grid` as xarray coordinates, spelt as rioxarray and odc-geo spell them, and back."""

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.rpc import RPC

from unmix._geo.grid import Grid

GRID_MAPPING = "spatial_ref"
SWATH = "swath_lookup"
PIXEL_UNITS = "pixel"
# On `x` in pixel units: the transform that those units belong to.
PIXEL_TRANSFORM = "pixel_transform"


def coords_of(grid: Grid) -> dict[str, xr.Variable]:
    """Return `x` and `y` at pixel centres, and a scalar coordinate that holds the rest.

    `x` and `y` are in map units on an axis-aligned grid. On any other they count pixels, so that a slice
    still tells where it came from.
    """
    y, x = (np.arange(size) + 0.5 for size in grid.shape)
    coords: dict[str, xr.Variable]
    if grid.axis_aligned and (t := grid.affine) is not None:
        coords = {
            "y": xr.Variable("y", t.f + t.e * y, {"axis": "Y"}),
            "x": xr.Variable("x", t.c + t.a * x, {"axis": "X"}),
        }
    else:
        coords = {
            "y": xr.Variable("y", y, {"units": PIXEL_UNITS}),
            "x": xr.Variable("x", x, {"units": PIXEL_UNITS}),
        }
        if grid.affine is not None:
            coords["x"].attrs[PIXEL_TRANSFORM] = _spell(grid.affine)
    if grid.lookup is not None:
        coords[SWATH] = xr.Variable((), 0, _swath_attrs(grid, grid.lookup))
    elif attrs := _mapping_attrs(grid):
        coords[GRID_MAPPING] = xr.Variable((), 0, attrs)
    return coords


def _spell(transform: Affine) -> str:
    return " ".join(str(float(term) + 0.0) for term in transform.to_gdal())


def parse_transform(text: Any) -> Affine | None:
    """Read six terms in GDAL's order."""
    terms = () if text is None else text.replace(",", " ").split() if isinstance(text, str) else text
    return Affine.from_gdal(*map(float, terms)) if len(terms) == 6 else None


def _mapping_attrs(grid: Grid) -> dict[str, str]:
    attrs = {}
    if grid.crs:
        attrs["crs_wkt"] = attrs["spatial_ref"] = grid.crs.to_wkt()
    if grid.transform is not None:
        attrs["GeoTransform"] = _spell(grid.transform)
    if grid.gcps:
        features = [
            {
                "type": "Feature",
                "properties": {"id": point.id, "info": point.info, "row": point.row, "col": point.col},
                "geometry": {"type": "Point", "coordinates": [point.x, point.y, point.z or 0.0]},
            }
            for point in grid.gcps
        ]
        attrs["gcps"] = json.dumps({"type": "FeatureCollection", "features": features})
    if grid.rpcs is not None:
        attrs["rpcs"] = json.dumps(grid.rpcs.to_dict())
    return attrs


def parse_mapping(attrs: Mapping[Any, Any], shape: tuple[int, int]) -> Grid:
    """Read the attributes of a grid mapping."""
    wkt = attrs.get("crs_wkt") or attrs.get("spatial_ref")
    points = attrs.get("gcps") or {"features": []}
    gcps = tuple(
        GroundControlPoint(
            feature["properties"]["row"],
            feature["properties"]["col"],
            *feature["geometry"]["coordinates"],
            id=feature["properties"].get("id"),
            info=feature["properties"].get("info"),
        )
        for feature in (json.loads(points) if isinstance(points, str) else points)["features"]
    )
    rpcs = RPC(**json.loads(attrs["rpcs"])) if "rpcs" in attrs else None
    crs = CRS.from_user_input(wkt) if wkt else None
    return Grid(shape, crs, parse_transform(attrs.get("GeoTransform")), gcps, rpcs)


def _swath_attrs(grid: Grid, lookup: np.ndarray) -> dict[str, Any]:
    # As text, the table is small, is never copied with the attributes, and survives NetCDF and Zarr.
    steps = np.diff(lookup.astype("<i4"), axis=-1, prepend=np.int32(0)).astype("<i4", copy=False)
    # The usual names would make other libraries take the map's grid for the swath's.
    return {f"map_{name}": value for name, value in _mapping_attrs(grid).items()} | {
        "map_shape": list(grid.map_shape),
        "swath_shape": list(grid.shape),
        "table": base64.b64encode(zlib.compress(steps.tobytes(), 1)).decode(),
    }


def parse_swath(attrs: Mapping[Any, Any]) -> Grid:
    """Read the attributes of a swath's lookup table."""
    steps = np.frombuffer(zlib.decompress(base64.b64decode(attrs["table"])), "<i4")
    lookup = np.cumsum(steps.reshape(2, *attrs["map_shape"]), axis=-1, dtype=np.int32)
    rows, cols = map(int, attrs["swath_shape"])
    on_map = parse_mapping({name.removeprefix("map_"): value for name, value in attrs.items()}, (rows, cols))
    return Grid((rows, cols), on_map.crs, on_map.transform, lookup=lookup)
