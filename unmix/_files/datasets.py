"""Opening rasters with GDAL: bounded memory, one-line errors, and settings that are put back."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from unmix._errors import UnmixError
from unmix._files.paths import gdal_path, is_remote, redact

GDAL_ERRORS = (RasterioError, CPLE_BaseError)

_CACHE_BYTES = 64 * 2**20
_DEFAULTS = {
    # Otherwise GDAL leaves a file beside any gzip file whose size it learns.
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",
    # Object stores drop a request now and then, and a pass makes thousands.
    "GDAL_HTTP_MAX_RETRY": "3",
    "GDAL_HTTP_RETRY_DELAY": "0.3",
    # 0 is a request that got no answer, and 200 or 206 a failed one whose answer broke off.
    "GDAL_HTTP_RETRY_CODES": "0,200,206,408,429,500,502,503,504",
    "GDAL_HTTP_CONNECTTIMEOUT": "30",
    # Without these, a transfer that stalls is waited for without end.
    "GDAL_HTTP_LOW_SPEED_LIMIT": "1",
    "GDAL_HTTP_LOW_SPEED_TIME": "30",
}


class _ProcessSettings:
    """Holds what the whole process shares while any of our threads is inside GDAL."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._cache = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                # GDAL's default is 5% of the machine's memory, for blocks that a pass never reads twice.
                self._cache = get_gdal_config("GDAL_CACHEMAX")
                set_gdal_config("GDAL_CACHEMAX", min(self._cache, _CACHE_BYTES))
                # `catch_warnings` is not safe in threads, so add one filter and take that one out again.
                warnings.filters.insert(0, _UNGRIDDED)  # type: ignore[attr-defined]
            self._inside += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                set_gdal_config("GDAL_CACHEMAX", self._cache)
                if _UNGRIDDED in warnings.filters:
                    warnings.filters.remove(_UNGRIDDED)  # type: ignore[attr-defined]


_UNGRIDDED = ("ignore", None, NotGeoreferencedWarning, None, 0)
_process_settings = _ProcessSettings()


@contextmanager
def gdal_settings(**options: str) -> Iterator[None]:
    """Run GDAL with a capped cache and the given options. The user's own settings outrank our defaults."""
    defaults = {name: value for name, value in _DEFAULTS.items() if get_gdal_config(name) is None}
    with _process_settings, rasterio.Env(**defaults, **options):
        yield


def root_cause(error: BaseException) -> str:
    """Return GDAL's first complaint, which rasterio puts at the end of a chain."""
    while error.__cause__ is not None:
        error = error.__cause__
    return redact(" ".join(str(error).split()).rstrip("."))


@contextmanager
def open_dataset(path: str, **options: str) -> Iterator[Any]:
    """Open a raster for reading. GDAL's errors, inside the block too, become an `UnmixError`."""
    try:
        with gdal_settings(**options), rasterio.open(gdal_path(path)) as dataset:
            yield dataset
    except GDAL_ERRORS as error:
        # GDAL's own message may hold credentials, so it is not chained.
        raise UnmixError(_complaint(path, root_cause(error))) from None


def _complaint(path: str, reason: str) -> str:
    # GDAL tries any table of numbers as a list of grid points.
    if "not recognized as" not in reason and "Ungridded dataset" not in reason:
        return f"Cannot read {redact(path)}: {reason}."
    if os.path.isdir(path):
        return f"{path} is a folder, and not a product that unmix knows. Name a scene in it."
    if is_remote(path):
        advice = "Products in HDF5, NetCDF, zip, .mat and .npy files must be downloaded first."
    elif path.lower().endswith(".zip"):
        advice = f"Unpack it, or name a scene in it as /vsizip/{path}/scene.tif."
    elif path.lower().endswith((".tar.gz", ".tgz", ".7z", ".rar")):
        advice = "Unpack it first."
    elif path.lower().endswith(".npz"):
        advice = "Save its cube with numpy.save, and name that .npy file."
    elif path.lower().endswith((".csv", ".tsv")):
        advice = "If it is a spectral library, give it with --library or --identify."
    else:
        advice = "If it is raw data, put its ENVI header beside it."
    return f"{redact(path)} is not in a format that unmix or GDAL reads. {advice}"
