"""Wavelengths, bad bands and scales, from all the places where files keep them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from unmix._cube.band_names import real_names, wavelengths_in
from unmix._cube.named_axes import axis_tags
from unmix._errors import UnmixError, warn
from unmix._files.envi_header import Header
from unmix._files.wavelengths import to_nanometres, widths_to_nanometres

# The lists that band tags can hold, and the entry of a band that has no such tag.
_LISTS = {"wavelength": "", "fwhm": "", "bbl": "1"}
_SYNONYMS = {"wavelengths": "wavelength", "wavelength unit": "wavelength units"}


def describe_bands(dataset: Any, header: Header | None, name: str, indexes: list[int]) -> dict[str, Any]:
    """Return the per-band fields of a `Raster`, for the bands `indexes` (from 1) of an open dataset.

    An ENVI header, where there is one, outranks the dataset for the bands. The dataset outranks it for the
    scale and nodata, since a header is often left over from before a conversion.
    """
    sources = [*([header] if header else []), *_tag_sources(dataset, name)]
    lists = _Lists(sources, header, dataset.count, indexes)
    source, centres = lists.find("wavelength")
    widths, flags = lists.find("fwhm")[1], lists.find("bbl")[1]
    # A header and the tags may use different units, so neither lends its own to the other's list.
    kin = [s for s in (source, *sources) if s and (source is None or (s is header) == (source is header))]
    unit = next((s.text("wavelength units") for s in kin if "wavelength units" in s), None)
    names = (header.names("band names") if header else None) or dataset.descriptions
    if len(names) != dataset.count:
        names = dataset.descriptions
    if centres is not None:
        wavelength = to_nanometres(centres, unit)
    else:
        tagged = [_entries(dataset.tags(i)).get("wavelength") for i in indexes]  # Such as "418.2 nm".
        labels = [tag or names[i - 1] or "" for i, tag in zip(indexes, tagged, strict=True)]
        centres = wavelength = wavelengths_in(labels, unit)
    fwhm = None if centres is None or widths is None else widths_to_nanometres(widths, centres, unit)
    # GDAL rounds these to whole nanometres when it derives them, so they come last.
    if wavelength is None:
        wavelength, fwhm = (_imagery(dataset, key, indexes) for key in ("CENTRAL_WAVELENGTH_UM", "FWHM_UM"))
    scale, offset = _scaling(dataset, lists)
    nodata = [dataset.nodatavals[i - 1] for i in indexes]
    if all(value is None for value in nodata):
        nodata = [header.number("data ignore value") if header else None] * len(indexes)
    return {
        "wavelength": wavelength,
        "fwhm": fwhm,
        "good_band": None if flags is None else flags != 0,
        "band_names": real_names([names[i - 1] or "" for i in indexes]),
        "scale": scale,
        "offset": offset,
        "nodata": np.array([np.nan if value is None else value for value in nodata], dtype=np.float64),
    }


def _entries(tags: Mapping[str, str]) -> dict[str, str]:
    keys = (" ".join(key.lower().replace("_", " ").split()) for key in tags)
    values = (value.strip().strip("{}[]").strip() for value in tags.values())
    return {_SYNONYMS.get(key, key): value for key, value in zip(keys, values, strict=True) if value}


def _tag_sources(dataset: Any, name: str) -> Iterator[Header]:
    """Yield the dataset's tags as if they were headers: those of the bands, then those of the whole."""
    for domain in (None, "ENVI"):
        bands = [_entries(dataset.tags(index, ns=domain)) for index in dataset.indexes]
        joined = {
            key: ",".join(band.get(key, absent) for band in bands)
            for key, absent in _LISTS.items()
            if any(key in band for band in bands)
        }
        # Some writers deal a unit out letter by letter, which leaves the second band with "m".
        units = {band["wavelength units"].lower() for band in bands if "wavelength units" in band}
        yield Header(name, _entries(joined | {"wavelength units": units.pop() if len(units) == 1 else ""}))
    for domain in ("ENVI", None):
        yield Header(name, _entries(dataset.tags(ns=domain)))
    yield Header(name, _entries(axis_tags(dataset)))


@dataclass(frozen=True)
class _Lists:
    """Finds per-band lists for the bands `indexes` of `count`. Only a real `header` must have them right."""

    sources: list[Header]
    header: Header | None
    count: int
    indexes: list[int]

    def find(self, key: str) -> tuple[Header | None, np.ndarray | None]:
        """Return the first source that has a number for each band, and those numbers."""
        for source in self.sources:
            if source is self.header:
                values = source.numbers(key, self.count)
            else:
                values = _tag_numbers(source.text(key) or "", self.count, len(self.indexes))
            if values is not None:
                return source, self.select(values)
        return None, None

    def select(self, values: np.ndarray) -> np.ndarray:
        """Drop the entry of an alpha band, if the list has one."""
        return values if len(values) == len(self.indexes) else values[np.array(self.indexes) - 1]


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


def _scaling(dataset: Any, lists: _Lists) -> tuple[np.ndarray, np.ndarray]:
    """Return the first scale that the file states. They are spellings of one fact, and never multiply."""
    scale, offset = (lists.select(np.array(values, float)) for values in (dataset.scales, dataset.offsets))
    if (scale != 1).any() or offset.any():
        return scale, offset
    gains, offsets = lists.find("data gain values")[1], lists.find("data offset values")[1]
    scale, offset = scale if gains is None else gains, offset if offsets is None else offsets
    stated = next((source for source in lists.sources if "reflectance scale factor" in source), None)
    if stated is None or (scale != 1).any():
        return scale, offset
    divisor = stated.number("reflectance scale factor") or 1.0
    if not 0 < divisor < np.inf:
        raise UnmixError(
            f"{stated.name} has a `reflectance scale factor` of {divisor:g}, but it must be positive. "
            "Correct the header."
        )
    if divisor < 1:
        warn(
            f"{stated.name} has a `reflectance scale factor` of {divisor:g}, and values are divided by it. "
            f"If it is meant to multiply them, give a scale of {divisor:g}."
        )
    return scale / divisor, offset / divisor
