"""Landsat Collection 2 Level-2 surface reflectance: one file for each band, beside the MTL metadata."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError, warn
from unmix._files import limits
from unmix._files.binary import read_whole
from unmix._files.text import decode_text, quoted
from unmix._readers.band_files import stack_bands
from unmix._readers.common import band_choice
from unmix._readers.common.claims import reads
from unmix._readers.common.clouds import CloudMask, Flags, cloud_files, flagged_by
from unmix._readers.common.delivery import beside, contents, delivered_in, is_archive, matching
from unmix._readers.common.landsat_names import FIXED, NAME, OFFSET, SCALE, SENSORS, sensor_of
from unmix._readers.common.metadata import AS_DELIVERED, number, parse_odl, read_json, read_xml

_MTL = re.compile(r"(.*)_MTL\.(txt|xml|json)", re.I)
_BAND = re.compile(r"(.*)_SR_(B\d)\.TIFF?", re.I)
_QUALITY = re.compile(r"(.*)_QA_PIXEL\.TIFF?", re.I)
_LEVEL_1_BAND = re.compile(r"(.*)_B\d\.TIFF?", re.I)
_FACTORS = "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS"

_FILL = Flags(bits=0b1)
# Dilated cloud, cirrus, cloud and cloud shadow. The bit called "clear" is set in shadow too.
CLOUDS = Flags(bits=0b11110)


def _products(paths: Sequence[str]) -> list[str]:
    """Return the start that the paths of each product share, for the products with bands among them."""
    described = {match[1].lower() for match in map(_MTL.fullmatch, paths) if match}
    found = {match[1].lower(): match[1] for match in map(_BAND.fullmatch, paths) if match}
    return [start for key, start in found.items() if key in described or NAME.match(os.path.basename(key))]


def _product(path: str) -> str | None:
    if os.path.isdir(path):
        return products[0] if len(products := _products(contents(path))) == 1 else None
    if path.lower().endswith(".tar"):
        return path if NAME.match(os.path.basename(path)) else None
    part = _MTL.fullmatch(path) or _BAND.fullmatch(path)
    return (
        next((start for start in _products(beside(path)) if start.lower() == part[1].lower()), None)
        if part
        else None
    )


@reads(
    ancillary=["L[COTEM]0*_" + end for end in ("QA_*", "ST_*", "MTL.*", "ANG.txt", "stac.json", "thumb_*")],
    product=_product,
    shares_folder=True,
)
def read_landsat(path: str, cloud_mask: CloudMask = False, bands: band_choice.Bands = None) -> Raster | None:
    """Describe a Landsat product, given its folder, its tar file or its MTL. `bands` chooses some by name."""
    # One band's file by itself is a plain raster.
    if part := _MTL.fullmatch(path) or (bands is not None and _BAND.fullmatch(path)):
        paths = beside(path)
        products = [start for start in _products(paths) if start.lower() == part[1].lower()]
    else:
        paths = contents(path)
        products = _products(paths)
    if not products:
        _refuse_other_level(path, paths)
        return None
    if len(products) > 1:
        raise UnmixError(f"{path} holds {len(products)} Landsat products. Name the MTL file of one.")
    # The text comes first, so that the same file is read however the product is named.
    named = sorted(matching(_MTL, paths, products[0]), key=lambda file: (not file.endswith("txt"), file))
    mtl = path if _MTL.fullmatch(path) else next(iter(named), None)
    raster = _read_bands(path, matching(_BAND, paths, products[0]), mtl, band_choice.listed(bands))
    quality = matching(_QUALITY, paths, products[0])
    if quality:
        # The bands mark their fill too, so a QA_PIXEL that does not fit is no loss.
        with suppress(UnmixError):
            raster = flagged_by(raster, quality[:1], _FILL, "nodata")
    if cloud_mask:
        raster = flagged_by(raster, cloud_files(cloud_mask, quality[:1], path, "its QA_PIXEL file"), CLOUDS)
    return delivered_in(path, raster)


def _refuse_other_level(path: str, paths: Sequence[str]) -> None:
    """Say why an MTL file leads to no reflectance, unless it only happens to lie in a folder."""
    for mtl in [path] if _MTL.fullmatch(path) and paths else matching(_MTL, paths):
        if matching(_LEVEL_1_BAND, paths, _MTL.sub(r"\1", mtl)):
            raise UnmixError(
                f"{path} is a Landsat Level-1 product, which holds no surface reflectance. Download the "
                "scene as Collection 2 Level-2, or list the band files to unmix their stored values."
            )
        if mtl == path or is_archive(path):
            raise UnmixError(
                f"{path} has no `_SR_B<n>.TIF` files with it. Put the bands of the Level-2 product beside "
                "its MTL file, with the names they were delivered with."
            )


def _read_bands(path: str, images: Sequence[str], mtl: str | None, wanted: Sequence[str]) -> Raster:
    files = {_BAND.sub(r"\2", image).upper(): image for image in images}
    names = band_choice.chosen(wanted, files, path) or sorted(files)
    if mtl is None:
        sensor, scale, offset = sensor_of(images[0]), np.array([SCALE]), np.array([OFFSET])
    else:
        sensor, scale, offset = _read_mtl(mtl, names)
    table = SENSORS[sensor]
    if unknown := [name for name in names if name not in table]:
        raise UnmixError(f"{files[unknown[0]]} is no reflectance band of {sensor}. Move it away.")
    if not wanted and (absent := [name for name in table if name not in files]):
        missing = ", ".join(f"SR_{name}" for name in absent)
        warn(f"{path} lacks {missing}, so its other bands are used. Choose them with `bands` to say so.")
    raster = stack_bands([files[name] for name in names])
    wavelength, fwhm = np.transpose([table[name] for name in names])
    origins = {"wavelength": f"the nominal bands of {sensor}", "nodata": "Landsat's fill value"}
    fields: dict[str, Any] = {}
    if np.dtype(raster.dtype).kind in "iu":
        fields = {"scale": scale, "offset": offset, "nodata": 0, "nodata_by_band": True}
        origins["scale"] = "the MTL file" if mtl else f"{FIXED}, as there is no MTL file"
    elif np.all(np.equal(raster.scale, 1)):
        warn(
            f"The bands of {path} were saved again as floats, so they are taken to be reflectance already. "
            f"If they still hold counts, give a `scale` of {scale[0]:g} and an `offset` of {offset[0]:g}."
        )
    return replace(
        raster,
        wavelength=wavelength,
        fwhm=fwhm,
        band_names=names,
        files=(*raster.files, *filter(None, [mtl])),
        origins={**raster.origins, **origins},
        **fields,
    )


def _read_mtl(path: str, bands: Sequence[str]) -> tuple[str, np.ndarray, np.ndarray]:
    """Return the sensor, and the scale and the offset of some bands. Level-1 groups repeat these keys."""
    root = _groups(path).get("LANDSAT_METADATA_FILE")
    image, factors = (
        root.get(key) if isinstance(root, dict) else None for key in ("IMAGE_ATTRIBUTES", _FACTORS)
    )
    if not (isinstance(image, dict) and isinstance(factors, dict)):
        raise UnmixError(
            f"{path} has no {_FACTORS} or no IMAGE_ATTRIBUTES. Use the MTL of the Level-2 product."
        )
    sensor = str(image.get("SENSOR_ID")).removesuffix("_TIRS")
    if sensor not in SENSORS:
        raise UnmixError(f"{path} has the SENSOR_ID {quoted(sensor)}, not OLI, ETM or TM. {AS_DELIVERED}")
    keys = ([f"REFLECTANCE_{term}_BAND_{band[1:]}" for band in bands] for term in ("MULT", "ADD"))
    scale, offset = (np.array([number(factors.get(key), key, path) for key in row]) for row in keys)
    return sensor, scale, offset


def _groups(path: str) -> dict[str, Any]:
    """Read any of the three spellings of the MTL as nested dicts."""
    kind = "Landsat metadata"
    if path.lower().endswith(".json"):
        return read_json(path, kind)
    if path.lower().endswith(".txt"):
        return parse_odl(decode_text(read_whole(path, limits.HEADER_BYTES), path), path, kind)
    root = read_xml(path, kind)
    return {root.tag: {group.tag: {item.tag: item.text for item in group} for group in root}}
