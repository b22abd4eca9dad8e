"""AVIRIS-3 and AVIRIS-5 in NetCDF: the cube and its bands are in a group, and the grid is at the root."""

from dataclasses import replace

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files import hdf5
from unmix._readers.cf.choice import Axes, scene_variables
from unmix._readers.cf.contents import Contents
from unmix._readers.cf.scene import describe
from unmix._readers.cf.stores import Hdf5Store
from unmix._readers.common.claims import reads

_CUBES = ("reflectance/reflectance", "radiance/radiance")


@reads(".nc", ancillary=[f"AV[35]20*_{kind}*" for kind in ("UNC", "OBS", "LOC", "GLT", "BANDMASK")])
def read_aviris(path: str, variable: str | None = None) -> Raster | None:
    """Describe the reflectance or the radiance in a file, unless `variable` names another of its arrays."""
    if not hdf5.is_hdf5(path):
        return None
    with hdf5.open_hdf5(path) as file:
        groups = [name for name, item in file.items() if hasattr(item, "keys")]
        cube = next((name for name in _CUBES if name.partition("/")[0] in groups and name in file), None)
        if cube is None and variable is None and "uncertainty" in groups and "transverse_mercator" in file:
            raise UnmixError(f"{path} holds the uncertainty of an AVIRIS scene. Open its RFL_ORT file.")
    if cube is None:
        return None
    contents = Contents(Hdf5Store(path))
    raster = describe(contents, scene_variables(contents, variable or cube), Axes(0, 1, 2))
    if not np.isnan(np.asarray(raster.nodata)).all():
        return raster
    return replace(raster, nodata=-9999, origins={**raster.origins, "nodata": "AVIRIS's fill value"})
