"""Limits on what a file may hold or promise. All lie well above real files."""

import os
import stat
import zipfile
from dataclasses import dataclass

from unmix._errors import UnmixError


def describe_size(size: int) -> str:
    """Write a number of bytes as people say it."""
    for unit, step in (("TB", 10**12), ("GB", 10**9), ("MB", 10**6), ("kB", 10**3)):
        if size >= step:
            return f"{size / step:.1f} {unit}" if size < 10**30 else "over 10^30 bytes"
    return f"{size} bytes"


@dataclass(frozen=True)
class Limit:
    """The most of something that unmix accepts, and what to do about a file with more."""

    most: int
    unit: str
    subject: str
    advice: str

    def check(self, found: int, name: object) -> None:
        """Refuse the file `name` if it has `found` of something and that is too many."""
        if found > self.most:
            raise UnmixError(
                f"{name} has {self._amount(found)}, but the limit for {self.subject} is "
                f"{self._amount(self.most)}. {self.advice}"
            )

    def _amount(self, count: int) -> str:
        return describe_size(count) if self.unit == "bytes" else f"{count:,} {self.unit}"


_RIGHT_FILE = "Check that it is the right file and is not damaged."
_SUBSET = "Save the spectra that you need as a smaller library."
_UNPACK = "Unpack it and name the image."

HEADER_BYTES = Limit(16 * 10**6, "bytes", "a header", _RIGHT_FILE)
XML_BYTES = Limit(64 * 10**6, "bytes", "XML metadata", _RIGHT_FILE)
JSON_BYTES = Limit(16 * 10**6, "bytes", "JSON metadata", _RIGHT_FILE)
NESTING = Limit(32, "levels of nesting", "metadata", _RIGHT_FILE)
VARIABLES = Limit(10_000, "variables", "a NetCDF, HDF5 or Zarr store", "Save the cube by itself.")
LOOKUP_CELLS = Limit(10**8, "cells", "a lookup table", "Check that the file is not damaged.")
BANDS = Limit(10_000, "bands", "a scene", "Check the order of its axes, or save a subset of the bands.")
LIBRARY_BYTES = Limit(256 * 10**6, "bytes", "a library", _SUBSET)
LIBRARY_TEXT_BYTES = Limit(128 * 10**6, "bytes", "a library in text", _SUBSET)
LIBRARY_LINES = Limit(200_000, "lines", "a library in text", _SUBSET)
LIBRARY_SPECTRA = Limit(100_000, "spectra", "a library", _SUBSET)
LIBRARY_BANDS = Limit(100_000, "bands", "a library", "Resample it to fewer bands.")
LIBRARY_VALUES = Limit(32 * 10**6, "values", "a library", _SUBSET)
GEOTIFF_BANDS = Limit(65_535, "bands", "a GeoTIFF", "Write a part of them, or their sums by class.")
MAPPED_SPECTRA = Limit(
    GEOTIFF_BANDS.most,
    "spectra",
    "abundances.tif, which has a band for each,",
    f"{_SUBSET} If it has classes, --cover maps those.",
)
ARCHIVE_BYTES = Limit(64 * 10**9, "bytes", "the contents of an archive", _UNPACK)
ARCHIVE_ENTRIES = Limit(10_000, "entries", "an archive", _UNPACK)
ARCHIVE_INDEX_BYTES = Limit(8 * 10**6, "bytes", "the index of an archive", _UNPACK)
MATLAB_VALUES = Limit(500 * 10**6, "values", "a MATLAB array that is loaded whole", "Save it with -v7.3.")
# Deflate cannot shrink anything more than this.
BEST_COMPRESSION = 1032


def file_size(path: str | os.PathLike[str]) -> int:
    """Return the size of an ordinary file, and refuse anything else."""
    try:
        status = os.stat(path)
    except FileNotFoundError:
        raise UnmixError(f"{path} does not exist.") from None
    except OSError as error:
        raise UnmixError(f"Cannot read {path}: {error.strerror}.") from error
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise UnmixError(f"{path} is {kind}. Name a file.")
    return status.st_size


def read_bytes(path: str | os.PathLike[str], limit: Limit) -> bytes:
    """Read a whole file, unless it is over a limit."""
    limit.check(file_size(path), path)
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError as error:
        raise UnmixError(f"Cannot read {path}: {error.strerror}.") from error


def check_library(spectra: int, bands: int, name: object) -> None:
    """Refuse a library of too many spectra, bands or values."""
    LIBRARY_SPECTRA.check(spectra, name)
    LIBRARY_BANDS.check(bands, name)
    LIBRARY_VALUES.check(spectra * bands, name)


def open_archive(path: str | os.PathLike[str]) -> zipfile.ZipFile:
    """Open a zip file whose entries are within the limits. Nothing is unpacked."""
    try:
        with open(path, "rb") as file:
            # ZipFile loads the whole index before it tells its size, and only this function reads it alone.
            end = zipfile._EndRecData(file)  # type: ignore[attr-defined]
        if end:
            ARCHIVE_ENTRIES.check(end[zipfile._ECD_ENTRIES_TOTAL], path)  # type: ignore[attr-defined]
            ARCHIVE_INDEX_BYTES.check(end[zipfile._ECD_SIZE], path)  # type: ignore[attr-defined]
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise UnmixError(
            f"{path} is not a readable zip file ({error}). The copy is probably incomplete."
        ) from error
    try:
        ARCHIVE_ENTRIES.check(len(archive.infolist()), path)
        ARCHIVE_BYTES.check(sum(entry.file_size for entry in archive.infolist()), path)
    except UnmixError:
        archive.close()
        raise
    return archive


def tar_names(path: str) -> list[str]:
    """Return the names of the files in an uncompressed tar file that is whole and within the limits."""
    import tarfile

    names = []
    try:
        with open(path, "rb") as file, tarfile.open(fileobj=file, mode="r:") as archive:
            for count, entry in enumerate(archive, 1):
                ARCHIVE_ENTRIES.check(count, path)
                names += [entry.name] * entry.isfile()
            # tarfile takes a cut or a damaged entry for the end, which is truly a block of zeros.
            file.seek(archive.offset)
            if file.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                raise tarfile.ReadError("it has no end")
    except (tarfile.TarError, OSError, ValueError, OverflowError, MemoryError) as error:
        raise UnmixError(
            f"{path} is not a readable tar file ({error}). The copy is probably incomplete."
        ) from error
    return names
