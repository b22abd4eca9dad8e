"""Where the pixels of a store's scene lie: by its coordinates, its grid mapping or its latitudes."""

from contextlib import suppress
from typing import Any

import numpy as np
from rasterio.crs import CRS
from rasterio.errors import CRSError

from unmix._errors import UnmixError, cause, warn
from unmix._files.datasets import gdal_settings, open_dataset
from unmix._geo import grid_coords
from unmix._geo.georef import grid_of
from unmix._geo.grid import Grid
from unmix._readers.cf.choice import Axes
from unmix._readers.cf.contents import Contents, is_real
from unmix._readers.cf.stores import Variable
from unmix._readers.common.swath import swath_grid

_MAPPING_KEYS = {"crs_wkt", "spatial_ref", "GeoTransform", "grid_mapping_name", "gcps", "rpcs"}
_CRS_KEYS = ("crs_wkt", "spatial_ref", "crs", "proj:code")


def place(contents: Contents, image: Variable, axes: Axes) -> tuple[Grid, str]:
    """Return the grid of an array with its rows as they are stored, and where that came from."""
    import xarray as xr

    shape = (image.shape[axes.y], image.shape[axes.x])
    if own := contents.nearest(image, lambda other: other.name == grid_coords.SWATH):
        mapping, attrs = grid_coords.SWATH, dict(own.attrs)
    else:
        mapping, attrs = grid_coords.GRID_MAPPING, _mapping(contents, image)
    y, x = (contents.coordinate(image, axis) for axis in (axes.y, axes.x))
    origin = "the grid mapping"
    coords: dict[str, Any] = {}
    if y and x and _follow_the_mapping(contents, x, attrs):
        origin = f"the coordinates {y.name} and {x.name}"
        if not attrs.get("crs_wkt") and _is_degrees(y, "lat") and _is_degrees(x, "lon"):
            attrs["crs_wkt"], origin = "EPSG:4326", f"{origin}, taken for WGS 84"
        coords = {dim: _in_map_units(contents, axis, dim, attrs) for dim, axis in (("y", y), ("x", x))}
    coords |= {mapping: ((), 0, attrs)} if attrs else {}
    try:
        with gdal_settings():
            grid = grid_of(xr.DataArray(np.broadcast_to(False, shape), coords, ("y", "x")))
    except UnmixError:
        warn(f"The coordinates of {contents.path} are not those of an even grid, so its maps get no grid.")
        return Grid(shape), ""
    if not grid.placed and (swath := _swath(contents, image, axes)):
        crs, lookup = CRS.from_user_input(swath["crs"]), np.array(swath["lookup"])
        return Grid(shape, crs, swath["transform"], lookup=lookup), "each pixel's latitude and longitude"
    return grid, origin


def _mapping(contents: Contents, image: Variable) -> dict[str, Any]:
    """Return the attributes of the grid mapping, with the CRS as `crs_wkt` however it is stated."""
    named = image.text("grid_mapping").partition(":")[0].rpartition("/")[2]
    # Many operations in xarray lose the name, but keep the variable.
    mapping = contents.nearest(image, lambda other: named and other.name == named) or contents.nearest(
        image, lambda other: len(other.shape) < 2 and _MAPPING_KEYS & set(other.attrs)
    )
    attrs = {key: value for key, value in (mapping.attrs if mapping else {}).items() if key in _MAPPING_KEYS}
    gdal = image.attrs.get("_CRS")
    stated = attrs.get("crs_wkt") or attrs.pop("spatial_ref", None) or image.attrs.get("crs")
    stated = stated or (gdal.get("wkt") if isinstance(gdal, dict) else image.attrs.get("proj:code"))
    if not stated and "grid_mapping_name" in attrs:
        # GDAL knows CF's projections by their parameters.
        with suppress(UnmixError), open_dataset(f'NETCDF:"{contents.path}":{image.path}') as dataset:
            stated = dataset.crs
    stated = stated or next((v for key in _CRS_KEYS if isinstance(v := contents.attrs.get(key), str)), None)
    try:
        with gdal_settings():
            return attrs | {"crs_wkt": CRS.from_user_input(stated).to_wkt()} if stated or named else attrs
    except CRSError as error:
        warn(f"The CRS of {contents.path} cannot be read ({cause(error)}), so its maps get none.")
        return {key: value for key, value in attrs.items() if key not in ("crs_wkt", "spatial_ref")}


def _follow_the_mapping(contents: Contents, x: Variable, attrs: dict[str, Any]) -> bool:
    """Tell whether the coordinates place the pixels. On a rotated grid, they must count pixels."""
    transform = grid_coords.parse_transform(attrs.get("GeoTransform"))
    if transform is None or transform.b == transform.d == 0:
        return True
    return x.text("units") == grid_coords.PIXEL_UNITS or bool(contents.values(x)[0] == 0.5)


def _is_degrees(coordinate: Variable, kind: str) -> bool:
    unit = "degrees_north" if kind == "lat" else "degrees_east"
    return coordinate.name.lower().startswith(kind) or coordinate.text("units") == unit


def _in_map_units(
    contents: Contents, coordinate: Variable, dim: str, attrs: dict[str, Any]
) -> tuple[Any, ...]:
    values = contents.values(coordinate)
    values = values.astype(values.dtype.newbyteorder("="))
    if coordinate.text("units") == "km" and (wkt := attrs.get("crs_wkt")) and CRS.from_wkt(wkt).is_projected:
        values = values * (1000 / CRS.from_wkt(wkt).linear_units_factor[1])
    return dim, values, dict(coordinate.attrs)


def _swath(contents: Contents, image: Variable, axes: Axes) -> dict[str, Any]:
    order = sorted((axes.y, axes.x))
    shape = tuple(image.shape[axis] for axis in order)

    def positions(*names: str) -> np.ndarray | None:
        found = contents.nearest(
            image,
            lambda v: (
                is_real(v) and v.shape == shape and {v.name.lower(), v.text("standard_name")} & set(names)
            ),
        )
        if found is None:
            return None
        turned = found.dims[0] == image.dims[axes.x] if all(found.dims) else axes.x < axes.y
        return contents.values(found).T if turned else contents.values(found)

    north, east = positions("lat", "latitude"), positions("lon", "longitude")
    return {} if north is None or east is None else swath_grid(north, east, contents.path)
