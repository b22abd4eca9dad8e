"""What the sources of a VRT say of its bands. GDAL's tools leave most of that behind when they build one."""

import os
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

import numpy as np

from unmix._cube.band_names import (
    file_labels,
    left_out_by_name,
    real_names,
    spectral_bands,
    wavelengths_among,
)
from unmix._cube.checked_raster import checked
from unmix._cube.raster import Raster
from unmix._errors import UnmixError, warn
from unmix._files import limits
from unmix._files.datasets import open_dataset
from unmix._files.paths import is_virtual, redact

_NESTING = 8
# Opening every tile of a large mosaic would take longer than reading a window of it.
_TILES = 16
# The elements of a source that change its values on their way into the VRT.
_CHANGES = {"ScaleRatio": 1, "ScaleOffset": 0, "Exponent": None, "LUT": None, "ColorTableComponent": None}
_FROM = "the VRT's sources"

# The depth of nested VRTs, and the sources described so far. One that is still being described is None.
_walk: ContextVar[tuple[int, dict[str, Raster | None]] | None] = ContextVar("walk", default=None)


@dataclass(frozen=True)
class _Link:
    """The band of a source, from 0, that a band of the VRT shows. `as_stored` if its values are unchanged."""

    path: str
    band: int
    as_stored: bool


# For each band of the VRT, the links whose sources could be described.
_Found = list[list[tuple[_Link, Raster]]]


def with_sources(raster: Raster, path: str, xml: str, indexes: list[int]) -> Raster:
    """Add to a VRT's description what it does not state itself, and its sources do."""
    from defusedxml import ElementTree

    name = redact(path)
    limits.XML_BYTES.check(len(xml), name)
    root = ElementTree.fromstring(xml)
    elements = root.findall("VRTRasterBand")
    links = [_links(root, elements[index - 1], index, os.path.dirname(path)) for index in indexes]
    depth, described = _walk.get() or (0, {})
    if depth >= _NESTING:
        warn(f"{name} lies inside {_NESTING} other VRTs, so the metadata of its sources is not read.")
        return raster
    token = _walk.set((depth + 1, described))
    try:
        found = [[(link, s) for link in band if (s := _source_of(link, described))] for band in links]
    finally:
        _walk.reset(token)
    return _inherited(raster, links, found, name)


def _inherited(raster: Raster, links: list[list[_Link]], found: _Found, name: str) -> Raster:

    def stated(field: str, tolerance: float = 0) -> np.ndarray | None:
        return _agreed(found, field, tolerance, name)

    fields: dict[str, Any] = {}
    labels = _labels(raster, links, found)
    spectral = spectral_bands(labels)
    if raster.wavelength is None:
        wavelength = stated("wavelength", 0.01)
        fields["wavelength"] = wavelengths_among(labels) if wavelength is None else wavelength
    if raster.fwhm is None:
        fields["fwhm"] = stated("fwhm", np.inf)
    if not (np.any(np.not_equal(raster.scale, 1)) or np.any(raster.offset)):
        for field, absent in (("scale", 1), ("offset", 0)):
            if (values := stated(field, 1e-6)) is not None:
                fields[field] = np.nan_to_num(values, nan=absent)
    if np.isnan(np.asarray(raster.nodata)).all() and (nodata := stated("nodata")) is not None:
        fields["nodata"] = nodata
    origins = {**raster.origins, **dict.fromkeys(fields.keys() & {"wavelength", "scale", "nodata"}, _FROM)}
    good = raster.good_band
    flags = [
        [np.take(s.good_band, link.band) for link, s in band if s.good_band is not None] for band in found
    ]
    if any(flags) or not spectral.all():
        good = np.array([all(band) for band in flags]) & spectral & (True if good is None else good)
    by_band = any(source.nodata_by_band for band in found for _, source in band)
    return replace(
        raster,
        good_band=good,
        band_names=real_names(labels),
        nodata_by_band=by_band,
        origins=origins | left_out_by_name(labels),
        **fields,
    )


def _links(root: Any, band: Any, index: int, folder: str) -> list[_Link]:
    """Return what a band of the VRT shows. One that is computed from its sources shows none of them."""
    if (warp := root.find("GDALWarpOptions")) is not None:
        mapped = [m.get("src") for m in warp.iter("BandMapping") if int(m.get("dst", 0)) == index]
        return [_Link(_path(warp.find("SourceDataset"), folder), int(src) - 1, True) for src in mapped]
    if band.findtext("PixelFunctionType"):
        return []
    sources = [s for s in band if s.find("SourceFilename") is not None and _band_of(s).isdigit()]
    chosen = sorted(set(np.linspace(0, len(sources) - 1, min(len(sources), _TILES)).astype(int)))
    return [
        _Link(_path(source.find("SourceFilename"), folder), int(_band_of(source)) - 1, _is_plain(source))
        for source in (sources[k] for k in chosen)
    ]


def _band_of(source: Any) -> str:
    return str(source.findtext("SourceBand", "1")).strip()


def _is_plain(source: Any) -> bool:
    texts = ((source.findtext(tag), neutral) for tag, neutral in _CHANGES.items())
    return all(text is None or (neutral is not None and float(text) == neutral) for text, neutral in texts)


def _path(element: Any, folder: str) -> str:
    path = str(element.text or "").strip()
    path = os.path.join(folder, path) if element.get("relativeToVRT") == "1" else path
    return os.path.abspath(path) if not is_virtual(path) and os.path.exists(path) else path


def _source_of(link: _Link, described: dict[str, Raster | None]) -> Raster | None:
    """Describe each source once. One that cannot be read matters only to a window that shows it."""
    if link.path not in described:
        described[link.path] = None
        with suppress(UnmixError, ValueError):
            described[link.path] = _describe(link.path)
    source = described[link.path]
    return source if source and 0 <= link.band < source.shape[0] else None


def _describe(path: str) -> Raster | None:
    """Ask the built-in readers about a file, until one gives the very bands that GDAL finds in it."""
    from unmix._readers import unmix_readers  # They include the one that calls this.

    with open_dataset(path) as dataset:
        alpha_last = any(kind.name == "alpha" for kind in dataset.colorinterp[-1:])
        shapes = [(dataset.count - dropped, *dataset.shape) for dropped in range(1 + alpha_last)]
    for reader in unmix_readers().values():
        # One band file stands for its whole product, unless it is chosen.
        raster = reader(path, **({"bands": (path,)} if "bands" in signature(reader).parameters else {}))
        if raster and raster.shape in shapes:
            return checked(raster, path)[0]
    return None


def _labels(raster: Raster, links: list[list[_Link]], found: _Found) -> list[str]:
    """Name the bands as the VRT does, as its sources do, or after the files if each band is one."""
    own = [s.band_names[link.band] for band in found for link, s in band[:1] if s.band_names]
    files = [band[0].path for band in links if band]
    if raster.band_names or len(own) == len(links):
        return list(raster.band_names or own)
    return file_labels(files) if len(set(files)) == len(links) > 1 else [""] * len(links)


def _agreed(found: _Found, field: str, tolerance: float, name: str) -> np.ndarray | None:
    """Return each band's value of a field, or NaN, unless the tiles of a mosaic differ in it."""
    of_values = field in ("scale", "offset", "nodata")
    result = np.full(len(found), np.nan)
    for k, band in enumerate(found):
        if of_values and not all(link.as_stored for link, _ in band):
            continue
        stated = [(link.path, v[link.band]) for link, s in band if (v := getattr(s, field)) is not None]
        for path, value in stated:
            first, result[k] = stated[0]
            if tolerance < np.inf and not np.isclose(value, result[k], tolerance, 0, equal_nan=True):
                advice = "wavelengths" if field == "wavelength" else field
                warn(
                    f"The sources of {name} differ in the {field} of band {k + 1}: {result[k]:g} in "
                    f"{redact(first)} and {value:g} in {redact(path)}. Neither is used. Give `{advice}`, or "
                    "unmix the sources as a batch."
                )
                return None
    return None if np.isnan(result).all() else result
