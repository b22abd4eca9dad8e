"""Sentinel-2 Level-2A: a SAFE folder or its zip, with one file for each band at each resolution."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError, UsageError, warn
from unmix._readers.common import band_choice
from unmix._readers.common.claims import reads
from unmix._readers.common.clouds import CloudMask, Flags, cloud_files, flagged_by
from unmix._readers.common.delivery import contents, delivered_in, is_archive, matching
from unmix._readers.common.metadata import AS_DELIVERED, number, read_xml
from unmix._readers.common.resolutions import Read, stack_resampled

_METADATA = re.compile(r"(.*)MTD_MSIL(2A|1C)\.xml", re.I)
_IMAGE = re.compile(r".*_(B[01]\d|B8A|SCL)_([126]0)m\.(jp2|tiff?)", re.I)
_RESOLUTION_FOLDER = re.compile(r"R([126]0)m")
_INNER_FOLDER = re.compile(r"GRANULE|L2A_T\w+|IMG_DATA|R[126]0m")
_SUBDATASET = re.compile(r"SENTINEL2_L2A:(.+):([126]0)m:EPSG_\d+", re.I)
# The bands that GDAL puts in each subdataset, in its order.
_NATIVE = {10: "B04,B03,B02,B08", 20: "B05,B06,B07,B8A,B11,B12", 60: "B01,B09"}
# In the order of the metadata's band numbers, which is that of wavelength.
_BANDS = ("B01", "B02", "B03", "B04", "B05", "B06", "B07", "B08", "B8A", "B09", "B10", "B11", "B12")
_SATURATED = 65535
_ORIGINS = {"wavelength": "MTD_MSIL2A.xml", "scale": "MTD_MSIL2A.xml", "nodata": "Sentinel-2's fill value"}
# In the scene classification: cloud shadow, cloud of medium and of high probability, and cirrus.
CLOUDS = Flags(classes=(3, 8, 9, 10))

# The path of each layer, by its name and then by the size of its pixels in metres.
Images = dict[str, dict[int, str]]


@dataclass(frozen=True, repr=False)
class _Unsaturated:
    """Makes a saturated value missing, since it is no measurement."""

    read: Read

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        values = self.read(rows, cols)
        values[values == _SATURATED] = 0
        return values


def _metadata_of(path: str) -> str | None:
    """Return a product's metadata file, given that, its folder, a folder above its images or an image."""
    if _METADATA.fullmatch(path):
        return path if os.path.isfile(path) else None
    inner = _IMAGE.fullmatch(path) or (
        _INNER_FOLDER.fullmatch(os.path.basename(path)) and os.path.isdir(path)
    )
    folders = [Path(path), *(Path(path).parents[:5] if inner else ())]
    files = (folder / f"MTD_MSIL{level}.xml" for folder in folders for level in ("2A", "1C"))
    return next((str(file) for file in files if os.path.isfile(file)), None)


def _product(path: str) -> str | None:
    metadata = None if "_SCL_" in os.path.basename(path) else _metadata_of(path)
    if metadata and _RESOLUTION_FOLDER.fullmatch(os.path.basename(path)):
        return path
    return metadata and os.path.dirname(metadata)


@reads(
    ".zip",
    ancillary=["MSK_*.jp2", "T*_PVI.*", *(f"T*_{layer}_?0m.*" for layer in ("SCL", "AOT", "WVP", "TCI"))],
    product=_product,
)
def read_sentinel2(
    path: str, cloud_mask: CloudMask = False, resolution: int | None = None, bands: band_choice.Bands = None
) -> Raster | None:
    """Describe the bands that a product has at a `resolution` of 10, 20 or 60 m, or those in `bands`."""
    # GDAL's own driver applies no offset, and sets layers that are no bands among the others.
    if (part := _SUBDATASET.fullmatch(path)) and (found := _subdataset_of(part[1])):
        metres = int(part[2])
        return read_sentinel2(found[0], cloud_mask, resolution or metres, bands or _NATIVE[metres])
    archived = contents(path) if is_archive(path) else []
    found = matching(_METADATA, archived) or list(filter(None, [_metadata_of(path)]))
    # One band's file by itself is a plain raster.
    if not found or (bands is None and _IMAGE.fullmatch(path)):
        return None
    if len(found) > 1:
        raise UnmixError(f"{path} holds {len(found)} Sentinel-2 products. Unpack it, and name one.")
    if (metadata := found[0]).upper().endswith("1C.XML"):
        raise UnmixError(
            f"{path} is a Sentinel-2 Level-1C product, which holds no surface reflectance. "
            "Download the scene as Level-2A."
        )
    root = read_xml(metadata, "Sentinel-2 metadata")
    listed = [os.path.basename(item.text or "").strip() for item in root.iter("IMAGE_FILE")]
    images = _images(archived or _unpacked(os.path.dirname(metadata)), listed)
    names, metres = _choice(path, images, listed, resolution, band_choice.listed(bands))
    files = [_nearest(images[name], metres) for name in names]
    like = next((images[name][metres] for name in (*names, *images) if metres in images[name]), None)
    if like is None or not names:
        raise UnmixError(f"{path} has no band with pixels of {metres} m. Give another `resolution`.")
    raster = stack_resampled(files, [0] * len(files), like)
    raster = replace(
        raster,
        read=_Unsaturated(raster.read),
        nodata_by_band=True,
        band_names=names,
        files=(*raster.files, metadata),
        origins={**raster.origins, **_ORIGINS},
        **_scaling(root, names, metadata),
        **_spectral(root, names, metadata),
    )
    if cloud_mask:
        classes = [_nearest(images["SCL"], metres)] if "SCL" in images else []
        raster = flagged_by(raster, cloud_files(cloud_mask, classes, path, "its SCL file"), CLOUDS)
    return delivered_in(path, raster)


def _subdataset_of(metadata: str) -> list[str]:
    """Return the local metadata or zip file, if any, that the path in the name of a subdataset leads to."""
    archive = re.match(r"/vsizip/(.+?\.zip)/", metadata, re.I)
    return list(filter(os.path.isfile, [archive[1] if archive else metadata]))


def _unpacked(folder: str) -> list[str]:
    """List a product's images where a SAFE folder has them, or where a download of single files puts them."""
    patterns = ("*", "R?0m/*", "GRANULE/*/IMG_DATA/R?0m/*")
    return [str(path) for pattern in patterns for path in sorted(Path(folder).glob(pattern))]


def _images(paths: Sequence[str], listed: Sequence[str]) -> Images:
    """Sort out the images that the metadata lists. Only files of the product itself are ever opened."""
    images: Images = {}
    for match in filter(None, map(_IMAGE.fullmatch, paths)):
        if Path(match[0]).stem in listed:
            images.setdefault(match[1].upper(), {})[int(match[2])] = match[0]
    return images


def _nearest(sizes: dict[int, str], metres: int) -> str:
    return sizes[min(sizes, key=lambda size: abs(size - metres))]


def _choice(
    path: str, images: Images, listed: Sequence[str], resolution: Any, wanted: list[str]
) -> tuple[list[str], int]:
    """Return the names of the bands to read, and the size of their pixels."""
    if resolution is not None and str(resolution) not in ("10", "20", "60"):
        raise UsageError(f"resolution is {resolution!r}, but Sentinel-2 has pixels of 10, 20 and 60 m.")
    present = [name for name in _BANDS if name in images]
    if not present:
        raise UnmixError(
            f"{path} has none of the images that its metadata lists. Download the whole product."
        )
    sizes = {size for name in present for size in images[name]}
    if folder := _RESOLUTION_FOLDER.fullmatch(os.path.basename(path)):
        sizes = {int(folder[1])}
    if files := list(filter(None, map(_IMAGE.fullmatch, wanted))):
        wanted, sizes = [file[1] for file in files], {int(file[2]) for file in files}
        # Files of the same band at several resolutions are the whole product, as a glob finds it.
        wanted = wanted if len(set(wanted)) == len(wanted) else []
    metres = int(resolution or (20 if 20 in sizes else min(sizes)))
    if wanted:
        return band_choice.chosen(wanted, {name: name for name in present}, path), metres
    names = [name for name in present if metres in images[name]]
    absent = [name for name in _BANDS if name not in names and any(f"_{name}_{metres}m" in s for s in listed)]
    if names and absent:
        warn(
            f"{path} lacks {', '.join(absent)} at {metres} m, so its other bands are used. "
            "Choose them with `bands` to say so."
        )
    return names, metres


def _by_band(root: Any, tag: str, attribute: str, names: Sequence[str], path: str) -> list[Any]:
    """Return the one element of a kind that each band has."""
    found = [root.findall(f".//{tag}[@{attribute}='{_BANDS.index(name)}']") for name in names]
    for name, elements in zip(names, found, strict=True):
        if len(elements) != 1:
            raise UnmixError(f"{path} has {len(elements)} `{tag}` for {name}, not one. {AS_DELIVERED}")
    return [elements[0] for elements in found]


def _scaling(root: Any, names: Sequence[str], path: str) -> dict[str, Any]:
    key = "BOA_QUANTIFICATION_VALUE"
    if (divisor := number(root.findtext(f".//{key}"), key, path)) <= 0:
        raise UnmixError(f"{path} has the {key} {divisor:g}, but it must be positive. {AS_DELIVERED}")
    offsets = np.zeros(len(names))
    if root.find(".//BOA_ADD_OFFSET") is not None:
        elements = _by_band(root, "BOA_ADD_OFFSET", "band_id", names, path)
        offsets = np.array([number(element.text, "BOA_ADD_OFFSET", path) for element in elements])
    elif "04" <= (baseline := root.findtext(".//PROCESSING_BASELINE", "").strip()) < "10":
        warn(f"{path} is of baseline {baseline}, but has no BOA_ADD_OFFSET. If one applies, give `offset`.")
    return {"scale": 1 / divisor, "offset": offsets / divisor}


def _spectral(root: Any, names: Sequence[str], path: str) -> dict[str, Any]:
    bands = _by_band(root, "Spectral_Information", "bandId", names, path)
    return {
        "wavelength": [number(band.findtext("Wavelength/CENTRAL"), "CENTRAL", path) for band in bands],
        "fwhm": [_width(band, path) for band in bands],
    }


def _width(band: Any, path: str) -> float:
    """Measure the response curve at half its height. The stated MIN and MAX lie far out in its tails."""
    step = number(band.findtext("Spectral_Response/STEP"), "STEP", path)
    values = band.findtext("Spectral_Response/VALUES", "").split() or [None]
    response = np.pad([number(value, "response VALUES", path) for value in values], 1)
    half = response.max() / 2
    if half <= 0 or step <= 0:
        raise UnmixError(f"{path} has a response curve without a width. {AS_DELIVERED}")
    first, last = np.flatnonzero(response >= half)[[0, -1]]
    rise = np.interp(half, response[[first - 1, first]], [first - 1, first])
    fall = np.interp(half, response[[last + 1, last]], [last + 1, last])
    return round(float(step * (fall - rise)), 1)
