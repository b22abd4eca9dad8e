"""Wavelengths, bad bands and scales, from all the places where files keep them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from unmix._errors import UnmixError
from unmix._io.envi_header import Header
from unmix._io.wavelengths import is_unit, to_nanometres, widths_to_nanometres

_NUMBER = r"(\d+\.?\d*(?:[eE][-+]?\d+)?)"
_WITH_UNIT = re.compile(rf"(?<![\w.]){_NUMBER}\s*([^\W\d_]+)")
_BARE = (re.compile(rf"^\s*{_NUMBER}\s*(?:\(.*\))?\s*$"), re.compile(rf"\(\s*{_NUMBER}\s*\)\s*$"))
_LISTS = ("wavelength", "fwhm", "bbl")
_SYNONYMS = {"wavelengths": "wavelength", "wavelength unit": "wavelength units"}


def describe_bands(dataset: Any, header: Header | None, name: str, indexes: list[int]) -> dict[str, Any]:
    """Return the per-band fields of a `Raster`, for the bands `indexes` (from 1) of an open dataset.

    An ENVI header, where there is one, outranks the dataset for the bands. The dataset outranks it for the
    scale and nodata, since a header is often left over from before a conversion.
    """
    sources = [*([header] if header else []), *_tag_sources(dataset, name)]
    unit = next((source.text("wavelength units") for source in sources if "wavelength units" in source), None)
    centres, widths, flags = (_first(sources, key, dataset.count, indexes) for key in _LISTS)
    if centres is not None:
        wavelength = to_nanometres(centres, unit)
        fwhm = None if widths is None else widths_to_nanometres(widths, centres, unit)
    else:
        names = (header.names("band names") if header else None) or dataset.descriptions
        wavelength = (
            _from_names([names[i - 1] or "" for i in indexes], unit) if len(names) == dataset.count else None
        )
        fwhm = (
            None if wavelength is None or widths is None else widths_to_nanometres(widths, wavelength, unit)
        )
    # GDAL rounds these to whole nanometres when it derives them, so they come last.
    if wavelength is None:
        wavelength, fwhm = (_imagery(dataset, key, indexes) for key in ("CENTRAL_WAVELENGTH_UM", "FWHM_UM"))
    scale, offset = _scaling(dataset, sources, indexes)
    nodata = [dataset.nodatavals[i - 1] for i in indexes]
    if all(value is None for value in nodata):
        nodata = [header.number("data ignore value") if header else None] * len(indexes)
    return {
        "wavelength": wavelength,
        "fwhm": fwhm,
        "good_band": None if flags is None else flags != 0,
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
        joined = {key: ",".join(band[key] for band in bands if key in band) for key in _LISTS}
        # Some writers deal a unit out letter by letter, which leaves the second band with "m".
        units = {band["wavelength units"].lower() for band in bands if "wavelength units" in band}
        yield Header(name, _entries(joined | {"wavelength units": units.pop() if len(units) == 1 else ""}))
    for domain in ("ENVI", None):
        yield Header(name, _entries(dataset.tags(ns=domain)))


def _first(sources: list[Header], key: str, count: int, indexes: list[int]) -> np.ndarray | None:
    """Return the first list that has a number for each band. Only a real header must have it right."""
    for source in sources:
        if "samples" in source and "interleave" in source and source is sources[0]:
            values = source.numbers(key, count)
        else:
            values = _tag_numbers(source.text(key) or "", count, len(indexes))
        if values is not None:
            return values if len(values) == len(indexes) else values[np.array(indexes) - 1]
    return None


def _tag_numbers(text: str, *counts: int) -> np.ndarray | None:
    try:
        values = np.array(
            text.lower().replace("true", "1").replace("false", "0").replace(",", " ").split(), float
        )
    except ValueError:
        return None
    return values if len(values) in counts else None


def _from_names(names: list[str], unit: str | None) -> np.ndarray | None:
    """Read names such as `band 1 (418.24 Nanometers)`, `Band 1 (0.4)` or `422.16 (423.84)`."""
    stated = [[m for m in _WITH_UNIT.finditer(name) if len(m[2]) > 1 and is_unit(m[2])] for name in names]
    if all(stated) and len({found[-1][2] for found in stated}) == 1:
        return to_nanometres([float(found[-1][1]) for found in stated], stated[0][-1][2])
    for pattern in _BARE:
        values = np.array([float(match[1]) for name in names if (match := pattern.search(name))])
        if len(values) < len(names) or len(set(values)) < max(2, len(values) // 2):
            continue
        # Bare whole numbers are as likely to be channel numbers or years, unless they look like a spectrum.
        if (values % 1 == 0).all() and (values.min() < 300 or np.median(np.abs(np.diff(values))) <= 1):
            continue
        wavelength = to_nanometres(values, unit)
        if wavelength is not None and wavelength.min() >= 150 and wavelength.max() <= 20_000:
            return wavelength
    return None


def _imagery(dataset: Any, key: str, indexes: list[int]) -> np.ndarray | None:
    text = " ".join(dataset.tags(index, ns="IMAGERY").get(key, "") for index in indexes)
    values = _tag_numbers(text, len(indexes))
    return None if values is None else to_nanometres(values, "um")


def _scaling(dataset: Any, sources: list[Header], indexes: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Return the first scale that the file states. They are spellings of one fact, and never multiply."""
    scale, offset = (
        np.array(values, float)[np.array(indexes) - 1] for values in (dataset.scales, dataset.offsets)
    )
    if (scale != 1).any() or offset.any():
        return scale, offset
    gains, offsets = (
        _first(sources, f"data {kind} values", dataset.count, indexes) for kind in ("gain", "offset")
    )
    scale, offset = scale if gains is None else gains, offset if offsets is None else offsets
    stated = next((source for source in sources if "reflectance scale factor" in source), None)
    if stated is None or (scale != 1).any():
        return scale, offset
    divisor = stated.number("reflectance scale factor") or 1.0
    if not 0 < divisor < np.inf:
        raise UnmixError(
            f"{stated.name} has a `reflectance scale factor` of {divisor:g}, but it must be positive. "
            "Correct the header."
        )
    return scale / divisor, offset / divisor
