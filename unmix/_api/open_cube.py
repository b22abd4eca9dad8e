"""Opening a scene as a lazy cube."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from unmix._api.opened import Opened, open_scene
from unmix._cube import overrides, subset
from unmix._cube.band_coords import band_coords
from unmix._cube.chunking import parse_chunks
from unmix._cube.references import calibrated
from unmix._files.paths import locate
from unmix._geo.grid_coords import GRID_MAPPING, coords_of

Path = str | os.PathLike[str]


def open_cube(
    path: Path | Sequence[Path],
    *,
    chunks: int | str | tuple[int, int] | Mapping[str, int] | None = None,
    window: Any = None,
    bounds: Sequence[float] | None = None,
    mask: Path | None = None,
    exclude: Sequence[tuple[float, float]] | None = None,
    exclude_bands: str | Sequence[Any] | None = None,
    nodata: float | None = None,
    scale: float | None = None,
    offset: float | None = None,
    wavelengths: ArrayLike | Path | None = None,
    white: Path | None = None,
    dark: Path | None = None,
    **reader_options: Any,
) -> xr.DataArray:
    """Open a scene without reading its pixels.

    Args:
        path: A file, URL or cloud path: GeoTIFF, ENVI (header or data), a product that a reader knows, or
            any other raster that GDAL reads. Single-band rasters on one grid are one cube: a list of them
            keeps its order, and a folder is put in the sensor's order.
        chunks: Rows and columns of a chunk, as one number, `(rows, cols)` or `{"y": rows, "x": cols}`; or a
            size such as `"32MB"`. A chunk holds all bands. By default, about 16 MB of whole blocks.
        window: `(col_off, row_off, width, height)` in pixels, or a rasterio `Window`; cut to the scene.
        bounds: `(left, bottom, right, top)` in the scene's CRS, in place of a window.
        mask: A one-band raster that is nonzero where pixels are kept, or polygons around them.
        exclude: `(low, high)` wavelength ranges in nm. Their bands keep their values, and lose `good_band`.
        exclude_bands: The same by band number, counted from 1: `"1-3,108-112"`, or a list of numbers.
        nodata: The stored value that means missing, in place of the file's. NaN means that no value does,
            and also turns off the search for undeclared fill.
        scale, offset: `value = stored * scale + offset`, each in place of the file's.
        wavelengths: The centre of each band in place of the file's, in nm, or in micrometres if they are
            below 100. Or a file that has them: a text list, an ENVI header or another scene.
        white, dark: Scans of a white target and of the closed shutter, with the scene's bands and columns.
            Each is averaged over its lines, and the cube is `(value - dark) / (white - dark)`. It is NaN
            where white is no brighter than dark. Either may be given alone.
        **reader_options: Options of the file's reader, such as `cloud_mask=True` for EMIT.

    Returns:
        A dask-backed array `(band, y, x)` of every band in file order, with scale and offset applied. It is
        float32, or float64 where the stored type needs that. Nodata, undeclared fill and masked pixels are
        NaN. Where the file tells them, it has the coordinates `wavelength` and `fwhm` in nm, `band_name`,
        `good_band`, and `spatial_ref` as rioxarray and odc-geo read it. `band` counts from 1.

    Raises:
        UnmixError: The file is missing, incomplete or not a scene, or an option does not fit it.
    """
    mask = None if mask is None else locate(mask, "mask")
    sizes, area = parse_chunks(chunks), subset.parse_area(window, bounds)
    ranges = subset.parse_ranges(() if exclude is None else exclude)
    decoding = {key: overrides.parse_number(key, v) for key, v in (("nodata", nodata), ("scale", scale))}
    # A plugin's reader may have an option of one of these names, and then gets it in our place.
    shared: dict[str, Any] = {"offset": offset, "wavelengths": wavelengths, "exclude_bands": exclude_bands}
    shared |= {"white": white, "dark": dark}
    scene, ours = open_scene(path, "The scene", reader_options, shared)
    decoding["offset"] = overrides.parse_number("offset", ours.get("offset"))
    numbers = subset.parse_band_numbers(ours.get("exclude_bands", ()))
    rows, cols = subset.area_slices(area, scene.grid, scene.name)

    if scale is None and "white" not in ours:
        scene.doubt_counts()
    scene = scene.decoded_with(decoding)
    if mask is not None:
        scene = scene.masked_by(mask)
    if "wavelengths" in ours:
        scene = scene.with_wavelengths(overrides.parse_wavelengths(ours["wavelengths"]))
    values = scene.values(rows, cols, sizes)
    references: dict[str, Opened] = {
        role: open_scene(ours[role], role, {}, reader_options)[0].as_reference(role, scene, decoding)
        for role in ("white", "dark")
        if role in ours
    }
    if references:
        overrides.doubt_cancelled(decoding, set(references))
        values = calibrated(values, **{role: (r.name, r.line_mean(cols)) for role, r in references.items()})

    coords = band_coords(scene.raster, scene.name, ranges, numbers) | coords_of(
        scene.grid.cropped(rows, cols)
    )
    cube = xr.DataArray(values, coords, ("band", "y", "x"), attrs={"source": scene.name, "nodata": np.nan})
    cube.name = None  # xarray takes the dask array's name otherwise.
    cube.encoding = scene.encoding(references)
    if GRID_MAPPING in coords:
        cube.encoding["grid_mapping"] = GRID_MAPPING
    return cube
