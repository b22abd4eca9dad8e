"""The built-in readers, registered through the hook that third parties use."""

from collections.abc import Callable
from typing import Any

from unmix._hooks import hookimpl
from unmix._readers.aviris import read_aviris
from unmix._readers.band_files import read_band_folder
from unmix._readers.common.claims import reads
from unmix._readers.desis import read_desis
from unmix._readers.emit import read_emit
from unmix._readers.enmap import read_enmap
from unmix._readers.envi import read_envi
from unmix._readers.gdal import read_gdal
from unmix._readers.landsat import read_landsat
from unmix._readers.matrix import read_mat, read_npy
from unmix._readers.neon import read_neon
from unmix._readers.netcdf import read_netcdf
from unmix._readers.pace import read_pace
from unmix._readers.prisma import read_prisma
from unmix._readers.sentinel2 import read_sentinel2
from unmix._readers.stac import read_stac
from unmix._readers.tanager import read_tanager
from unmix._readers.wyvern import read_wyvern
from unmix._readers.zarr import read_zarr


@hookimpl
def unmix_readers() -> dict[str, Callable[..., Any]]:
    # In the order to try them: products before the formats that hold them. GDAL takes any file.
    return {
        "emit": read_emit,
        "enmap": read_enmap,
        "desis": read_desis,
        "neon": read_neon,
        "prisma": read_prisma,
        "tanager": read_tanager,
        "aviris": read_aviris,
        "pace": read_pace,
        "landsat": read_landsat,
        "sentinel-2": read_sentinel2,
        "wyvern": read_wyvern,
        "mat": reads(".mat")(read_mat),
        "npy": reads(".npy")(read_npy),
        "netcdf": read_netcdf,
        "zarr": read_zarr,
        "stac": read_stac,
        "band-files": read_band_folder,
        "envi": reads(".hdr", ".img", ".bsq", ".bil", ".bip")(read_envi),
        "gdal": reads(".tif", ".tiff", ".vrt", ".jp2", ".pix")(read_gdal),
    }
