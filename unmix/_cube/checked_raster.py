"""Holding a reader to its contract, and making its loose answer strict."""

import operator
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files import limits
from unmix._geo.grid import Grid

ORIGINS = ("wavelength", "scale", "nodata", "grid", "bands")


def checked(raster: object, name: str) -> tuple[Raster, Grid]:
    """Return the raster of the file `name` with an array for each per-band field it has, and its grid."""
    if not isinstance(raster, Raster):
        raise TypeError(f"it returned {type(raster).__name__}, not an unmix.Raster or None")
    if len(raster.shape) != 3 or min(raster.shape) < 1:
        raise ValueError(f"its shape is {raster.shape}, not a positive (bands, rows, cols)")
    bands, rows, cols = map(operator.index, raster.shape)
    limits.BANDS.check(bands, name)
    dtype = np.dtype(raster.dtype)
    if dtype.kind not in "biuf":
        raise ValueError(f"its dtype is {dtype}, not that of real numbers")
    if not all(map(callable, (raster.read, *raster.masks.values()))) or set(raster.masks) - {
        "nodata",
        "masked",
    }:
        raise TypeError("its read must be a function, and its masks functions by 'nodata' or 'masked'")
    down, across = map(operator.index, raster.block or (1, cols))
    if min(down, across) < 1:
        raise ValueError(f"its block is {raster.block}, not a positive (rows, cols)")
    fields: dict[str, Any] = {}
    for field in ("scale", "offset", "nodata", "wavelength", "fwhm", "good_band"):
        if (value := getattr(raster, field)) is not None:
            values = np.array(value, dtype=bool if field == "good_band" else np.float64)
            if values.shape != (bands,) and (values.size != 1 or field in ("wavelength", "good_band")):
                raise ValueError(f"its {field} has {values.size} values for {bands} bands")
            fields[field] = np.resize(values, bands)
    if raster.band_names is not None:
        fields["band_names"] = tuple(map(str, raster.band_names))
        if isinstance(raster.band_names, str) or len(fields["band_names"]) != bands:
            raise ValueError(f"its band_names must be a list of one name for each of {bands} bands")
    if not isinstance(raster.origins, Mapping) or set(raster.origins) - set(ORIGINS):
        raise TypeError(f"its origins must be a mapping with keys among {', '.join(ORIGINS)}")
    files = (raster.files,) if isinstance(raster.files, str) else tuple(map(str, raster.files))
    raster = replace(
        raster, shape=(bands, rows, cols), dtype=dtype, block=(down, across), files=files, **fields
    )
    return raster, _grid(raster, name)


def _affine(terms: Any) -> Affine:
    """Take plain numbers in the order of an `Affine`, unless they make more sense in GDAL's order."""
    transform = Affine(*tuple(terms)[:6])
    unclear = len(tuple(terms)) == 6 and (transform.b or transform.d)
    if unclear and _squareness(Affine.from_gdal(*terms)) > _squareness(transform):
        raise ValueError(
            f"its transform {transform[:6]} seems to be in GDAL's order. "
            "Give Affine.from_gdal(*numbers) if it is, and Affine(*numbers) if it is not"
        )
    return transform


def _squareness(transform: Affine) -> float:
    """Return 1 for a square pixel, and less the longer or the more sheared it is."""
    size = transform.a**2 + transform.b**2 + transform.d**2 + transform.e**2
    return 2 * abs(transform.determinant) / size if size else 0.0


def _grid(raster: Raster, name: str) -> Grid:
    shape = raster.shape[1:]
    transform = None if raster.transform is None else _affine(raster.transform)
    if transform is not None and (transform.is_degenerate or not np.isfinite(transform[:6]).all()):
        raise UnmixError(f"{name} has the transform {transform[:6]}, whose pixels have no area. Correct it.")
    lookup = None
    if raster.lookup is not None:
        lookup = np.array(raster.lookup, dtype=np.int32)
        if transform is None or lookup.ndim != 3 or len(lookup) != 2:
            raise ValueError("its lookup must be two arrays of one 2-D shape, and needs a transform")
        if (lookup.max(axis=(1, 2)) >= shape).any():
            raise UnmixError(
                f"The lookup table of {name} points outside its {shape[0]} x {shape[1]} pixels. "
                "The file was probably cut without its table; use it as delivered, with a window."
            )
        lookup[:, (lookup < 0).any(axis=0)] = -1
    crs = CRS.from_user_input(raster.crs) if raster.crs else None
    return Grid(shape, crs, transform, tuple(raster.gcps), raster.rpcs, lookup)
