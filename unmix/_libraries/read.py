"""Reading a spectral library in any format."""

import os
from pathlib import Path

import xarray as xr

from unmix._errors import UnmixError, UsageError
from unmix._files import limits
from unmix._files.envi_header import find_beside, find_data, find_header, read_header
from unmix._files.paths import is_virtual, locate, redact
from unmix._files.text import decode_text, warn_of_guess
from unmix._geo.shapes import files_of, is_vector
from unmix._libraries.folders import files_in, read_folder
from unmix._libraries.formats import usgs
from unmix._libraries.formats.asd import is_asd, read_asd
from unmix._libraries.formats.delimited import read_delimited, read_plot_file
from unmix._libraries.formats.ecostress import read_ecostress
from unmix._libraries.formats.endmembers_csv import may_be_ours
from unmix._libraries.formats.envi import lists_classes, read_envi
from unmix._libraries.formats.matlab import read_matlab
from unmix._libraries.formats.relab import read_relab
from unmix._libraries.formats.sed import read_sed
from unmix._libraries.formats.sig import read_sig
from unmix._libraries.merging import mixed_scales
from unmix._libraries.places import is_places
from unmix._libraries.spectra import Spectra, to_array

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".asc", ".sed", ".sig", ".asd", ".tab")
# Each knows its own format by the text, and returns None for any other.
_TEXT_READERS = (
    read_sig,
    read_sed,
    usgs.read_usgs,
    usgs.read_splib06,
    read_ecostress,
    read_relab,
    read_plot_file,
)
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
        path: An ENVI library (its `.sli`, its `.hdr` or the CSV of classes beside them) or ASCII plot file;
            a CSV or TSV with one spectrum a row or a column (our `endmembers.csv` too); a MATLAB file with
            one spectrum a column in `M` or `datalib`; a `.sed`, `.sig` or `.asd` file from a field
            instrument; a spectrum of the ECOSTRESS, ASTER, USGS or RELAB library; or a folder of any of them.

    Returns:
        Float64 spectra with dims `(endmember, band)`, in file order, divided by the scale factor or by 100 if
        the file declares a factor or percent. Fill values and bands flagged bad are NaN. The coordinate
        `endmember` holds the names, which may repeat; each column of classes or labels is another string
        coordinate on that dim. A folder has the column `file`, and `folder`, `folder_2` and so on for its
        levels of subfolders. `wavelength` and `fwhm` are in nm, where known. `attrs["library"]` is the path.

    Raises:
        UnmixError: The file is not a library, is damaged, or could be read in more than one way.
    """
    located = locate(path, "A library")
    if is_virtual(located):
        raise UsageError(f"{redact(located)} is not a local file, but a library must be. Download it first.")
    name = os.fspath(path)
    file = Path(name if os.path.lexists(name) else located)
    spectra = None if is_vector(located) else read_folder(file, _read) if file.is_dir() else _read(file)
    if spectra is None or (spectra.wavelength is None and is_places(located)):
        raise UnmixError(
            f"{name} is a vector file or a list of points, which holds places and no spectra. Take them "
            "from a scene with unmix.sample_spectra, or give the file with --library."
        )
    return to_array(spectra, name)


def library_files(path: str) -> list[str]:
    """Return every file that a library rests on, or that the places of one do."""
    if is_vector(path):
        return files_of(path)
    if os.path.isdir(path):
        files = [str(file) for file in files_in(Path(path))]
    else:
        header = find_header(path)
        beside = find_beside(header, header.stem.removesuffix(".sli"), (".sli", ".csv", "")) if header else []
        files = [path, *map(str, [header, *beside] if header else [])]
    folders = {Path(file).parent for file in files if usgs.is_usgs(file)}
    known = set(map(os.path.abspath, files))
    return sorted({*files, *({str(file) for place in folders for file in usgs.companions(place)} - known)})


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
    return _read_by_content(path)


def _read_by_content(path: Path) -> Spectra:
    raw, name = limits.read_bytes(path, limits.LIBRARY_TEXT_BYTES), str(path)
    if is_asd(raw):
        return read_asd(raw, name)
    for signatures, kind in _OTHER_FORMATS.items():
        if raw.startswith(signatures):
            raise UnmixError(f"{name} is not a spectral library, but {kind}.")
    if b"Text conversion of header file" in raw[:200]:  # ASD's ViewSpec leaves zero bytes in its export.
        raw = raw.replace(b"\0", b"")
    text = decode_text(raw, name, keep_line_ends=True)
    spectra = next(filter(None, (read(text, name) for read in _TEXT_READERS)), None)
    if spectra is None:
        spectra = read_delimited(text, name)
        spectra.unnamed |= len(spectra.names) == 1
        spectra.notes += [] if may_be_ours(text) else mixed_scales(spectra)
    labels = (cell for key, cells in spectra.labels.items() for cell in (key, *cells))
    warn_of_guess(raw, name, [*set(spectra.names) - {path.stem}, *labels])
    return spectra
