"""Wyvern's Dragonette images: a GeoTIFF beside its STAC item and its masks, in a folder or a zip."""

import os
import re
from dataclasses import replace

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._readers.common import stac_item
from unmix._readers.common.claims import reads
from unmix._readers.common.clouds import CloudMask, Flags, cloud_files, flagged_by
from unmix._readers.common.delivery import beside, contents, delivered_in, matching
from unmix._readers.gdal import read_gdal

_IMAGE = re.compile(r"((?:.*[/\\])?wyvern_[^/\\]*_\d{8}T\d{6}_[^\W_]+(_l\d\w)?)\.tiff?", re.I)
_ITEM = re.compile(r"(.*)\.json", re.I)
_DATA_MASK = re.compile(r"(.*)_data_mask\.tiff?", re.I)
# The layers are clear and cloud, and in newer products also haze and cloud shadow. 255 is no data.
CLOUDS = Flags(classes=(1,), layers=(1, 3))


def _delivered(path: str) -> list[str]:
    """List a folder or a zip. An order unpacks to a folder that has the scene in a folder of its own."""
    paths = contents(path)
    if os.path.isdir(path) and os.path.join(path, "catalog.json") in paths:
        paths += [file for inner in paths if os.path.isdir(inner) for file in contents(inner)]
    return paths


def _product(path: str) -> str | None:
    images = matching(_IMAGE, _delivered(path) if os.path.isdir(path) else [path])
    return images[0] if len(images) == 1 else None


@reads(
    ".zip",
    ancillary=["wyvern_*_mask.*", "wyvern_*_preview.*", "wyvern_*_thumbnail.*"],
    product=_product,
    shares_folder=True,
)
def read_wyvern(path: str, cloud_mask: CloudMask = False) -> Raster | None:
    """Describe a Wyvern image with what its item adds. `cloud_mask` drops cloud and cloud shadow."""
    if item_name := _ITEM.fullmatch(path):
        paths = beside(path)
        images = matching(_IMAGE, paths, item_name[1])
    else:
        paths = beside(path) if _IMAGE.fullmatch(path) else _delivered(path)
        images = [path] if path in paths else matching(_IMAGE, paths)
    if not images:
        return None
    if len(images) > 1:
        raise UnmixError(f"{path} holds {len(images)} Wyvern images. Name one, such as {images[0]}.")
    image, product = images[0], _IMAGE.sub(r"\1", images[0])
    raster = read_gdal(image)
    if item_name:
        named = stac_item.read_item(path)
        raster = named.annotated(raster, named.scene_assets())
    elif item := stac_item.item_of(image, matching(_ITEM, paths, product)):
        raster = item.annotated_if_it_fits(raster, item.scene_assets())
    if (
        product.lower().endswith("_l2a")
        and np.dtype(raster.dtype) == np.uint16
        and np.all(np.equal(raster.scale, 1))
    ):
        raster = replace(raster, scale=1e-4, origins={**raster.origins, "scale": "Wyvern's factor for L2A"})
    if cloud_mask:
        delivered = matching(_DATA_MASK, paths, product)
        raster = flagged_by(raster, cloud_files(cloud_mask, delivered, path, "its data mask"), CLOUDS)
    return delivered_in(path, raster)
