"""The built-in readers, registered through the hook that third parties use."""

from collections.abc import Callable
from typing import Any

from unmix._hooks import hookimpl
from unmix._readers.band_files import read_band_folder
from unmix._readers.emit import read_emit
from unmix._readers.enmap import read_enmap
from unmix._readers.envi import read_envi
from unmix._readers.gdal import read_gdal
from unmix._readers.matrix import read_mat, read_npy
from unmix._readers.neon import read_neon
from unmix._readers.prisma import read_prisma


@hookimpl
def unmix_readers() -> dict[str, Callable[..., Any]]:
    # In the order to try them. GDAL takes any file, so it comes last.
    return {
        "emit": read_emit,
        "enmap": read_enmap,
        "neon": read_neon,
        "prisma": read_prisma,
        "mat": read_mat,
        "npy": read_npy,
        "band-files": read_band_folder,
        "envi": read_envi,
        "gdal": read_gdal,
    }
