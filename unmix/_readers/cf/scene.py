"""The scene of a store as a `Raster`: its packing, its bands and its grid put together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine

from unmix._cube.arrays.attributes import valid_range
from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files import limits
from unmix._readers.cf import bands
from unmix._readers.cf.choice import Axes, axes_of
from unmix._readers.cf.contents import Contents
from unmix._readers.cf.placement import place
from unmix._readers.cf.stores import Store, Variable, ZarrStore
from unmix._readers.common.resolutions import Joined

_OTHER_FILLS = ("nodata", "nodatavals", "data_ignore_value")


@dataclass(frozen=True)
class Packing:
    """How an array stores its values. All that is missing, by any of CF's rules, is read as `nodata`."""

    dtype: np.dtype
    scale: float
    offset: float
    nodata: float
    also_missing: tuple[float, ...]
    valid: tuple[float, float] | None

    def applied(self, stored: np.ndarray) -> np.ndarray:
        """Return the stored values with one mark for all that are missing."""
        values = stored.astype(self.dtype, copy=False)
        if not self.also_missing and self.valid is None:
            return values
        missing = np.isin(values, np.array(self.also_missing).astype(self.dtype))
        if self.valid is not None:
            missing |= (values < self.valid[0]) | (values > self.valid[1])
        return np.where(missing, self.dtype.type(self.nodata), values)


def _packing(contents: Contents, variable: Variable) -> Packing:
    dtype = variable.dtype.newbyteorder("=")
    unsigned = dtype.kind == "i" and variable.text("_Unsigned").lower() == "true"

    def stored(attribute: str, count: int | None = None) -> list[float]:
        values = contents.numbers(variable, attribute, count)
        found = [] if values is None else values[~np.isnan(values)].tolist()
        return [value % 256**dtype.itemsize for value in found] if unsigned else found

    marks = stored("_FillValue", 1) + stored("missing_value")
    # Beside the conventions, as odc-geo, rasterio and ENVI call it.
    others = [key for key in _OTHER_FILLS if np.asarray(variable.attrs.get(key)).dtype.kind in "iuf"]
    marks = list(dict.fromkeys(marks + [value for key in others for value in stored(key)]))
    valid, read_as = valid_range(variable.attrs, dtype), np.dtype(f"u{dtype.itemsize}") if unsigned else dtype
    if valid and not marks and dtype.kind in "iu":
        # Whole numbers have no NaN, so an end of their type that is itself invalid marks the others.
        span = np.iinfo(read_as.name)
        marks = [end for end in (span.min, span.max) if not valid[0] <= end <= valid[1]]
    return Packing(
        read_as,
        contents.number(variable, "scale_factor", 1),
        contents.number(variable, "add_offset", 0),
        marks[0] if marks else np.nan,
        tuple(marks[1:]),
        valid if marks or dtype.kind == "f" else None,
    )


@dataclass(frozen=True, repr=False)
class Window:
    """Reads an array as `(bands, rows, cols)`. With `flipped`, its last row comes first."""

    store: Store
    variable: str
    shape: tuple[int, ...]
    axes: Axes
    packing: Packing | None = None
    flipped: bool = False
    is_direct: bool = False

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        band, y, x = self.axes.band, self.axes.y, self.axes.x
        if self.flipped:
            rows = slice(self.shape[y] - rows.stop, self.shape[y] - rows.start)
        wanted = {y: rows, x: cols} if band is None else {band: slice(None), y: rows, x: cols}
        stored = self.store.load(self.variable, tuple(wanted.get(axis, 0) for axis in range(len(self.shape))))
        values = stored.transpose([sorted(wanted).index(axis) for axis in wanted])
        values = (values[None] if band is None else values)[:, :: -1 if self.flipped else 1]
        return self.packing.applied(values) if self.packing else values


def describe(
    contents: Contents, variables: Sequence[Variable], usual: Axes | None = None, band_axis: Any = None
) -> Raster:
    """Describe one cube, or images on one grid as the bands of one. The options are those of `axes_of`."""
    first, axes = variables[0], axes_of(contents, variables[0], usual, band_axis)
    for other in variables[1:]:
        if (other.dims, other.shape) != (first.dims, first.shape) or axes.band is not None:
            raise UnmixError(
                f"`{first.path}` and `{other.path}` in {contents.path} are not single bands of one shape. "
                "Name one cube, or its bands, with `variable`."
            )
    count = len(variables) if axes.band is None else first.shape[axes.band]
    limits.BANDS.check(count, contents.path)
    fields: dict[str, Any]
    if axes.band is None:
        fields, spectral = bands.describe_images(contents, variables)
    else:
        fields, spectral = bands.describe_cube(contents, first, axes.band)
    grid, placed = place(contents, first, axes)
    # NetCDF's maps often run from south to north. GDAL turns those north up, and so do we.
    south_up = grid.crs and grid.axis_aligned and grid.transform is not None and grid.transform.e > 0
    if flipped := bool(south_up) and not isinstance(contents.store, ZarrStore):
        grid = grid.viewed(Affine(1, 0, 0, 0, -1, grid.shape[0]), grid.shape)
    # GDAL writes the last row first even where it writes no coordinates to say so.
    flipped = flipped or (
        "GDAL" in contents.attrs and not contents.coordinate(first, axes.y) and not grid.placed
    )
    packings = [_packing(contents, variable) for variable in variables]
    windows = tuple(
        Window(contents.store, variable.path, variable.shape, axes, packing, flipped, not variable.compressed)
        for variable, packing in zip(variables, packings, strict=True)
    )
    return Raster(
        shape=(count, *grid.shape),
        dtype=np.result_type(*{packing.dtype for packing in packings}),
        read=windows[0] if len(windows) == 1 else Joined(windows),
        block=_block(first, axes),
        scale=[packing.scale for packing in packings],
        offset=[packing.offset for packing in packings],
        nodata=[packing.nodata for packing in packings],
        nodata_by_band=any(packing.offset for packing in packings),
        crs=grid.crs,
        transform=grid.transform,
        gcps=grid.gcps,
        rpcs=grid.rpcs,
        lookup=None if grid.lookup is None else (grid.lookup[0], grid.lookup[1]),
        files=tuple(dict.fromkeys(file for each in variables for file in contents.store.files(each.path))),
        origins={
            "wavelength": spectral,
            "scale": "the attributes scale_factor and add_offset",
            "nodata": "the variable's fill value",
            "grid": placed,
        },
        **fields,
    )


def _block(variable: Variable, axes: Axes) -> tuple[int, int]:
    """Return a chunk's rows and columns, or the row or the column whose values lie together."""
    rows, cols = variable.shape[axes.y], variable.shape[axes.x]
    if variable.chunks:
        return min(variable.chunks[axes.y], rows), min(variable.chunks[axes.x], cols)
    return (1, cols) if axes.y < axes.x else (rows, 1)
