"""What the user knows better than the file: its scale, offset, nodata and wavelengths."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError, UsageError, warn
from unmix._files.paths import locate
from unmix._files.wavelengths import to_nanometres

_LISTED = re.compile(r"[-+\d.eE]+([,;\s]+[-+\d.eE]+)+")


def parse_number(option: str, value: Any) -> float | None:
    """Check the value of `nodata`, `scale` or `offset`."""
    try:
        number = None if value is None else float(value)
    except (TypeError, ValueError):
        raise UsageError(f"{option} is {value!r}, but it must be one number.") from None
    if option == "scale" and number is not None and not 0 < number < np.inf:
        raise UsageError(f"scale is {number:g}, but it must be a positive multiplier, such as 0.0001.")
    if option == "offset" and number is not None and not np.isfinite(number):
        raise UsageError(f"offset is {number:g}, but it must be a finite number, such as -0.1.")
    return number


def parse_wavelengths(value: Any) -> list[float] | str:
    """Return band centres as a list in nm, or the located path of the file that has them."""
    if isinstance(value, str) and _LISTED.fullmatch(value.strip()) and not os.path.lexists(value):
        value = re.split(r"[,;\s]+", value.strip())
    if isinstance(value, str | os.PathLike):
        return locate(value, "wavelengths")
    try:
        numbers = np.atleast_1d(np.squeeze(np.array(value, dtype=np.float64)))
    except (TypeError, ValueError):
        numbers = np.array([])
    centres = to_nanometres(numbers, getattr(value, "attrs", {}).get("units")) if numbers.ndim == 1 else None
    if centres is None or not centres.size or not (np.isfinite(centres) & (centres > 0)).all():
        raise UsageError(
            "wavelengths must be a file, or the centre of each band in nm or micrometres, such as "
            "450,550,650. They must be positive, and cannot be band numbers."
        )
    return list(centres.tolist())


def with_decoding(raster: Raster, name: str, **given: float | None) -> Raster:
    """Replace a checked raster's `scale`, `offset` and `nodata` with those that are given."""
    fields: dict[str, Any] = {key: np.full(raster.shape[0], v) for key, v in given.items() if v is not None}
    dtype, nodata = np.dtype(raster.dtype), given.get("nodata")
    if dtype.kind in "iu" and nodata is not None and not np.isnan(nodata):
        span = np.iinfo(dtype.name)
        if not (nodata.is_integer() and span.min <= nodata <= span.max):
            warn(
                f"nodata is {nodata:g}, which marks no pixel, as {name} stores whole numbers from {span.min} "
                f"to {span.max}. Give the stored value, before any scale."
            )
    origins = {**raster.origins, **{key: f"your `{key}`" for key in fields}}
    return replace(raster, origins=origins, **fields)


def doubt_cancelled(given: Mapping[str, float | None], references: set[str]) -> None:
    """Say so if a `scale` or an `offset` cancels out, since the references are decoded with it too."""
    cancelled = ["offset"] if "dark" in references else []
    if "white" in references and (cancelled or not given["offset"]):
        cancelled.append("scale")
    if named := " and ".join(f"`{option}`" for option in cancelled if given[option] is not None):
        warn(f"The references are decoded like the scene, so they cancel out your {named}.")


def with_wavelengths(
    raster: Raster, name: str, centres: np.ndarray, widths: np.ndarray | None, origin: str
) -> Raster:
    """Replace a checked raster's wavelengths with one for each band, or for each good band."""
    bands = raster.shape[0]
    good = np.ones(bands, bool) if raster.good_band is None or len(centres) == bands else raster.good_band
    if len(centres) != np.sum(good):
        raise UnmixError(
            f"There are {len(centres)} wavelengths in {origin}, but {name} has {bands} bands. Give one for "
            "each band, in the file's order, and check that the list is complete."
        )
    wavelength, fwhm = np.full((2, bands), np.nan)
    wavelength[np.asarray(good)], fwhm[np.asarray(good)] = centres, np.nan if widths is None else widths
    # The file's widths suit a corrected calibration, but not centres that it had in another unit.
    alike = raster.wavelength is None or np.allclose(raster.wavelength, wavelength, rtol=0.1, equal_nan=True)
    return replace(
        raster,
        wavelength=wavelength,
        fwhm=fwhm if widths is not None else raster.fwhm if alike else None,
        origins={**raster.origins, "wavelength": origin},
    )
