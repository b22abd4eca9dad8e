"""Naming endmembers by their nearest spectra in a library."""

import os
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from unmix._errors import UsageError
from unmix._kernels.angles import angles
from unmix._libraries.matching import LEAST_BANDS, as_spectra, resample
from unmix._libraries.read import read_library
from unmix._libraries.spectra import numbered

GOOD_ANGLE, FAIR_ANGLE = 5.0, 10.0


def identify(endmembers: Any, library: xr.DataArray | str | os.PathLike[str], *, top: int = 3) -> xr.Dataset:
    """Find the library spectra that are nearest to each endmember by spectral angle, which ignores scale.

    Args:
        endmembers: A `DataArray` with dims `(endmember, band)`, as from `extract`, or an array `(n, bands)`.
        library: A `DataArray` from `read_library`, or the path of a library. It is resampled to the
            endmembers' bands; if either has no wavelengths, they must have the same bands.
        top: How many matches to give for each endmember, at most.

    Returns:
        A `Dataset` with dims `(endmember, rank)`, best first from `rank` 1: the spectrum's `name`, the
        `angle` in degrees, and its `quality`: `"good"` up to 5°, `"fair"` up to 10°, and else `"poor"`.

        Each angle is taken over the bands where neither spectrum is NaN. A spectrum is passed over if that is
        fewer than 3, or under half as many as the best-covered spectrum has. A rank that no spectrum
        fills has an empty name, a NaN angle and the quality `"poor"`.
    """
    if isinstance(top, bool) or not isinstance(top, Integral) or top < 1:
        raise UsageError(f"`top` must be a whole number of 1 or more, not {top!r}.")
    found = as_spectra(endmembers, "endmembers")
    known = as_spectra(
        read_library(library) if isinstance(library, str | os.PathLike) else library, "library"
    )
    names = (
        [str(name) for name in known["endmember"].values]
        if "endmember" in known.coords
        else numbered(len(known))
    )

    values = found.where(found["good_band"]).values if "good_band" in found.coords else found.values
    apart, shared = angles(values, resample(known, found).values)
    needed = np.maximum(shared.max(axis=1, keepdims=True) / 2, min(LEAST_BANDS, found.sizes["band"]))
    apart[shared < needed] = np.nan
    order = np.argsort(apart, axis=1, kind="stable")[:, :top]
    angle = np.take_along_axis(apart, order, axis=1)

    dims = ("endmember", "rank")
    result = xr.Dataset(
        {
            "name": (dims, np.where(np.isnan(angle), "", np.array(names, dtype=object)[order])),
            "angle": (dims, angle, {"units": "degrees"}),
            "quality": (
                dims,
                np.select([angle <= GOOD_ANGLE, angle <= FAIR_ANGLE], ["good", "fair"], "poor"),
            ),
        },
        {"rank": np.arange(1, order.shape[1] + 1)},
    )
    return (
        result.assign_coords(endmember=found["endmember"].values) if "endmember" in found.coords else result
    )
