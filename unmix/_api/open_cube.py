"""Opening a scene as a lazy cube."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from unmix._api.find_reader import read_raster
from unmix._cube import masks, subset
from unmix._cube.checked_raster import checked
from unmix._cube.chunking import parse_chunks, plan_chunks
from unmix._cube.decoding import Decoder
from unmix._cube.lazy_cube import Source, lazy_cube
from unmix._cube.raster import Raster
from unmix._errors import UnmixError, UsageError, warn
from unmix._files.limits import Limit
from unmix._files.paths import locate, redact
from unmix._geo.grid import Grid
from unmix._geo.grid_coords import GRID_MAPPING, coords_of
from unmix._readers.band_files import stack_bands

# A VRT or a sparse file can be of any size, and the coordinates and the chunks are listed on opening.
_SIDE = Limit(10**7, "pixels along one side", "a scene", "Give a window or bounds.")
_VALUES = Limit(10**12, "values", "a scene", "Give a window or bounds.")


def open_cube(
    path: str | os.PathLike[str],
    *,
    chunks: int | str | tuple[int, int] | Mapping[str, int] | None = None,
    window: Any = None,
    bounds: Sequence[float] | None = None,
    mask: str | os.PathLike[str] | None = None,
    exclude: Sequence[tuple[float, float]] | None = None,
    nodata: float | None = None,
    scale: float | None = None,
    **reader_options: Any,
) -> xr.DataArray:
    """Open a scene without reading its pixels.

    Args:
        path: A file, URL or cloud path: GeoTIFF, ENVI (header or data), a product that a reader knows, or
            any other raster that GDAL reads.
        chunks: Rows and columns of a chunk, as one number, `(rows, cols)` or `{"y": rows, "x": cols}`; or a
            size such as `"32MB"`. A chunk holds all bands. By default, about 16 MB of whole blocks.
        window: `(col_off, row_off, width, height)` in pixels, or a rasterio `Window`; cut to the scene.
        bounds: `(left, bottom, right, top)` in the scene's CRS, in place of a window.
        mask: A one-band raster that is nonzero where pixels are kept, or GeoJSON polygons around them.
        exclude: `(low, high)` wavelength ranges in nm. Their bands keep their values, and lose `good_band`.
        nodata: The stored value that means missing, in place of the file's. NaN means that no value does,
            and also turns off the search for undeclared fill.
        scale: The multiplier of stored values, in place of the file's.
        **reader_options: Options of the file's reader, such as `cloud_mask=True` for EMIT.

    Returns:
        A dask-backed array `(band, y, x)` of every band in file order, with scale and offset applied. It is
        float32, or float64 where the stored type needs that. Nodata, undeclared fill and masked pixels are
        NaN. Where the file tells them, it has the coordinates `wavelength` and `fwhm` in nm, `good_band`, and
        `spatial_ref` as rioxarray and odc-geo read it. `band` counts from 1.

    Raises:
        UnmixError: The file is missing, incomplete or not a scene, or an option does not fit it.
    """
    listed = [locate(file, "A band file") for file in path] if isinstance(path, list | tuple) else []
    path = listed[0] if listed else locate(path, "The scene")
    mask = None if mask is None else locate(mask, "mask")
    sizes = parse_chunks(chunks)
    if window is not None and bounds is not None:
        raise UsageError("Both a window and bounds were given. Give one of them.")
    pixel_box = None if window is None else subset.parse_window(window)
    map_box = None if bounds is None else subset.parse_bounds(bounds)
    ranges = subset.parse_ranges(() if exclude is None else exclude)
    nodata, scale = _number("nodata", nodata), _number("scale", scale)
    if scale is not None and not 0 < scale < np.inf:
        raise UsageError(f"scale is {scale:g}, but it must be a positive multiplier, such as 0.0001.")

    name = redact(path)
    if len(listed) > 1:
        reader, (raster, grid) = "band-files", checked(stack_bands(listed), name)
    else:
        reader, raster, grid = read_raster(path, reader_options)
    rows, cols = slice(0, grid.shape[0]), slice(0, grid.shape[1])
    if pixel_box is not None:
        rows, cols = subset.window_slices(pixel_box, grid, name)
    if map_box is not None:
        rows, cols = subset.bounds_slices(map_box, grid, name)
    height, width = rows.stop - rows.start, cols.stop - cols.start
    _SIDE.check(max(height, width), name)
    _VALUES.check(raster.shape[0] * height * width, name)
    keeps, files = list(raster.masks.items()), raster.files or (path,)
    if mask is not None:
        keep, mask_files = _open_mask(mask, grid)
        keeps, files = [*keeps, ("masked", keep)], (*files, *mask_files)
    files = tuple(dict.fromkeys(locate(file, "A reader's file") for file in files))

    bands, decoder = raster.shape[0], _decoder(raster, nodata, scale, name)
    label = f"{name} with the {reader} reader"
    source = Source(label, bands, np.dtype(raster.dtype), raster.read, tuple(keeps), decoder)
    plan = plan_chunks(sizes, rows, cols, raster.block or (1, 1), bands * decoder.dtype.itemsize)
    options = (path, reader, mask, repr(nodata), scale, reader_options)
    coords = _band_coords(raster, ranges, name) | coords_of(grid.cropped(rows, cols))
    cube = xr.DataArray(lazy_cube(source, *plan, files, options), coords, ("band", "y", "x"))
    cube.name = None  # xarray takes the dask array's name otherwise.
    cube.attrs = {"source": name, "nodata": np.nan}
    cube.encoding = {"source": name, "files": tuple(map(redact, files)), "reader": reader}
    if GRID_MAPPING in coords:
        cube.encoding["grid_mapping"] = GRID_MAPPING
    return cube


def _number(option: str, value: Any) -> float | None:
    try:
        return None if value is None else float(value)
    except (TypeError, ValueError):
        raise UsageError(f"{option} is {value!r}, but it must be one number.") from None


def _open_mask(path: str, grid: Grid) -> tuple[masks.Keep, tuple[str, ...]]:
    if masks.is_geojson(path):
        return masks.geojson_mask(path, grid), (path,)
    _, raster, mask_grid = read_raster(path, {})
    return masks.raster_mask(raster, mask_grid, redact(path), grid), raster.files or (path,)


def _decoder(raster: Raster, nodata: float | None, scale: float | None, name: str) -> Decoder:
    def per_band(*choices: Any) -> np.ndarray:
        return np.resize(next(choice for choice in choices if choice is not None), raster.shape[0])

    scales, offsets = per_band(scale, raster.scale, 1.0), per_band(raster.offset, 0.0)
    if not (np.isfinite(scales).all() and scales.any() and np.isfinite(offsets).all()):
        raise UnmixError(
            f"{name} states a scale or an offset that leaves no values. Correct it, or give `scale`."
        )
    guess = nodata is None or not np.isnan(nodata)
    marks, good = per_band(nodata, raster.nodata, np.nan), per_band(raster.good_band, True)
    return Decoder(np.dtype(raster.dtype), scales, offsets, marks, good, guess)


def _doubt_unit(nanometres: np.ndarray, name: str) -> None:
    """Point out micrometres that the file calls nanometres, or the reverse."""
    known = nanometres[nanometres > 0]
    if known.size and (known.max() < 100 or known.min() > 100_000):
        warn(
            f"In the unit that it states, the bands of {name} lie at {known.min():g} to {known.max():g} nm, "
            "far from visible or infrared light. Check its `wavelength units`."
        )


def _band_coords(raster: Raster, ranges: np.ndarray, name: str) -> dict[str, xr.Variable]:
    coords: dict[str, xr.Variable] = {"band": xr.Variable("band", np.arange(1, raster.shape[0] + 1))}
    for field in ("wavelength", "fwhm"):
        if (values := getattr(raster, field)) is not None:
            coords[field] = xr.Variable("band", values, {"units": "nm"})
    if "wavelength" in coords:
        _doubt_unit(coords["wavelength"].values, name)
    if raster.band_names is not None:
        coords["band_name"] = xr.Variable("band", np.array(raster.band_names))
    good = raster.good_band
    if ranges.size:
        wavelength = coords["wavelength"].values if "wavelength" in coords else None
        excluded = subset.excluded_bands(ranges, wavelength, name)
        coords["excluded"] = xr.Variable("band", excluded)
        good = ~excluded if good is None else np.asarray(good) & ~excluded
    if good is not None:
        coords["good_band"] = xr.Variable("band", good)
    return coords
