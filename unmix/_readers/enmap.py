"""EnMAP L2A: an image beside its XML metadata. Users name either, their folder or their zip."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError, cause, warn
from unmix._files import limits
from unmix._files.binary import read_whole
from unmix._readers.envi import read_envi
from unmix._readers.gdal import read_gdal

_IMAGE = re.compile(r"(.*)-SPECTRAL_IMAGE(_COG)?\.(TIFF?|BSQ|BIL|BIP|JP2)", re.IGNORECASE)
_HEADER = re.compile(r"(.*)-SPECTRAL_IMAGE(\.B(SQ|IL|IP))?\.HDR", re.IGNORECASE)
_METADATA = re.compile(r"(.*)-METADATA\.XML", re.IGNORECASE)
_BAND_FIELDS = ("wavelengthCenterOfBand", "FWHMOfBand", "GainOfBand", "OffsetOfBand")


def _listed(folder: str) -> list[str]:
    try:
        return [os.path.join(folder, name) for name in sorted(os.listdir(folder or "."))]
    except OSError:
        return []


def _matching(pattern: re.Pattern[str], paths: Sequence[str], product: str | None = None) -> list[str]:
    """Return the paths of one kind, and of one product if that is given."""
    # macOS leaves a "._" twin beside each file that it copies.
    matches = (pattern.fullmatch(path) for path in paths if not os.path.basename(path).startswith("._"))
    return [m[0] for m in matches if m and (product is None or m[1].lower() == product.lower())]


def is_product_folder(path: str | os.PathLike[str]) -> bool:
    """Tell whether a folder holds exactly one EnMAP product, and so is one scene."""
    paths = _listed(os.fspath(path))
    images = _matching(_IMAGE, paths)
    return len(images) == 1 and bool(_matching(_METADATA, paths, _product(images[0])))


def _product(path: str) -> str:
    match = _IMAGE.fullmatch(path) or _HEADER.fullmatch(path) or _METADATA.fullmatch(path)
    return match[1] if match else path


def read_enmap(path: str) -> Raster | None:
    """Describe an EnMAP product, given its image, its XML, its folder or its zip."""
    if os.path.isdir(path):
        paths = _listed(path)
        return _read(*_pair(path, paths)) if _matching(_METADATA, paths) else None
    if not os.path.isfile(path):
        return None
    if path.lower().endswith(".zip"):
        return _read_zip(path)
    if _METADATA.fullmatch(path):
        beside = _listed(os.path.dirname(path))
        return _read(*_pair(path, [path, *_matching(_IMAGE, beside, _product(path))]))
    if _IMAGE.fullmatch(path) or _HEADER.fullmatch(path):
        found = _matching(_METADATA, _listed(os.path.dirname(path)), _product(path))
        return _read(path, found[0]) if found else None
    return None


def _pair(container: str, paths: Sequence[str]) -> tuple[str, str]:
    """Return the one image among some paths, and its metadata."""
    pairs = [
        (image, metadata)
        for metadata in _matching(_METADATA, paths)
        for image in _matching(_IMAGE, paths, _product(metadata))
    ]
    if not pairs:
        raise UnmixError(
            f"{container} has EnMAP metadata, but no `-SPECTRAL_IMAGE` file of the same product with it. "
            "Use a whole L2A product, with the names it was delivered with."
        )
    if len(pairs) > 1:
        raise UnmixError(f"{container} has {len(pairs)} EnMAP images. Name one, such as {pairs[0][0]}.")
    return pairs[0]


def _read_zip(path: str) -> Raster | None:
    with limits.open_archive(path) as archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
    if not _matching(_METADATA, list(sizes)):
        return None
    image, metadata = _pair(path, list(sizes))
    if not sizes[image]:
        raise UnmixError(
            f"The image in {path}, {os.path.basename(image)}, is empty (0 bytes). Download the product again."
        )
    limits.XML_BYTES.check(sizes[metadata], f"{metadata} in {path}")
    inside = f"/vsizip/{os.path.abspath(path)}/"
    return replace(_read(inside + image, inside + metadata), files=(path,))


def _read(image: str, metadata: str) -> Raster:
    raster = read_envi(image) or read_gdal(image)
    bands, background = _read_metadata(metadata)
    if len(bands) != raster.shape[0]:
        if raster.wavelength is None:
            raise UnmixError(
                f"{metadata} describes {len(bands)} bands, but its image has {raster.shape[0]}. "
                "If the image was cut, rename it or move it away from the metadata."
            )
        warn(f"{metadata} describes {len(bands)} bands, but its image has {raster.shape[0]}. It is ignored.")
        return raster
    wavelength, fwhm, gain, offset = bands.T
    fields: dict[str, Any] = {"wavelength": wavelength, "fwhm": fwhm, "files": (*raster.files, metadata)}
    # Newer images carry the gain themselves, and one of floats has had it applied.
    unscaled = np.all(np.equal(raster.scale, 1)) and not np.any(raster.offset)
    if unscaled and np.dtype(raster.dtype).kind in "iu":
        fields |= {"scale": gain, "offset": offset}
    if raster.nodata is None or np.all(np.isnan(raster.nodata)):
        fields["nodata"] = background
    return replace(raster, **fields)


def _read_metadata(path: str) -> tuple[np.ndarray, float]:
    """Return the `_BAND_FIELDS` of each band, and the stored value outside the swath."""
    from defusedxml import ElementTree

    raw = read_whole(path, limits.XML_BYTES)
    try:
        root = ElementTree.fromstring(raw)
        bands = root.findall("specific/bandCharacterisation/bandID")
        limits.BANDS.check(len(bands), path)
        bands.sort(key=lambda band: int(band.get("number", 0)))
        table = np.array([[float(band.findtext(field, "")) for field in _BAND_FIELDS] for band in bands])
        background = float(root.findtext("specific/backgroundValue") or -32768)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise UnmixError(
            f"Cannot read {path} as EnMAP metadata ({cause(error)}). Use the file as delivered."
        ) from error
    if not bands:
        raise UnmixError(f"{path} has no `specific/bandCharacterisation`, so it is not EnMAP metadata.")
    return table, background
