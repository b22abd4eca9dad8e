"""Matching a spectral library to a scene: its bands, and its scale."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from unmix._cube.arrays.band_coords import with_band_coords
from unmix._cube.arrays.packing import PACKING
from unmix._errors import UnmixError, UsageError, warn
from unmix._files.text import quoted
from unmix._kernels.resampling import resample_spectra, same_bands
from unmix._libraries.band_names import is_band_name, key_of, only_count
from unmix._libraries.scale import scale_factor
from unmix._libraries.spectra import STORED_SCALE

__all__ = ["as_spectra", "check_gaps", "may_rescale", "on_scale", "resample", "scale_factor"]

LEAST_BANDS = 3
# The attribute that names the scene from which `sample_spectra` took a library. An array's name is "".
SAMPLED_FROM = "sampled_from"
_LEAST_SHARE = 0.05


def as_spectra(spectra: Any, name: str) -> xr.DataArray:
    """Turn the argument `name`, one spectrum or several, into float64 `(endmember, band)` of that name."""
    rule = f"`{name}` must be spectra of shape (n, bands), or a DataArray with dims (endmember, band)"
    if not isinstance(spectra, xr.DataArray):
        try:
            real = np.ma.asarray(spectra).astype(np.float64, casting="same_kind")
            values = np.atleast_2d(np.ma.filled(real, np.nan))
        except (TypeError, ValueError):
            raise UsageError(f"{rule}, not {type(spectra).__name__}.") from None
        if values.ndim != 2:
            raise UsageError(f"{rule}, but has the shape {values.shape}.")
        spectra = xr.DataArray(values, dims=("endmember", "band"))
    if spectra.dims == ("band",):
        spectra = spectra.expand_dims("endmember")
    if set(spectra.dims) != {"endmember", "band"} or not spectra.size:
        raise UsageError(f"{rule}, but has the sizes {dict(spectra.sizes)}.")
    return with_band_coords(spectra).transpose("endmember", "band").astype(np.float64).compute().rename(name)


def may_rescale(library: xr.DataArray, target: xr.DataArray) -> bool:
    """Tell whether spectra are a library that was not taken from `target`, and so may have another scale."""
    return "library" in library.attrs and library.attrs.get(SAMPLED_FROM) != target.attrs.get("source", "")


def on_scale(
    library: xr.DataArray, target: xr.DataArray, given: float | None, sample: Callable[[], np.ndarray]
) -> xr.DataArray:
    """Multiply spectra by the number `given`, or a library by the power of ten that fits the scene.

    `sample` gives pixels on the library's bands. `attrs["library_scale"]` records the factor. Like `given`,
    it multiplies the values as their file stores them, so before any percent became fractions.
    """
    attrs = dict(library.attrs)
    stored = attrs.pop(STORED_SCALE, 1.0)
    if given is not None:
        factor = given * stored
    elif may_rescale(library, target):
        factor = scale_factor(library.values, sample())
        given = factor / stored
        if 1 not in (factor, given):
            warn(f"{attrs['library']} was multiplied by {given:g} to put it on the scene's scale.")
    else:
        return library
    result = library.copy(data=library.values * factor)
    result.attrs = attrs | {"library_scale": float(given)}
    return result


def _per_band(array: xr.DataArray, key: str) -> np.ndarray:
    """Return a coordinate of the bands, with NaN where it is unknown."""
    if key not in array.coords or array[key].dims != ("band",):
        return np.full(array.sizes["band"], np.nan)
    values = np.asarray(array[key].values, dtype=np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _measured(library: xr.DataArray) -> np.ndarray:
    values = np.array(library.values, dtype=np.float64)
    values[~np.isfinite(values) | (_per_band(library, "good_band") == 0)] = np.nan
    if "library" in library.attrs and SAMPLED_FROM not in library.attrs and len(values) > 1:
        # Files often hold 0 or -0.01 in every spectrum where the air absorbs, without saying so.
        values[:, (values == values[0]).all(axis=0) & (values[0] <= 0)] = np.nan
    return values


def _by_position(values: np.ndarray, good: np.ndarray, name: str, lacking: str) -> np.ndarray:
    if values.shape[1] == len(good):
        return values
    if values.shape[1] != good.sum():
        counts = f"{len(good)}" + ("" if good.all() else f" ({good.sum()} of them good)")
        raise UnmixError(
            f"{name} has {values.shape[1]} bands and the data has {counts}, but {lacking} no wavelengths to "
            "match them by. Give both their wavelengths, or the same bands."
        )
    result = np.full((len(values), len(good)), np.nan)
    result[:, good] = values
    return result


def _names(array: xr.DataArray) -> list[str]:
    if "band_name" not in array.coords or array["band_name"].dims != ("band",):
        return []
    names = [str(name) for name in array["band_name"].values]
    return names if len(set(map(key_of, names))) == len(names) else []


def _listed(names: list[str]) -> str:
    return ", ".join(names[:13]) + ", ..." * (len(names) > 13)


def _by_name(
    values: np.ndarray, ours: list[str], theirs: list[str], good: np.ndarray, name: str
) -> np.ndarray | None:
    """Put named bands in the order of the data's, or return None if only their positions can match them."""
    if not ours or not theirs:
        return None
    places = {key_of(band): k for k, band in enumerate(ours)}
    index = np.array([places.get(key_of(band), -1) for band in theirs])
    shared = int(np.sum(good & (index >= 0)))
    found = f"{name} has the bands {_listed(ours)}, and the data has {_listed(theirs)}"
    unmatched = not shared or (only_count(ours) and (index >= 0).sum() < len(ours))
    if unmatched and len(ours) in (len(good), good.sum()):
        warn(f"{found}, so they were matched in that order. If that is wrong, name them alike.")
        return None
    if shared < _needed(good):
        raise UnmixError(
            f"{found}. They share {shared} good bands, but need {_needed(good)}. "
            "Name the bands alike, or give both their wavelengths."
        )
    if shared < good.sum() and (index >= 0).sum() < len(ours):
        warn(f"{found}, so only the {shared} that they share are used. To use others, name them alike.")
    return np.where(index >= 0, values[:, index], np.nan)


def _span(wavelengths: np.ndarray) -> str:
    return f"{np.nanmin(wavelengths):g} to {np.nanmax(wavelengths):g} nm"


def _needed(good: np.ndarray) -> int:
    return max(min(LEAST_BANDS, int(good.sum())), int(np.ceil(_LEAST_SHARE * good.sum())))


def check_gaps(library: xr.DataArray, good: np.ndarray) -> None:
    """Name the spectra of a resampled library whose gaps cost the fit most of the `good` bands."""
    has = np.isfinite(library.values[:, good])
    common, covered = int(has.all(axis=0).sum()), int(has.any(axis=0).sum())
    if common >= min(covered, max(covered / 2, _needed(good))):
        return
    counts = has.sum(axis=1)
    shortest = np.argsort(counts, kind="stable")[: min(3, (counts < covered).sum())]
    names = ", ".join(f"{quoted(str(library['endmember'].values[k]))} ({counts[k]})" for k in shortest)
    found = f"The spectra of {library.attrs['library']} have {common} of the data's {good.sum()} good bands"
    advice = f"Take the spectra with the fewest bands out of the library, starting with {names}."
    if common < _needed(good):
        raise UnmixError(f"{found} in common, but a fit needs at least {_needed(good)}. {advice}")
    warn(f"{found} in common, and the fit uses only those. {advice}")


def resample(library: xr.DataArray, target: xr.DataArray) -> xr.DataArray:
    """Return a library `(endmember, band)` on the bands of `target`, with NaN where it does not reach.

    The result has the library's attributes and endmember coordinates, and the target's band coordinates.
    Bands that the target flags as bad are resampled like the rest, but do not count as overlap.
    """
    library = library.transpose("endmember", "band")
    argument = None if "library" in library.attrs or library.name is None else f"`{library.name}`"
    name, values = argument or library.attrs.get("library", "The library"), _measured(library)
    source, wanted = _per_band(library, "wavelength"), _per_band(target, "wavelength")
    good = _per_band(target, "good_band") != 0
    unknown = np.isnan(source).all(), np.isnan(wanted).all()
    if any(unknown):
        one = (argument or "the library") if unknown[0] else "the data"
        lacking = "they have" if all(unknown) else f"{one} has"
        named = _by_name(values, _names(library), _names(target), good, name)
        values = _by_position(values, good, name, lacking) if named is None else named
    elif not same_bands(source, wanted):
        # Bands called B4 or red are a multispectral sensor's filters, which have flat tops and steep sides.
        flat = 2 * sum(map(is_band_name, _names(target))) > len(wanted)
        widths = _per_band(library, "fwhm"), _per_band(target, "fwhm")
        values = resample_spectra(values, source, wanted, *widths, flat)
        shared = int(np.sum(good & np.isfinite(values).any(axis=0)))
        if shared < (needed := _needed(good)):
            raise UnmixError(
                f"{name} ({_span(source)}) covers {shared} of the {good.sum()} good bands of the data "
                f"({_span(wanted)}), but must cover at least {needed}. Check the units of both."
            )
    # A library gets its scale later. Other spectra may have been taken from the array before it was decoded.
    if PACKING in target.attrs and ("library" not in library.attrs or "library_scale" in library.attrs):
        values = target.attrs[PACKING].in_our_units(values, extracted="left_out" in library.coords)
    coords = {key: c.variable for key, c in library.coords.items() if c.dims == ("endmember",)}
    coords |= {key: c.variable for key, c in target.coords.items() if c.dims == ("band",)}
    return xr.DataArray(values, coords, ("endmember", "band"), attrs=dict(library.attrs))
