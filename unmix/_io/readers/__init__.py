"""The built-in readers, registered through the hook that third parties use."""

from collections.abc import Callable
from typing import Any

from unmix._hooks import hookimpl
from unmix._io.readers.emit import read_emit
from unmix._io.readers.envi import read_envi
from unmix._io.readers.gdal import read_gdal


@hookimpl
def unmix_readers() -> dict[str, Callable[..., Any]]:
    # In the order to try them. GDAL takes any file, so it comes last.
    return {
        "emit": read_emit,
        "envi": read_envi,
        "gdal": read_gdal,
    }
