"""The bytes of any file: local ones directly, and all others through GDAL's virtual file systems."""

import ctypes
import io
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import rasterio

from unmix._errors import UnmixError
from unmix._files import limits
from unmix._files.datasets import gdal_settings
from unmix._files.paths import gdal_path, is_remote, is_virtual, redact

T = TypeVar("T")

_PAUSES = (0.0, 0.1, 0.3, 1.0, 2.0)
# Failures that another try would only repeat.
_FINAL = re.compile(r"(HTTP|response)\D{1,20}4(?!08|29)\d\d\b|Range download|not in a format|time after time")
# A remote read of this size bypasses GDAL's cache, in requests of at most the second.
_LONG_READ, _LONGEST_REQUEST = 2**19, 2**24
_HANDLE, _SIZE = ctypes.c_void_p, ctypes.c_size_t
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "VSIErrorReset": (None,),
    "VSIGetLastErrorMsg": (ctypes.c_char_p,),
    "VSIFOpenExL": (_HANDLE, ctypes.c_char_p, ctypes.c_char_p, ctypes.c_int),
    "VSIFSeekL": (ctypes.c_int, _HANDLE, ctypes.c_uint64, ctypes.c_int),
    "VSIFTellL": (ctypes.c_uint64, _HANDLE),
    "VSIFReadL": (_SIZE, ctypes.c_void_p, _SIZE, _SIZE, _HANDLE),
    "VSIFReadMultiRangeL": (ctypes.c_int, ctypes.c_int, *[ctypes.c_void_p] * 3, _HANDLE),
    "VSICurlPartialClearCache": (None, ctypes.c_char_p),
    "VSIFCloseL": (ctypes.c_int, _HANDLE),
    "CPLZLibInflate": (ctypes.c_void_p, ctypes.c_void_p, _SIZE, ctypes.c_void_p, _SIZE, ctypes.c_void_p),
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


@cache
def hush_libtiff() -> None:
    """Stop libtiff from printing a failed write to the terminal. GDAL reports the failure as well."""
    # Before libtiff had `TIFFOpenExt`, this handler was GDAL's own.
    with suppress(OSError, AttributeError):
        if hasattr(_gdal(), "TIFFOpenExt"):
            _gdal().TIFFSetErrorHandler(None)


def inflate(packed: np.ndarray, out: np.ndarray) -> int:
    """Inflate a zlib stream into `out`, and return its bytes, or 0 if it is damaged or does not fit.

    GDAL's function is used for its libdeflate, which is twice as fast as Python's zlib.
    """
    size = _SIZE()
    try:
        run = _gdal().CPLZLibInflate
    except (OSError, AttributeError):
        return 0
    done = run(packed.ctypes.data, packed.nbytes, out.ctypes.data, out.nbytes, ctypes.byref(size))
    return size.value if done else 0


def retried(read: Callable[[], T], urls: Sequence[str]) -> T:
    """Call `read`, and again if it fails while it rests on `urls`.

    GDAL itself repeats a request that a server turns away, but not a transfer that breaks off.
    """
    for pause in _PAUSES if urls else ():
        try:
            return read()
        except UnmixError as error:
            if _FINAL.search(str(error)):
                raise
        _start_afresh(urls, pause)
    return read()


def _start_afresh(urls: Sequence[str], pause: float) -> None:
    """Wait, and make GDAL forget the files, since it also keeps a failed or partial answer."""
    time.sleep(pause)
    for url in urls:
        _gdal().VSICurlPartialClearCache(gdal_path(url).encode())


class _VirtualFile(io.RawIOBase):
    def __init__(self, path: str) -> None:
        self._path = path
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
        view, start = memoryview(buffer).cast("B"), self.tell()
        done = self._fetch(view, start) if is_remote(self._path) else 0
        done += self._read(view[done:])
        if done < len(view) and is_remote(self._path):
            # A transfer that broke off looks like the end of the file.
            wanted, failures = min(len(view), self.seek(0, os.SEEK_END) - start), 0
            while self.seek(start + done) < start + wanted:
                if failures == len(_PAUSES):
                    raise OSError(0, f"its transfer broke off at byte {start + done:,} time after time")
                _start_afresh([self._path], _PAUSES[failures])
                got = self._read(view[done:])
                done, failures = done + got, 0 if got else failures + 1
        return done

    def _fetch(self, view: memoryview, start: int) -> int:
        """Fill as much of a long buffer as comes without trouble, and ask the server for no more than that.

        A plain read also fetches ahead, into a cache from which other threads may push it out unread.
        """
        done = 0
        while len(view) - done >= _LONG_READ:
            size = min(len(view) - done, _LONGEST_REQUEST)
            at = ctypes.addressof(ctypes.c_char.from_buffer(view, done))
            # GDAL takes a single range for a plain read, but joins two that touch into one request.
            places, offsets = (_HANDLE * 2)(at, at + 1), (ctypes.c_uint64 * 2)(start + done, start + done + 1)
            if _gdal().VSIFReadMultiRangeL(2, places, offsets, (_SIZE * 2)(1, size - 1), self._handle):
                break
            done += size
        self.seek(start + done)
        return done

    def _read(self, view: memoryview) -> int:
        return int(
            _gdal().VSIFReadL((ctypes.c_char * len(view)).from_buffer(view), 1, len(view), self._handle)
        )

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
