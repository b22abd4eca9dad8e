"""A local Zarr store, of format 2 or 3, as xarray or GDAL writes it."""

import os
from typing import Any

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._readers.cf.choice import scene_variables
from unmix._readers.cf.contents import Contents
from unmix._readers.cf.scene import describe
from unmix._readers.cf.stores import ZARR_MARKS, ZarrStore
from unmix._readers.common.claims import reads


def _store_of(path: str) -> str | None:
    """Return the folder of a store, given that or the metadata file at its top."""
    folder = os.path.dirname(path) if os.path.basename(path) in (*ZARR_MARKS, ".zmetadata") else path
    return folder if any(os.path.isfile(os.path.join(folder, mark)) for mark in ZARR_MARKS) else None


@reads(product=_store_of)
def read_zarr(path: str, variable: str | list[str] | None = None, band_axis: Any = None) -> Raster | None:
    """Describe the cube of a store. `variable` chooses one, or lists the images that are the bands."""
    if (folder := _store_of(path)) is None:
        return None
    contents = Contents(ZarrStore(folder))
    group, name = os.path.split(folder)
    # One array of a group has its coordinates beside it.
    if [each.path for each in contents.variables] == [""] and _store_of(group):
        contents, variable = Contents(ZarrStore(group)), variable or name
    if not (variables := scene_variables(contents, variable)):
        raise UnmixError(f"{path} is a Zarr store without an image. Name a store that holds a cube.")
    return describe(contents, variables, band_axis=band_axis)
