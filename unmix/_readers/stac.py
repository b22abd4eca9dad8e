"""A STAC item, whose assets are one image of all bands or one image for each band."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files.paths import split_suffix
from unmix._readers import landsat, sentinel2, wyvern
from unmix._readers.common import band_choice, landsat_names
from unmix._readers.common.claims import reads
from unmix._readers.common.clouds import CloudMask, cloud_files, flagged_by
from unmix._readers.common.resolutions import stack_resampled
from unmix._readers.common.stac_item import IMAGE_SUFFIXES, ORIGIN, Item, is_item, item_of, read_item
from unmix._readers.envi import read_envi
from unmix._readers.gdal import read_gdal

# What the flags of a cloud mask mean, by the end of its asset's key.
_CLOUD_ASSETS = {"scl": sentinel2.CLOUDS, "qa_pixel": landsat.CLOUDS, "data_mask": wyvern.CLOUDS}
# An item is looked for beside every image that is opened, so the search must be short in a large folder.
_MOST_ENTRIES, _MOST_ITEMS = 200, 4


def _json_in(folder: str) -> list[str]:
    with suppress(OSError, ValueError), os.scandir(folder) as entries:
        paths = [entry.path for entry in islice(entries, _MOST_ENTRIES + 1) if not entry.name.startswith(".")]
        found = sorted(path for path in paths if path.lower().endswith(".json"))
        if len(paths) <= _MOST_ENTRIES and len(found) <= _MOST_ITEMS:
            return found
    return []


def _item_beside(image: str) -> Item | None:
    """Return the item that describes a local image: the one of its name, or one of the few beside it."""
    stem, suffix = os.path.splitext(image)
    if suffix.lower() not in IMAGE_SUFFIXES or not os.path.isfile(image):
        return None
    return item_of(image, dict.fromkeys([f"{stem}.json", *_json_in(os.path.dirname(image))]))


def _is_served_item(path: str) -> bool:
    """Tell the address of an item in a STAC API, which ends with its id and has no extension."""
    served = re.fullmatch(r"https?://.*/items/[^/]+", address := path.partition("?")[0], re.I)
    return bool(served) and not address.lower().endswith((*IMAGE_SUFFIXES, ".hdr")) and is_item(path)


def _downloaded(path: str) -> list[str]:
    """Return the images of the scene of the item at `path`, if it is an item and they lie beside it."""
    with suppress(UnmixError):
        item = read_item(path)
        images = list(map(item.locate, item.scene_assets()))
        if all(os.path.dirname(image) == os.path.dirname(path) and os.path.isfile(image) for image in images):
            return images
    return []


def _item_in(folder: str) -> str | None:
    items = [path for path in _json_in(folder) if is_item(path) and _downloaded(path)]
    return items[0] if len(items) == 1 else None


def _product(path: str) -> str | None:
    """Return the image of an item that has one, so that it keeps its name, and the item if it has several."""
    if os.path.isdir(path):
        item = _item_in(path)
    elif path.lower().endswith(".json"):
        item = path if is_item(path) else None
    else:
        found = _item_beside(path)
        item = found.path if found else None
    if not item or not (images := _downloaded(item)):
        return None
    return images[0] if len(images) == 1 and _item_beside(images[0]) else item


@reads(product=_product, shares_folder=True)
def read_stac(
    path: str, cloud_mask: CloudMask = False, variable: str | None = None, bands: band_choice.Bands = None
) -> Raster | None:
    """Describe the scene of an item, given the item, its folder or its image. `variable` names an asset."""
    if split_suffix(path)[1].lower() == ".json" or _is_served_item(path):
        item: Item | None = read_item(path)
    elif os.path.isdir(path):
        item = read_item(found) if (found := _item_in(path)) else None
    else:
        item = _item_beside(path)
        # One band's file by itself is a plain raster.
        if item and bands is None and len(item.scene_assets()) > 1:
            return None
    if item is None:
        return None
    assets = item.scene_assets(variable)
    if wanted := band_choice.listed(bands):
        if len(assets) == 1:
            raise UnmixError(f"{path} has all bands in one image. Leave some out with `exclude_bands`.")
        by_key = {asset.key: asset for asset in assets}
        files = {key: asset.name for key, asset in by_key.items()}
        assets = [by_key[key] for key in band_choice.chosen(wanted, files, path)]
    images = list(map(item.locate, assets))
    if len(images) == 1:
        raster = read_envi(images[0]) or read_gdal(images[0])
    else:
        raster = stack_resampled(images, (nodata := item.nodata(assets)).tolist())
        if not np.isnan(nodata).all():
            raster = replace(raster, origins={**raster.origins, "nodata": ORIGIN})
    if images == [path]:
        # An image lists the same files with or without an item beside it, so that its stored results stand.
        raster = item.annotated_if_it_fits(raster, assets)
    else:
        raster = replace(item.annotated(raster, assets), files=(*raster.files, item.path))
        raster = landsat_names.completed(raster, [asset.name for asset in assets])
    return _without_clouds(raster, item, cloud_mask) if cloud_mask else raster


def _without_clouds(raster: Raster, item: Item, cloud_mask: CloudMask) -> Raster:
    for ending, flags in _CLOUD_ASSETS.items():
        for asset in item.assets:
            if asset.key.lower().replace(" ", "_").replace("-", "_").endswith(ending):
                return flagged_by(raster, cloud_files(cloud_mask, [item.locate(asset)], item.path, ""), flags)
    raise UnmixError(
        f"{item.path} has no cloud mask that unmix knows (SCL, QA_PIXEL or Wyvern's data mask). "
        "Give a mask of your own as `mask`."
    )
