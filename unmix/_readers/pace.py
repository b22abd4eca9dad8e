"""PACE OCI Level-2: a swath of surface or remote-sensing reflectance, with its flags and its positions."""

from dataclasses import replace

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files import hdf5
from unmix._readers.cf.choice import Axes, scene_variables
from unmix._readers.cf.contents import Contents
from unmix._readers.cf.scene import Window, describe
from unmix._readers.cf.stores import Hdf5Store
from unmix._readers.common.claims import reads
from unmix._readers.common.clouds import CloudMask, Flags, Unflagged, refuse_cloud_file

_DATA = "geophysical_data"
_CUBES = (f"{_DATA}/rhos", f"{_DATA}/Rrs")


@reads(".nc")
def read_pace(path: str, cloud_mask: CloudMask = False, variable: str | None = None) -> Raster | None:
    """Describe `rhos`, or else `Rrs`. `cloud_mask` drops the pixels that are flagged CLDICE."""
    if not hdf5.is_hdf5(path):
        return None
    with hdf5.open_hdf5(path) as file:
        cube = next((name for name in _CUBES if _DATA in file and name in file), None)
    if cube is None:
        return None
    refuse_cloud_file(cloud_mask, path)
    contents = Contents(Hdf5Store(path))
    raster = describe(contents, scene_variables(contents, variable or cube), Axes(2, 0, 1))
    return replace(raster, masks={"masked": _clouds(contents, raster)}) if cloud_mask else raster


def _clouds(contents: Contents, raster: Raster) -> Unflagged:
    flags = next((each for each in contents.variables if each.path == f"{_DATA}/l2_flags"), None)
    meanings = flags.text("flag_meanings").split() if flags else []
    if flags is None or flags.shape != raster.shape[1:] or "CLDICE" not in meanings:
        raise UnmixError(
            f"{contents.path} has no l2_flags that name CLDICE for its pixels. Give your own `mask` instead."
        )
    bits = contents.numbers(flags, "flag_masks", len(meanings))
    bit = (2.0 ** np.arange(len(meanings)) if bits is None else bits)[meanings.index("CLDICE")]
    return Unflagged(Window(contents.store, flags.path, flags.shape, Axes(None, 0, 1)), Flags(bits=int(bit)))
