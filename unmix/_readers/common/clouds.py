"""Leaving out the pixels that a product's own quality layers flag."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files.paths import locate, redact
from unmix._readers.common.resolutions import Joined, Read, read_on
from unmix._readers.gdal import read_layers

# True for the product's own layer, or the path of that layer.
CloudMask = bool | str | os.PathLike[str]


@dataclass(frozen=True)
class Flags:
    """Which values of a quality file flag a pixel: those with any of the `bits` or among the `classes`.

    With neither, any value above zero does. `layers` count from 0, and None means all of them.
    """

    bits: int = 0
    classes: tuple[int, ...] = ()
    layers: tuple[int, ...] | None = None

    def raised(self, values: np.ndarray) -> np.ndarray:
        """Return the flagged pixels of `(layers, rows, cols)`. Layers that the file lacks flag none."""
        if self.layers is not None:
            values = values[[layer for layer in self.layers if layer < len(values)]]
        if self.bits:
            flagged = np.nan_to_num(values).astype(np.int64) & self.bits
        else:
            flagged = np.isin(values, self.classes) if self.classes else ~(values <= 0)
        return np.asarray(flagged.any(axis=0))


@dataclass(frozen=True, repr=False)
class Unflagged:
    """One of a `Raster`'s masks, made from the read of its quality layers."""

    read: Read
    flags: Flags = Flags()

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        return ~self.flags.raised(self.read(rows, cols))


def cloud_files(cloud_mask: CloudMask, delivered: Sequence[str], scene: str, wanted: str) -> Sequence[str]:
    """Return the file that the user named, or else the product's own. `wanted` describes those."""
    if cloud_mask is not True:
        return [locate(cloud_mask, "cloud_mask")]
    if not delivered:
        raise UnmixError(
            f"{redact(scene)} does not have {wanted} beside it. Give the path of the cloud mask."
        )
    return delivered


def refuse_cloud_file(cloud_mask: CloudMask, scene: str) -> None:
    """Refuse a path as the cloud mask of a scene that holds its own flags."""
    if cloud_mask and cloud_mask is not True:
        raise UnmixError(
            f"{scene} holds its own cloud flags, so `cloud_mask` takes no path. Give another mask as `mask`."
        )


def flagged_by(raster: Raster, paths: Sequence[str], flags: Flags, reason: str = "masked") -> Raster:
    """Mask the pixels that any of some quality files flags."""
    layers, fewest = [read_layers(path) for path in paths], 1 + min(flags.layers or (0,))
    for path, layer in zip(paths, layers, strict=True):
        if layer.shape[0] < fewest or (flags.layers is None and layer.shape[0] > 1):
            raise UnmixError(
                f"{redact(path)} has {layer.shape[0]} layers, so it is not this product's cloud mask. "
                "Give a mask of your own as `mask`."
            )
    read = Joined(tuple(read_on(raster, *each) for each in zip(layers, paths, strict=True)))
    return replace(
        raster,
        masks={**raster.masks, reason: Unflagged(read, flags)},
        files=(*raster.files, *(file for layer in layers for file in layer.files)),
    )
