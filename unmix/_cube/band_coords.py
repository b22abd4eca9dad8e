"""The coordinates of a cube's bands: what the file says of them, and which the user leaves out."""

import numpy as np
import xarray as xr

from unmix._cube import subset
from unmix._cube.raster import Raster
from unmix._errors import warn


def band_coords(
    raster: Raster, name: str, ranges: np.ndarray, numbers: list[list[int]]
) -> dict[str, xr.Variable]:
    """Describe a checked raster's bands. `ranges` are nm to exclude, and `numbers` are bands to exclude."""
    bands = raster.shape[0]
    coords = {"band": xr.Variable("band", np.arange(1, bands + 1))}
    for field in ("wavelength", "fwhm"):
        if (values := getattr(raster, field)) is not None:
            coords[field] = xr.Variable("band", values, {"units": "nm"})
    wavelength = None if raster.wavelength is None else np.asarray(raster.wavelength)
    if wavelength is not None:
        _doubt_unit(wavelength, name)
    if raster.band_names is not None:
        coords["band_name"] = xr.Variable("band", np.array(raster.band_names))
    good = raster.good_band
    if ranges.size or numbers:
        excluded = subset.numbered_bands(numbers, bands, name)
        if ranges.size:
            excluded |= subset.excluded_bands(ranges, wavelength, name)
        coords["excluded"] = xr.Variable("band", excluded)
        good = ~excluded if good is None else np.asarray(good) & ~excluded
    if good is not None:
        coords["good_band"] = xr.Variable("band", good)
    return coords


def _doubt_unit(nanometres: np.ndarray, name: str) -> None:
    """Point out micrometres that the file calls nanometres, or the reverse."""
    known = nanometres[nanometres > 0]
    if known.size and (known.max() < 100 or known.min() > 100_000):
        warn(
            f"In the unit that it states, the bands of {name} lie at {known.min():g} to {known.max():g} nm, "
            "far from visible or infrared light. Check its `wavelength units`, or give `wavelengths`."
        )
