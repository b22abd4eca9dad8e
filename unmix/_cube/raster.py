"""What a reader hands to unmix."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike


@dataclass(frozen=True, kw_only=True)
class Raster:
    """A cube as its file stores it. unmix does the chunking, scaling, masking and windowing.

    Attributes:
        shape: `(bands, rows, cols)`.
        dtype: The type of the stored values.
        read: `read(rows, cols)` takes two slices and returns the stored values of all bands as a new array
            of shape `(bands, rows, cols)`, in any memory order. It is pickled and called from many threads,
            so it holds a path and never an open file.
        block: The `(rows, cols)` of the smallest window that reads efficiently. By default, one row.
        scale, offset: `value = stored * scale + offset`; one number, or one for each band.
        nodata: The stored value that means missing; one number, or one for each band (NaN for none).
        nodata_by_band: Whether a nodata of 0 marks one band's value too. Otherwise it marks only a pixel that
            is 0 in all good bands.
        wavelength, fwhm: In nm, one for each band.
        good_band: False for each band that the file flags as bad.
        band_names: What the file calls each band, such as `"B8A"`. Leave it out if the file only counts them.
        crs: Anything that `rasterio.crs.CRS.from_user_input` takes.
        transform: An `affine.Affine` from `(col, row)` to map coordinates, as in rasterio. Convert GDAL's six
            numbers with `Affine.from_gdal`.
        gcps, rpcs: Ground control points (in `crs`) and rational polynomial coefficients, as in rasterio.
        lookup: For a swath, two integer arrays on a map grid: the row and the column of the pixel that each
            map cell shows, or -1 for none. `crs` and `transform` then describe that map grid.
        masks: Functions like `read` that return `(rows, cols)` booleans, True where a pixel is usable, by the
            reason for leaving the others out: `"nodata"` or `"masked"`.
        files: Every file that the values or the metadata come from.
        origins: For any of `"wavelength"`, `"scale"`, `"nodata"` and `"grid"`, a short phrase that says where
            it came from, such as `"the MTL file"`. `unmix info` shows it after the word "from".
            Under `"bands"` goes a note on how the bands were told from other layers or axes.
    """

    shape: tuple[int, int, int]
    dtype: DTypeLike
    read: Callable[[slice, slice], np.ndarray]
    block: tuple[int, int] | None = None
    scale: ArrayLike = 1.0
    offset: ArrayLike = 0.0
    nodata: ArrayLike | None = None
    wavelength: ArrayLike | None = None
    fwhm: ArrayLike | None = None
    good_band: ArrayLike | None = None
    crs: Any = None
    transform: Any = None
    gcps: Sequence[Any] = ()
    rpcs: Any = None
    lookup: tuple[np.ndarray, np.ndarray] | None = None
    masks: Mapping[str, Callable[[slice, slice], np.ndarray]] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    nodata_by_band: bool = False
    band_names: Sequence[str] | None = None
    origins: Mapping[str, str] = field(default_factory=dict)
