"""Reading a spectral library in any format."""

import os
from pathlib import Path

import xarray as xr

from unmix._errors import UnmixError, UsageError
from unmix._files import limits
from unmix._files.envi_header import find_data, find_header, read_header
from unmix._files.paths import is_virtual, locate, redact
from unmix._files.text import decode_text, warn_of_guess
from unmix._libraries.formats.delimited import read_delimited, read_plot_file
from unmix._libraries.formats.envi import lists_classes, read_envi
from unmix._libraries.formats.matlab import read_matlab
from unmix._libraries.spectra import Spectra, to_array

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".asc")
_OTHER_FORMATS = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive. Save the spectra as CSV",
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "a TIFF image. Give it as the scene",
    (b"\x89HDF",): "an HDF5 file. Give it as the scene, or save its spectra as CSV",
    (b"\x93NUMPY",): "a NumPy array, which has no names or wavelengths. Save the spectra as CSV",
    (b"\x1f\x8b",): "compressed. Unpack it first",
    (b"SQLite format",): "a database. Export the spectra as CSV or as an ENVI library",
}


def read_library(path: str | os.PathLike[str]) -> xr.DataArray:
    """Read a spectral library.

    Args:
        path: An ENVI library (its `.sli`, its `.hdr` or the CSV of classes beside them), an ENVI ASCII plot
            file, a CSV or TSV with one spectrum a row or a column (our `endmembers.csv` too), or a MATLAB
            file with one spectrum a column in `M` or `datalib`.

    Returns:
        Float64 spectra with dims `(endmember, band)`, in file order, divided by the scale factor if the file
        declares one. Fill values and bands flagged bad are NaN. The coordinate `endmember` holds the names,
        which may repeat; each column of classes or labels is another string coordinate on that dim.
        `wavelength` and `fwhm` are in nm, where known. `attrs["library"]` is the path.

    Raises:
        UnmixError: The file is not a library, is damaged, or could be read in more than one way.
    """
    located = locate(path, "A library")
    if is_virtual(located):
        raise UsageError(f"{redact(located)} is not a local file, but a library must be. Download it first.")
    name = os.fspath(path)
    return to_array(_read(Path(name if os.path.lexists(name) else located)), name)


def _read(path: Path) -> Spectra:
    limits.file_size(path)
    suffix = path.suffix.lower()
    if suffix == ".mat":
        return read_matlab(str(path))
    if suffix == ".hdr":
        return read_envi(path, find_data(path))
    header = find_header(path)
    if header and suffix not in _TEXT_SUFFIXES:
        return read_envi(header, path)
    if suffix == ".sli":
        raise UnmixError(f"{path} has no header beside it. An ENVI library needs {path.stem}.hdr too.")
    if header and suffix == ".csv" and lists_classes(path) and read_header(header).is_library:
        return read_envi(header, find_data(header), path)
    return _read_text(path)


def _read_text(path: Path) -> Spectra:
    raw, name = limits.read_bytes(path, limits.LIBRARY_TEXT_BYTES), str(path)
    for signatures, kind in _OTHER_FORMATS.items():
        if raw.startswith(signatures):
            raise UnmixError(f"{name} is not a spectral library, but {kind}.")
    text = decode_text(raw, name, keep_line_ends=True)
    spectra = read_plot_file(text, name) or read_delimited(text, name)
    labels = (cell for key, cells in spectra.labels.items() for cell in (key, *cells))
    warn_of_guess(raw, name, [*spectra.names, *labels])
    return spectra
