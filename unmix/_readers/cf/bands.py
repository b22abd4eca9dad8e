"""The wavelengths, widths, flags and names of the bands of a store's scene."""

import re
from collections.abc import Sequence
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


def wavelength_list(contents: Contents, cube: Variable, axis: int) -> Variable | None:
    """Return the list of wavelengths along an axis: one that is called so, or a coordinate in nm or µm."""

    def is_called_so(other: Variable) -> bool:
        return is_real(other) and any(map(_CENTRES.fullmatch, (other.name, other.text("standard_name"))))

    if found := contents.along(cube, axis, is_called_so):
        return found
    own = contents.coordinate(cube, axis)
    return own if own and nanometre_factor([], own.text("units")) in (1, 1000) else None


def describe_cube(contents: Contents, cube: Variable, axis: int) -> tuple[dict[str, Any], str]:
    """Return the per-band fields of a `Raster`, and where the wavelengths came from."""

    def find(pattern: re.Pattern[str], listed: Variable | None = None) -> tuple[np.ndarray | None, str, str]:
        """Return a list of the store, or else an attribute of the cube, with its unit and its origin."""
        if listed := listed or contents.along(cube, axis, lambda v: is_real(v) and pattern.fullmatch(v.name)):
            return contents.values(listed), listed.text("units"), f"the variable {listed.path}"
        for key in filter(pattern.fullmatch, cube.attrs):
            if np.shape(cube.attrs[key]) == (cube.shape[axis],):
                return contents.numbers(cube, key), cube.text(f"{key}_units"), f"the attribute {key}"
        return None, "", ""

    centres, unit, origin = find(_CENTRES, wavelength_list(contents, cube, axis))
    (widths, width_unit, _), (good, _, _) = find(_WIDTHS), find(_GOOD)
    names = _names(contents, cube, axis)
    fields = {
        "band_names": real_names(names) if names else None,
        "good_band": None if good is None else good > 0,
    }
    if centres is None:
        return fields | {"wavelength": wavelengths_in(names) if names else None}, "the names of the bands"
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
    names = contents.store.load(listed.path) if listed else cube.attrs.get("long_name")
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
