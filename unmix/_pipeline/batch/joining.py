"""Making one scene of the files of a product, or of the files of its bands."""

import os
import re
from contextlib import suppress
from dataclasses import replace

from unmix._api.find_reader import product_of, takes
from unmix._errors import UnmixError
from unmix._files.paths import split_suffix
from unmix._pipeline.batch.scene import Scene, key_of
from unmix._pipeline.batch.searching import has_suffix, listed, plugin_reads
from unmix._pipeline.warning_log import collecting
from unmix._readers.band_files import band_files, has_several_bands, images_among, in_sensor_order, is_image

_BAND_IMAGES = (".tif", ".tiff", ".jp2")


def one_scene(aliases: list[Scene]) -> Scene:
    """Choose what to open, among the paths that lead to one scene."""
    first, paths = aliases[0], list(dict.fromkeys(scene.path for scene in aliases))
    if first.problem or first.parts or not (claim := product_of(first.path)):
        return first
    reader, product = claim
    images = [path for path in paths if path.lower().endswith(_BAND_IMAGES)]
    if images == paths and len(paths) > 1 and takes(reader, "bands"):
        return replace(first, parts=_ordered(paths))
    if os.path.exists(product) and product_of(product):
        return replace(first, path=product)
    if not takes(reader, "bands"):
        return replace(first, path=next(filter(has_suffix, paths), first.path))
    # One band cannot be unmixed, so it stands for the product whose folder it is in.
    whole = [path for path in [*paths, os.path.dirname(first.path)] if path not in images]
    return replace(first, path=next((path for path in whole if product_of(path) == claim), first.path))


def with_bands_joined(scenes: list[Scene]) -> list[Scene]:
    """Make one scene of the single-band files from one folder."""
    by_folder: dict[str, list[Scene]] = {}
    for scene in scenes:
        if not (scene.problem or os.path.isdir(scene.path) or product_of(scene.path)):
            by_folder.setdefault(os.path.dirname(split_suffix(scene.path)[0]), []).append(scene)
    replaced: dict[Scene, Scene] = {}
    for folder, group in by_folder.items():
        # An ENVI header stands for its data.
        paths = [scene.key if scene.path.lower().endswith(".hdr") else scene.path for scene in group]
        if len(paths) > 1 and (bands := band_files(paths)) and not any(map(plugin_reads, bands)):
            joined = _band_scene(folder, bands)
            # Cubes stay scenes. So do other images, unless opening the folder will say that it omits them.
            images = images_among(paths)
            for scene, path in zip(group, paths, strict=True):
                if path in images:
                    apart = path not in bands and bool(joined.parts or has_several_bands(path))
                else:
                    apart = not is_image(path)
                replaced[scene] = scene if apart else joined
    return list(dict.fromkeys(replaced.get(scene, scene) for scene in scenes))


def _band_scene(folder: str, bands: list[str]) -> Scene:
    everything = os.path.isdir(folder) and bands == band_files(listed(folder))
    return Scene(folder, key_of(folder), parts=() if everything else _ordered(bands))


def _ordered(bands: list[str]) -> tuple[str, ...]:
    """Keep an order that the user chose. A shell sorts by name, which puts B10 before B2."""
    by_letters = sorted(bands, key=lambda path: re.sub(r"[\W_]", "", path).casefold())
    if bands in (sorted(bands), by_letters):
        with suppress(UnmixError), collecting([]):
            return tuple(in_sensor_order(bands))
    return tuple(bands)
