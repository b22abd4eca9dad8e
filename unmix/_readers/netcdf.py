"""NetCDF in its classic and its HDF5 form, and plain HDF5, with the axes in any order."""

import os
import re
from typing import Any

from unmix._cube.raster import Raster
from unmix._files import hdf5
from unmix._files.binary import first_bytes
from unmix._files.envi_files import describes_raw_data, header_beside, load_header
from unmix._readers.cf.choice import scene_variables
from unmix._readers.cf.contents import Contents
from unmix._readers.cf.scene import describe
from unmix._readers.cf.stores import ClassicStore, Hdf5Store
from unmix._readers.common.claims import reads

_SUBDATASET = re.compile(r'NETCDF:(?:"(.+)"(?::(.+))?|([^":]+))', re.I)
# Formats built on HDF5 for which GDAL has drivers of their own.
_OTHERS = (".kea", ".bag")


@reads(".nc", ".nc4", ".h5", ".he5", ".hdf5")
def read_netcdf(path: str, variable: str | list[str] | None = None, band_axis: Any = None) -> Raster | None:
    """Describe the cube of a local file. `variable` chooses one, or lists the images that are the bands."""
    if part := _SUBDATASET.fullmatch(path):
        path, variable = part[1] or part[3], variable or part[2]
    if not os.path.isfile(path) or path.lower().endswith(_OTHERS):
        return None
    classic = first_bytes(path, 4) in (b"CDF\1", b"CDF\2")
    if not (classic or hdf5.is_hdf5(path)) or (variable is None and _is_annotated(path)):
        return None
    contents = Contents(ClassicStore(path) if classic else Hdf5Store(path))
    variables = scene_variables(contents, variable)
    return describe(contents, variables, band_axis=band_axis) if variables else None


def _is_annotated(path: str) -> bool:
    """Tell whether an ENVI header is this file's own, and so describes it as GDAL sees it."""
    header = header_beside(path)
    return header is not None and not describes_raw_data(load_header(header))
