"""The bytes of any file: local ones directly, and all others through GDAL's virtual file systems."""

import ctypes
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import rasterio

from unmix._errors import UnmixError
from unmix._files import limits
from unmix._files.datasets import gdal_settings
from unmix._files.paths import gdal_path, is_virtual, redact

_HANDLE, _SIZE = ctypes.c_void_p, ctypes.c_size_t
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "VSIErrorReset": (None,),
    "VSIGetLastErrorMsg": (ctypes.c_char_p,),
    "VSIFOpenExL": (_HANDLE, ctypes.c_char_p, ctypes.c_char_p, ctypes.c_int),
    "VSIFSeekL": (ctypes.c_int, _HANDLE, ctypes.c_uint64, ctypes.c_int),
    "VSIFTellL": (ctypes.c_uint64, _HANDLE),
    "VSIFReadL": (_SIZE, ctypes.c_void_p, _SIZE, _SIZE, _HANDLE),
    "VSIFCloseL": (ctypes.c_int, _HANDLE),
}


@cache
def _gdal() -> ctypes.CDLL:
    """Return rasterio's own GDAL. rasterio does not wrap its file functions."""
    # An extension module leads to the libraries it links, except on Windows, where wheels rename the DLL.
    bundled = (Path(rasterio.__file__).parent.parent / "rasterio.libs").glob("gdal*.dll")
    library = ctypes.CDLL(str(next(bundled, "gdal")) if os.name == "nt" else rasterio._base.__file__)
    for name, (result, *arguments) in _FUNCTIONS.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


class _VirtualFile(io.RawIOBase):
    def __init__(self, path: str) -> None:
        _gdal().VSIErrorReset()
        self._handle = _gdal().VSIFOpenExL(gdal_path(path).encode(), b"rb", True)
        if not self._handle:
            raise OSError(0, _gdal().VSIGetLastErrorMsg().decode(errors="replace") or "it was not found")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence != os.SEEK_SET:
            _gdal().VSIFSeekL(self._handle, 0, whence)
            offset += _gdal().VSIFTellL(self._handle)
        if _gdal().VSIFSeekL(self._handle, max(offset, 0), os.SEEK_SET):
            raise OSError(0, f"it ends before byte {offset:,}")
        return int(_gdal().VSIFTellL(self._handle))

    def readinto(self, buffer: Any) -> int:
        size = memoryview(buffer).nbytes
        return int(_gdal().VSIFReadL((ctypes.c_char * size).from_buffer(buffer), 1, size, self._handle))

    def close(self) -> None:
        handle, self._handle = self._handle, None
        if handle:
            _gdal().VSIFCloseL(handle)
        super().close()


@contextmanager
def open_binary(path: str) -> Iterator[io.RawIOBase]:
    """Open a file for unbuffered reading. A failure, inside the block too, is an `UnmixError`."""
    try:
        if is_virtual(path):
            with gdal_settings(), _VirtualFile(path) as virtual:
                yield virtual
        else:
            with open(path, "rb", buffering=0) as local:
                yield local
    except OSError as error:
        raise UnmixError(redact(f"Cannot read {path}: {str(error.strerror or error).rstrip('.')}.")) from None


def size_of(path: str) -> int:
    """Return the number of bytes in a file."""
    if not is_virtual(path):
        return limits.file_size(path)
    with open_binary(path) as file:
        return file.seek(0, os.SEEK_END)


def first_bytes(path: str, count: int) -> bytes:
    """Return up to `count` bytes from the start of a file, and none if there is no such file to read."""
    if not is_virtual(path) and not os.path.isfile(path):
        return b""
    try:
        with open_binary(path) as file:
            return file.read(count) or b""
    except UnmixError:
        return b""


def read_whole(path: str, limit: limits.Limit) -> bytes:
    """Read a small file, unless it is over a limit."""
    limit.check(size := size_of(path), redact(path))
    with open_binary(path) as file:
        return file.read(size) or b""
