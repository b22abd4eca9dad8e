"""Wavelengths, bad bands and scales, from all the places where files keep them."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from unmix._cube.band_names import left_out_by_name, real_names, spectral_bands, spread, wavelengths_in
from unmix._errors import UnmixError, warn
from unmix._files.envi_header import Header
from unmix._files.wavelengths import to_nanometres, widths_to_nanometres
from unmix._readers.rasters.named_axes import axis_tags

# The lists that band tags can hold, and the entry of a band that has no such tag.
_LISTS = {"wavelength": "", "fwhm": "", "bbl": "1"}
_SYNONYMS = {
    **dict.fromkeys(
        ("wavelengths", "center wavelength", "centre wavelength", "central wavelength"), "wavelength"
    ),
    **dict.fromkeys(("full width half max", "bandwidth"), "fwhm"),
    "wavelength unit": "wavelength units",
}
_GAINS = (
    ("data gain values", "data offset values"),
    ("data reflectance gain values", "data reflectance offset values"),
)


def describe_bands(dataset: Any, header: Header | None, name: str, indexes: list[int]) -> dict[str, Any]:
    """Return the per-band fields and the origins of a `Raster`, for a dataset's bands `indexes` (from 1).

    An ENVI header, where there is one, outranks the dataset for the bands. The dataset outranks it for the
    scale and nodata, since a header is often left over from before a conversion.
    """
    own = {os.path.basename(header.name): header} if header else {}
    lists = _Lists(own | dict(_tag_sources(dataset, name)), header, dataset.count, indexes)
    names = (header.names("band names") if header else None) or dataset.descriptions
    names = names if len(names) == dataset.count else dataset.descriptions
    names = [names[i - 1] or "" for i in indexes]
    spectral, origins = spectral_bands(names), left_out_by_name(names)
    of_spectrum = replace(lists, indexes=np.array(indexes)[spectral].tolist())
    *found, origins["wavelength"] = _wavelengths(dataset, of_spectrum, np.array(names)[spectral].tolist())
    wavelength, fwhm = (spread(values, spectral) for values in found)
    flags = lists.find("bbl")[1]
    good = None if flags is None else flags != 0
    if not spectral.all():
        good = spectral if good is None else good & spectral
    scale, offset, origins["scale"] = _scaling(dataset, lists)
    nodata, origins["nodata"] = [dataset.nodatavals[i - 1] for i in indexes], "the bands' nodata value"
    if header and all(value is None for value in nodata):
        nodata = [header.number("data ignore value")] * len(indexes)
        origins["nodata"] = f"`data ignore value` in {next(iter(own))}"
    return {
        "wavelength": wavelength,
        "fwhm": fwhm,
        "good_band": good,
        "band_names": real_names(names),
        "scale": scale,
        "offset": offset,
        "nodata": np.array([np.nan if value is None else value for value in nodata], dtype=np.float64),
        "origins": origins,
    }


def _entries(tags: Mapping[str, str]) -> dict[str, str]:
    keys = (" ".join(key.lower().replace("_", " ").split()) for key in tags)
    values = (value.strip().strip("{}[]").strip() for value in tags.values())
    entries = {key: value for key, value in zip(keys, values, strict=True) if value}
    return {_SYNONYMS[key]: value for key, value in entries.items() if key in _SYNONYMS} | entries


def _tag_sources(dataset: Any, name: str) -> Iterator[tuple[str, Header]]:
    """Yield the dataset's tags as if they were headers: those of the bands, then those of the whole."""
    for domain, origin in ((None, "the bands' tags"), ("ENVI", "the bands' ENVI tags")):
        bands = [_entries(dataset.tags(index, ns=domain)) for index in dataset.indexes]
        joined = {
            key: ",".join(band.get(key, absent) for band in bands)
            for key, absent in _LISTS.items()
            if any(key in band for band in bands)
        }
        # Some writers deal a unit out letter by letter, which leaves the second band with "m".
        units = {band["wavelength units"].lower() for band in bands if "wavelength units" in band}
        joined["wavelength units"] = units.pop() if len(units) == 1 else ""
        yield origin, Header(name, _entries(joined))
    for domain, origin in (("ENVI", "the file's ENVI tags"), (None, "the file's tags")):
        yield origin, Header(name, _entries(dataset.tags(ns=domain)))
    yield "the axis of wavelengths", Header(name, _entries(axis_tags(dataset)))


@dataclass(frozen=True)
class _Lists:
    """Finds per-band lists for the bands `indexes` of `count`. Only a real `header` must have them right."""

    sources: dict[str, Header]
    header: Header | None
    count: int
    indexes: list[int]

    def find(self, key: str) -> tuple[str, np.ndarray | None]:
        """Return the name of the first source that has a number for each band, and those numbers."""
        for origin, source in self.sources.items():
            if source is self.header:
                values = source.numbers(key, self.count)
            else:
                values = _tag_numbers(source.text(key) or "", self.count, len(self.indexes))
            if values is not None:
                return origin, self.select(values)
        return "", None

    def select(self, values: np.ndarray) -> np.ndarray:
        """Drop the entries of an alpha band and of quality layers, if the list has them."""
        return values if len(values) == len(self.indexes) else values[np.array(self.indexes) - 1]


def _wavelengths(
    dataset: Any, lists: _Lists, names: list[str]
) -> tuple[np.ndarray | None, np.ndarray | None, str]:
    """Return the centres and the widths in nm, and where the centres were found."""
    (origin, centres), widths = lists.find("wavelength"), lists.find("fwhm")[1]
    source, header = lists.sources.get(origin), lists.header
    # A header and the tags may use different units, so neither lends its own to the other's list.
    kin = [
        s
        for s in (source, *lists.sources.values())
        if s and (not source or (s is header) == (source is header))
    ]
    unit = next((s.text("wavelength units") for s in kin if "wavelength units" in s), None)
    if centres is not None:
        wavelength = to_nanometres(centres, unit)
    else:
        tagged = [_entries(dataset.tags(i)).get("wavelength") for i in lists.indexes]  # Such as "418.2 nm".
        centres = wavelength = wavelengths_in([t or n for t, n in zip(tagged, names, strict=True)], unit)
        origin = "the bands' tags" if any(tagged) else "the bands' names"
    if wavelength is not None and centres is not None:
        return wavelength, None if widths is None else widths_to_nanometres(widths, centres, unit), origin
    # GDAL rounds these to whole nanometres when it derives them, so they come last.
    wavelength, fwhm = (_imagery(dataset, key, lists.indexes) for key in ("CENTRAL_WAVELENGTH_UM", "FWHM_UM"))
    return wavelength, fwhm, "the bands' IMAGERY tags"


def _tag_numbers(text: str, *counts: int) -> np.ndarray | None:
    try:
        values = np.array(
            text.lower().replace("true", "1").replace("false", "0").replace(",", " ").split(), float
        )
    except ValueError:
        return None
    return values if len(values) in counts else None


def _imagery(dataset: Any, key: str, indexes: list[int]) -> np.ndarray | None:
    text = " ".join(dataset.tags(index, ns="IMAGERY").get(key, "") for index in indexes)
    values = _tag_numbers(text, len(indexes))
    return None if values is None else to_nanometres(values, "um")


def _packing_tags(dataset: Any, indexes: list[int]) -> tuple[np.ndarray, np.ndarray] | None:
    """Return CF's scale and offset from the plain tags of integers. On floats, such tags are left over."""
    tags = [dataset.tags() | dataset.tags(index) for index in indexes]
    scale, offset = (
        _tag_numbers(" ".join(band.get(key, absent) for band in tags), len(tags))
        for key, absent in (("scale_factor", ""), ("add_offset", "0"))
    )
    # Some products state a divisor under this name.
    if (
        scale is None
        or offset is None
        or "int" not in dataset.dtypes[0]
        or not all((scale > 0) & (scale < 1))
    ):
        return None
    return scale, offset


def _scaling(dataset: Any, lists: _Lists) -> tuple[np.ndarray, np.ndarray, str]:
    """Return the first scale that the file states. They are spellings of one fact, and never multiply."""
    scale, offset = (lists.select(np.array(values, float)) for values in (dataset.scales, dataset.offsets))
    origin = "the bands' scale and offset"
    if (scale != 1).any() or offset.any():
        return scale, offset, origin
    stated: list[tuple[Any, np.ndarray, str]] = []
    for gain_key, offset_key in _GAINS:
        (where, gains), (offset_where, offsets) = lists.find(gain_key), lists.find(offset_key)
        # Reflectance gains of zero are placeholders.
        scaled = gains is not None and (gains != 1).any() and (gains.any() or gain_key == _GAINS[0][0])
        if scaled or (offsets is not None and offsets.any()):
            place = f"`{gain_key}` in {where}" if scaled else f"`{offset_key}` in {offset_where}"
            stated.append((gains if scaled else scale, offset if offsets is None else offsets, place))
    if len(stated) > 1:
        warn(
            f"There are {stated[0][2]}, and also {stated[1][2]}. The first give radiance and are applied. "
            "For reflectance, remove them and their offsets."
        )
    scale, offset, origin = stated[0] if stated else (scale, offset, origin)
    factors = ((where, s) for where, s in lists.sources.items() if "reflectance scale factor" in s)
    where, source = next(factors, ("", None))
    if source is None and not stated and (packing := _packing_tags(dataset, lists.indexes)):
        return *packing, "the tags scale_factor and add_offset"
    if source is None or (scale != 1).any():
        return scale, offset, origin
    divisor = source.number("reflectance scale factor") or 1.0
    if not 0 < divisor < np.inf:
        raise UnmixError(
            f"{source.name} has a `reflectance scale factor` of {divisor:g}, but it must be positive. "
            "Correct the header."
        )
    if divisor < 1:
        warn(
            f"{source.name} has a `reflectance scale factor` of {divisor:g}, and values are divided by it. "
            f"If it is meant to multiply them, give a scale of {divisor:g}."
        )
    return scale / divisor, offset / divisor, f"`reflectance scale factor` in {where}"
