"""Saving an xarray image as a GeoTIFF."""

import math
import os
from numbers import Real

import dask.array as da
import numpy as np
import xarray as xr

from unmix._compute import stream
from unmix._cube.chunking import CHUNK_BYTES
from unmix._cube.once import settled
from unmix._errors import UnmixError, UsageError
from unmix._geo.georef import grid_of, spatial_dims
from unmix._writers.cog import CogWriter


def write_geotiff(array: xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write an image as a cloud-optimised GeoTIFF of float32, with overviews and NaN as nodata.

    A lazy array is computed a few chunks at a time. The file appears whole or not at all, and replaces any
    file of that name.

    Args:
        array: Two spatial dimensions and at most one other, in any order. The coordinate of the other names
            the bands; `wavelength`, `fwhm` and `good_band` are kept too. The grid comes from the
            coordinates, so a cropped or strided array still overlays its scene. A swath with a lookup table
            is put on its map grid. Values equal to a `_FillValue` or `nodata` attribute become NaN.
        path: A local file in a folder that exists.

    Raises:
        UnmixError: The array is not an image on a regular grid, or the file cannot be written.
    """
    image = _bands_first(array)
    with CogWriter(path, grid_of(image), _names(image), _tags(image)) as writer:
        # rioxarray and odc-geo leave a file's nodata in the values, and name it in an attribute.
        fill = array.attrs.get("_FillValue", array.attrs.get("nodata"))
        data = (image.where(image != fill) if isinstance(fill, Real) and not math.isnan(fill) else image).data
        if isinstance(data, da.Array) and data.numblocks[0] > 1:
            data = data.rechunk({0: -1, 1: "auto", 2: data.chunks[2]}, block_size_limit=CHUNK_BYTES)
        for (_, row, col), block in stream(settled(data) if isinstance(data, da.Array) else data, "Writing"):
            writer.write(block, row, col)
        writer.finish()


def _bands_first(array: xr.DataArray) -> xr.DataArray:
    if not isinstance(array, xr.DataArray):
        advice = (
            "Pass one variable, such as `maps.abundance`."
            if isinstance(array, xr.Dataset)
            else "Wrap it in one with dimensions y and x."
        )
        raise UsageError(f"write_geotiff takes an xarray DataArray, not {type(array).__name__}. {advice}")
    if "pixel" in array.dims:
        raise UsageError(
            "The array is a matrix of pixels, but a GeoTIFF needs rows and columns. Unmix an image, "
            "or reshape the result to dimensions y and x."
        )
    if array.dtype.kind not in "biuf":
        raise UsageError(f"The array holds {array.dtype}, but a GeoTIFF needs real numbers.")
    spatial = spatial_dims(array)
    others = [dim for dim in array.dims if dim not in spatial]
    if len(others) > 1:
        single = [dim for dim in others if array.sizes[dim] == 1][: len(others) - 1]
        array, others = array.squeeze(single), [dim for dim in others if dim not in single]
    if len(others) > 1 or not array.size:
        raise UnmixError(
            f"The array has the sizes {dict(array.sizes)}, but a GeoTIFF holds rows, columns and one or more "
            "bands along a single dimension. Select with `.isel`."
        )
    if others:
        return array.transpose(*others, *spatial)
    # One map chosen from a stack keeps its name as a scalar coordinate.
    chosen = [dim for dim in ("endmember", "band") if dim in array.coords and not array[dim].dims]
    if chosen and (chosen[0] == "endmember" or array.name is None):
        return array.transpose(*spatial).expand_dims(chosen[0])
    unnamed = isinstance(array.data, da.Array) and array.name == array.data.name
    return array.transpose(*spatial).expand_dims({"layer": ["" if unnamed else str(array.name or "")]})


def _names(image: xr.DataArray) -> list[str]:
    if image.dims[0] not in image.coords:
        return [""] * len(image)
    labels = image[image.dims[0]].values
    return [label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in labels]


def _tags(image: xr.DataArray) -> list[dict[str, str]]:
    tags: list[dict[str, str]] = [{} for _ in range(len(image))]
    for name, tag in (("wavelength", "wavelength"), ("fwhm", "fwhm"), ("good_band", "bbl")):
        coord = image.coords.get(name)
        if coord is None or coord.dims != image.dims[:1] or coord.dtype.kind not in "biuf":
            continue
        for band, value in zip(tags, coord.values.astype(np.float64).tolist(), strict=True):
            band[tag] = f"{value:.0f}" if tag == "bbl" else repr(value)
            if name == "wavelength" and "units" in coord.attrs:
                band["wavelength_units"] = str(coord.attrs["units"])
    return tags
