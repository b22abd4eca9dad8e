"""The wavelengths, widths, flags and names of the bands of a store's scene."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from unmix._cube.band_names import real_names, wavelengths_in
from unmix._files.wavelengths import nanometre_factor, to_nanometres, widths_to_nanometres
from unmix._readers.cf.contents import Contents, is_real
from unmix._readers.cf.stores import Variable

_CENTRES = re.compile(
    r"((band|sensor_band)_)?((cent(er|re|ral)|radiation)_)*(wave_?(length|number)s?|wv?l|lambda)(_(\dd|nm|um))?"
    r"|band_cent(er|re)s?",
    re.I,
)
_WIDTHS = re.compile(r"fwhm|full_width_half_max|band_?widths?", re.I)
_GOOD = re.compile(r"good_(wavelengths?|bands?)|bbl", re.I)
_NAMES = re.compile(r"band(_?names?)?", re.I)

# A list of numbers if there is one, its unit and its origin.
_Found = tuple[np.ndarray | None, str, str]


def _wavelength_list(contents: Contents, cube: Variable, axis: int) -> Variable | None:
    """Return the list of wavelengths along an axis: one that is called so, or a coordinate in nm or µm."""

    def is_called_so(other: Variable) -> bool:
        return is_real(other) and any(map(_CENTRES.fullmatch, (other.name, other.text("standard_name"))))

    if found := contents.along(cube, axis, is_called_so):
        return found
    own = contents.coordinate(cube, axis)
    return own if own and nanometre_factor([], own.text("units")) in (1, 1000) else None


def _in_attributes(contents: Contents, cube: Variable, axis: int, pattern: re.Pattern[str]) -> _Found:
    """Return an attribute of the cube, or of the store, that has a number for each step along an axis."""
    for attrs in (cube.attrs, contents.attrs):
        for key in filter(pattern.fullmatch, attrs):
            value = attrs[key]
            # An ENVI header's list comes through rioxarray as text.
            items = value.strip("{}[] ").replace(",", " ").split() if isinstance(value, str) else value
            with suppress(TypeError, ValueError):
                if (values := np.array(items, np.float64)).shape == (cube.shape[axis],):
                    unit = attrs.get(f"{key}_units") or attrs.get("wavelength_units") or _unit_in(key)
                    return values, str(unit), f"the attribute {key}"
    return None, "", ""


def _unit_in(name: str) -> str:
    return "cm-1" if "number" in name.lower() else ""


def has_wavelengths(contents: Contents, cube: Variable, axis: int) -> bool:
    """Tell whether the store has a wavelength for each step along an axis."""
    listed = _wavelength_list(contents, cube, axis)
    return listed is not None or _in_attributes(contents, cube, axis, _CENTRES)[0] is not None


def describe_cube(contents: Contents, cube: Variable, axis: int) -> tuple[dict[str, Any], str]:
    """Return the per-band fields of a `Raster`, and where the wavelengths came from."""

    def find(pattern: re.Pattern[str], listed: Variable | None = None) -> _Found:
        if listed := listed or contents.along(cube, axis, lambda v: is_real(v) and pattern.fullmatch(v.name)):
            unit = listed.text("units") or _unit_in(listed.name)
            return contents.values(listed).ravel(), unit, f"the variable {listed.path}"
        return _in_attributes(contents, cube, axis, pattern)

    centres, unit, origin = find(_CENTRES, _wavelength_list(contents, cube, axis))
    (widths, width_unit, _), (good, _, _) = find(_WIDTHS), find(_GOOD)
    names = _names(contents, cube, axis)
    fields = {
        "band_names": real_names(names) if names else None,
        "good_band": None if good is None else good > 0,
    }
    if centres is None:
        if not names and (own := contents.coordinate(cube, axis)) and own.text("units") in ("", "1"):
            # A coordinate without a unit may as well number the bands, and is judged as names are.
            names = [f"{value:.10g}" for value in contents.values(own)]
        return fields | {"wavelength": wavelengths_in(names) if names else None}, "the labels of the bands"
    fields["wavelength"] = to_nanometres(centres, unit)
    if widths is not None and fields["wavelength"] is not None:
        fields["fwhm"] = widths_to_nanometres(widths, centres, width_unit or unit)
    return fields, origin


def _names(contents: Contents, cube: Variable, axis: int) -> list[str]:
    def is_names(other: Variable) -> bool:
        return other.dtype.kind in "OSTU" and bool(
            other.name == cube.dims[axis] or _NAMES.fullmatch(other.name)
        )

    listed = contents.along(cube, axis, is_names)
    # rioxarray keeps a raster's band descriptions as the cube's `long_name`.
    names: Any = contents.store.load(listed.path) if listed else cube.attrs.get("long_name")
    if np.shape(names) != (cube.shape[axis],):
        return []
    return [name.decode(errors="replace") if isinstance(name, bytes) else str(name) for name in names]


def describe_images(contents: Contents, images: Sequence[Variable]) -> tuple[dict[str, Any], str]:
    """The same for a scene that has one array for each band."""

    def stated(pattern: re.Pattern[str]) -> list[float] | None:
        keys = [next(filter(pattern.fullmatch, image.attrs), None) for image in images]
        found = [image.attrs.get(key or "") for image, key in zip(images, keys, strict=True)]
        return found if all(isinstance(value, int | float | np.number) for value in found) else None  # type: ignore[return-value]

    if len(images) == 1:
        return {}, ""
    names, centres, widths = [image.name for image in images], stated(_CENTRES), stated(_WIDTHS)
    fields: dict[str, Any] = {"band_names": real_names(names)}
    if centres is None:
        return fields | {"wavelength": wavelengths_in(names)}, "the names of the variables"
    fields["fwhm"] = None if widths is None else widths_to_nanometres(widths, centres, None)
    return fields | {"wavelength": to_nanometres(centres, None)}, "the attributes of the variables"
