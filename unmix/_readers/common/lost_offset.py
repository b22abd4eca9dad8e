"""Bands that were taken out of a product, and so lost the offset that only its metadata states."""

import os
import re
from collections.abc import Sequence

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import warn
from unmix._readers.common.delivery import beside
from unmix._readers.common.landsat_names import OFFSET, SCALE

# How the names of bands or files show a product, and the factors of its stored values.
_PRODUCTS = (
    (r"(?<![a-z])SR_B\d(?!\d)|_L2S[PR]_\w+_MTL\.", "Landsat Collection 2", f"{SCALE:g}", f"{OFFSET:g}"),
    (r"T\d\d[A-Z]{3}_\d{8}T\d{6}_B[018][\dA]", "Sentinel-2", "0.0001", "-0.1 (0 before baseline 04.00)"),
)


def doubt_counts(raster: Raster, name: str, files: Sequence[str], stacked: bool) -> None:
    """Warn of unscaled whole numbers that are named like such a product's, which no one factor corrects.

    Nothing is applied, since the names outlast a rescaling. For files that were `stacked`, an MTL beside them
    tells too.
    """
    if np.dtype(raster.dtype).kind not in "iu" or np.any(np.not_equal(raster.scale, 1)):
        return
    metadata = [path for path in beside(files[0]) if "_MTL." in path] if stacked else []
    names = " ".join([*(raster.band_names or ()), *map(os.path.basename, [*files, *metadata])])
    for pattern, product, scale, offset in _PRODUCTS:
        if re.search(pattern, names, re.I):
            warn(
                f"{name} seems to hold bands of {product}, but states no scale. If they are as delivered, "
                f"give a `scale` of {scale} and an `offset` of {offset}. Otherwise give the `scale` that "
                "they have."
            )
