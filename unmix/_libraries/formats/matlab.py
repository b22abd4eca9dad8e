"""Libraries in MATLAB files: USGS 1995 (`datalib` and `names`) and benchmark references (`M` and `cood`)."""

import numpy as np

from unmix._errors import UnmixError
from unmix._files import limits
from unmix._files.matfile import MatFile
from unmix._files.wavelengths import to_nanometres, widths_to_nanometres
from unmix._libraries.spectra import Spectra, numbered, sorted_out

_LAYOUTS = {"datalib": "names", "M": "cood"}


def read_matlab(path: str) -> Spectra:
    """Read a matrix with one spectrum a column."""
    limits.LIBRARY_BYTES.check(limits.file_size(path), path)
    file = MatFile(path)
    matrix = next((key for key in _LAYOUTS if len(file.arrays.get(key, ())) == 2), None)
    if matrix is None:
        raise UnmixError(
            f"{path} holds {file.contents()}, but a library has one spectrum a column in `M` or `datalib`. "
            "Save the spectra under one of those names, or as CSV."
        )
    bands, count = file.arrays[matrix]
    limits.check_library(count, bands, path)
    values = file.load(matrix).T.astype(np.float64)
    names = file.strings(_LAYOUTS[matrix])
    if names is not None and len(names) != count:
        raise UnmixError(
            f"{path} has {len(names)} names in `{_LAYOUTS[matrix]}`, but {count} columns in `{matrix}`. "
            "Store one spectrum a column."
        )
    if matrix == "datalib" and names is None and count > 3:
        centres, widths = values[:2]
        nanometres = to_nanometres(centres, None), widths_to_nanometres(widths, centres, None)
        return sorted_out(Spectra(numbered(count - 3), values[3:], *nanometres), path)
    return sorted_out(Spectra(names or numbered(count), values), path)
