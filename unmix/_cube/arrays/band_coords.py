"""Wavelengths, widths, flags and names of bands, from the names and units that other packages use."""

import re
from typing import Any

import numpy as np
import xarray as xr

from unmix._cube.arrays.attributes import numbers, per_band
from unmix._cube.band_names import real_names, spectral_bands, wavelengths_among, wavelengths_in
from unmix._files.wavelengths import is_unit, to_nanometres, widths_to_nanometres

_UNIT = r"(_(?P<unit>nm|um|microns?))?"
_WAVELENGTH = re.compile(
    r"(((bands?|sensor_band_central|cent(er|re|ral))_)?(radiation_)?(wavel(en(gths?)?)?|wvl?|wls?|lambda)(_3d)?"
    r"|wavelength_cent(er|re)s?|band_cent(er|re)s?|wave|cwl)" + _UNIT
)
_FWHM = re.compile(r"(fwhms?|full_width_half_max(imum)?|band_?widths?)" + _UNIT)
_GOOD = re.compile(r"good_(bands?|wavelengths?)|bbl")


def spectral_dim(array: xr.DataArray) -> Any:
    """Return the dimension along which an array has wavelengths, or None."""
    found = (coord for key, coord in array.coords.items() if coord.ndim == 1 and _is(_WAVELENGTH, key, coord))
    return next((coord.dims[0] for coord in found), None)


def with_band_coords(array: xr.DataArray, label: Any = "band") -> xr.DataArray:
    """Give an array with the dim `band` the coordinates that `open_cube` would, as far as it states them.

    `label` is the name that the dim had, and so that of the coordinate that labels it.
    """
    coords: dict[str, Any] = {}
    labels = array[label] if label in array.coords else None
    names = _names(array, labels)
    centres, unit = _stated(array, _WAVELENGTH)
    if centres is None and labels is not None and is_unit(_unit(labels.attrs) or ""):
        centres, unit = numbers(labels.values), _unit(labels.attrs)
    if centres is None and "wavelength" in array.coords and array["wavelength"].dims == ("band",):
        centres, unit = wavelengths_in([str(text) for text in array["wavelength"].values]), "nm"
        array = array.drop_vars("wavelength")  # It is text, such as "450 nm".
    if centres is None and names:
        centres, unit = wavelengths_among(names), "nm"
    if centres is not None and (wavelength := to_nanometres(centres, unit)) is not None:
        coords["wavelength"] = wavelength
        widths, own_unit = _stated(array, _FWHM)
        if widths is not None:
            coords["fwhm"] = widths_to_nanometres(widths, centres, own_unit or unit)
    coords = {
        key: ("band", values, {"units": "nm"})
        for key, values in coords.items()
        if values is not None and not _has(array, key, values)
    }
    flags = [values != 0 for _, values, _ in _candidates(array, _GOOD)]
    # Features may be called anything, so only an image has quality layers.
    if names and array.ndim == 3 and not (spectral := spectral_bands(names)).all():
        flags.append(spectral)
    if flags:
        coords["good_band"] = ("band", np.all(flags, axis=0))
    if names and "band_name" not in array.coords and (real := real_names(names)):
        coords["band_name"] = ("band", list(real))
    return array.assign_coords(coords)


def _has(array: xr.DataArray, key: str, values: np.ndarray) -> bool:
    numeric = key in array.coords and array[key].dtype.kind in "iuf"
    return numeric and np.array_equal(array[key], values, equal_nan=True)


def _key(name: Any) -> str:
    return str(name).lower().replace(" ", "_").rpartition(":")[2]


def _is(pattern: re.Pattern[str], name: Any, coord: xr.DataArray) -> bool:
    return any(pattern.fullmatch(_key(word)) for word in (name, coord.attrs.get("standard_name")))


def _unit(attrs: dict[Any, Any], keys: tuple[str, ...] = ("units", "unit")) -> str | None:
    return next((str(value) for key, value in attrs.items() if _key(key) in keys), None)


def _candidates(array: xr.DataArray, pattern: re.Pattern[str]) -> list[tuple[str, np.ndarray, str | None]]:
    """Return the name, the values and the unit of each coordinate that fits, or else of each attribute."""
    coords = [
        (_key(name), numbers(coord.values), _unit(coord.attrs))
        for name, coord in array.coords.items()
        if coord.dims == ("band",) and _is(pattern, name, coord)
    ]
    attrs = (
        (_key(name), per_band(array, numbers(value)), None)
        for name, value in array.attrs.items()
        if pattern.fullmatch(_key(name))
    )
    return [(name, values, unit) for name, values, unit in coords or attrs if values is not None]


def _stated(array: xr.DataArray, pattern: re.Pattern[str]) -> tuple[np.ndarray | None, str | None]:
    found = sorted(_candidates(array, pattern), key=lambda entry: entry[0] not in ("wavelength", "fwhm"))
    if not found:
        return None, None
    name, values, unit = found[0]
    in_name = match["unit"] if (match := pattern.fullmatch(name)) else None
    of_array = _unit(array.attrs, ("wavelength_units", "wavelength_unit")) if pattern is _WAVELENGTH else None
    return values, unit or in_name or of_array


def _names(array: xr.DataArray, labels: xr.DataArray | None) -> list[str]:
    """Return the bands' labels if they do more than count, or else what rioxarray keeps in `long_name`."""
    if labels is not None and labels.dtype.kind in "OUT":
        return [str(name) for name in labels.values]
    # The labels of a channel or a feature may be Raman shifts or masses.
    if labels is not None and labels.dtype.kind in "iuf" and _key(labels.name) in ("band", "bands"):
        names = [str(number) for number in labels.values]
        if wavelengths_in(names) is not None:
            return names
    listed = array.attrs.get("long_name", array.attrs.get("descriptions"))
    described = per_band(array, np.array(listed, object)) if isinstance(listed, tuple | list) else None
    return [] if described is None else [str(name or "") for name in described]
