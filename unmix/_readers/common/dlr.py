"""The products of DLR's ground segment: `<id>-SPECTRAL_IMAGE` beside `<id>-METADATA.XML`."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError, warn
from unmix._files import limits
from unmix._files.binary import first_bytes, size_of
from unmix._readers.common.clouds import CloudMask, Flags, cloud_files, flagged_by
from unmix._readers.common.delivery import beside, contents, delivered_in, is_archive, matching
from unmix._readers.common.metadata import AS_DELIVERED, number, read_xml
from unmix._readers.envi import read_envi
from unmix._readers.gdal import read_gdal

_IMAGE = re.compile(r"(.*)-SPECTRAL_IMAGE(_COG)?\.((GEO)?TIFF?|BSQ|BIL|BIP|JP2|JPEG2000)", re.I)
_PART = re.compile(r"(.*)-(SPECTRAL_IMAGE(_COG)?\.(B(SQ|IL|IP)\.HDR|\w+)|METADATA\.XML)", re.I)
_HEADER = re.compile(r"(.*)-SPECTRAL_IMAGE(\.B(SQ|IL|IP))?\.HDR", re.I)
_METADATA = re.compile(r"(.*)-METADATA\.XML", re.I)
_BANDS = "specific/bandCharacterisation"


@dataclass(frozen=True)
class Mission:
    """Where the products of one mission differ from the other's.

    `fields` are the elements of a `band` that hold its centre, width, gain and offset. `clouds` matches the
    paths of the quality files, and `cloud_name` describes them.
    """

    name: str
    band: str
    fields: tuple[str, str, str, str]
    clouds: re.Pattern[str]
    cloud_name: str
    flags: Flags


def is_desis(path: str) -> bool:
    """Tell DESIS from EnMAP by a file's name or, for a product that was renamed, by its metadata's root."""
    return os.path.basename(path).upper().startswith("DESIS") or b"<hsi_doc" in first_bytes(path, 1024)


def product_of(path: str) -> str | None:
    """Return the path that the files of a product start with, given one of them or their own folder."""
    if os.path.isdir(path):
        paths = contents(path)
        return _id(pairs[0][0]) if len(pairs := _pairs(paths)) == 1 == len(matching(_IMAGE, paths)) else None
    if _METADATA.fullmatch(path) and not matching(_IMAGE, beside(path), _id(path)):
        return None
    return _id(path) if _PART.fullmatch(path) else None


def read_product(path: str, cloud_mask: CloudMask, mission: Mission) -> Raster | None:
    """Describe a product of one mission, given its image, its XML, its folder or its archive."""
    if os.path.isdir(path) or is_archive(path):
        paths = contents(path)
        metadata = matching(_METADATA, paths)
    elif _PART.fullmatch(path):
        paths = beside(path)
        metadata = matching(_METADATA, paths, _id(path))
    else:
        return None
    if not metadata or is_desis(metadata[0]) != (mission.name == "DESIS"):
        return None
    if _IMAGE.fullmatch(path) or _HEADER.fullmatch(path):
        pair = path, metadata[0]
    elif _PART.fullmatch(path) and not _METADATA.fullmatch(path):
        return None
    else:
        pair = _only_pair(path, [*metadata, *matching(_IMAGE, paths)], mission)
    raster = _read(*pair, mission)
    if cloud_mask:
        delivered = matching(mission.clouds, paths, _id(pair[0]))
        raster = flagged_by(
            raster, cloud_files(cloud_mask, delivered, path, mission.cloud_name), mission.flags
        )
    return delivered_in(path, raster)


def _id(path: str) -> str:
    match = _PART.fullmatch(path)
    return match[1] if match else path


def _pairs(paths: Sequence[str]) -> list[tuple[str, str]]:
    """Return each image among some paths with its metadata."""
    images = matching(_IMAGE, paths)
    return [
        (image, xml) for xml in matching(_METADATA, paths) for image in matching(_IMAGE, images, _id(xml))
    ]


def _only_pair(container: str, paths: Sequence[str], mission: Mission) -> tuple[str, str]:
    if not (pairs := _pairs(paths)):
        raise UnmixError(
            f"{container} has {mission.name} metadata, but no `-SPECTRAL_IMAGE` file of the same product "
            "with it. Use a whole L2A product, with the names it was delivered with."
        )
    image = pairs[0][0]
    if len(pairs) > 1:
        raise UnmixError(f"{container} has {len(pairs)} {mission.name} images. Name one, such as {image}.")
    if not size_of(image):
        raise UnmixError(
            f"The image in {container}, {os.path.basename(image)}, is empty (0 bytes). "
            "Download the product again."
        )
    return pairs[0]


def _read(image: str, metadata: str, mission: Mission) -> Raster:
    raster = read_envi(image) or read_gdal(image)
    bands, background = _read_metadata(metadata, mission)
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
    origins = {"wavelength": "the product's XML"}
    # Newer images carry the gain themselves, and one of floats has had it applied.
    unscaled = np.all(np.equal(raster.scale, 1)) and not np.any(raster.offset)
    if unscaled and np.dtype(raster.dtype).kind in "iu":
        fields |= {"scale": gain, "offset": offset}
        origins["scale"] = "the product's XML"
    if raster.nodata is None or np.all(np.isnan(raster.nodata)):
        fields["nodata"] = -32768 if background is None else background
        origins["nodata"] = f"{mission.name}'s usual value" if background is None else "the product's XML"
    return replace(raster, origins={**raster.origins, **origins}, **fields)


def _read_metadata(path: str, mission: Mission) -> tuple[np.ndarray, float | None]:
    """Return the mission's `fields` for each band, and the stored value outside the swath if it is stated."""
    root = read_xml(path, f"{mission.name} metadata")
    bands = root.findall(f"{_BANDS}/{mission.band}")
    if not bands:
        raise UnmixError(f"{path} has no `{_BANDS}/{mission.band}`, so it is not {mission.name} metadata.")
    limits.BANDS.check(len(bands), path)
    places = [
        number(band.get("number") or band.findtext("bandNumber", str(place)), "a band's number", path)
        for place, band in enumerate(bands, 1)
    ]
    if len(set(places)) < len(places):
        raise UnmixError(f"{path} gives two bands the same number. {AS_DELIVERED}")
    table = np.array([[number(band.findtext(key), key, path) for key in mission.fields] for band in bands])
    background = root.findtext("specific/backgroundValue")
    return table[np.argsort(places)], number(background, "backgroundValue", path) if background else None
