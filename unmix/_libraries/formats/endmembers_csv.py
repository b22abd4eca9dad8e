"""`endmembers.csv`, our own format: a header row, then one row a band.

The columns are `band`, `wavelength_nm` and `fwhm_nm` where known, and then one column an endmember.
"""

import csv
import io
import os
import re
from pathlib import Path

import numpy as np
import xarray as xr

from unmix._errors import UnmixError, UsageError
from unmix._files.text import quoted
from unmix._libraries.roles import role_of
from unmix._libraries.spectra import Spectra
from unmix._libraries.table import Table

_BAND_COLUMNS = {"wavelength": "wavelength_nm", "fwhm": "fwhm_nm"}
# What starts with a letter, and yet a spreadsheet turns into a truth value, a missing value or a date.
_CONVERTED = re.compile(
    r"true|false|nan|inf(inity)?|na|n/a|null|none"
    r"|(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]{0,6}[-/ .]*\d[-/ .,\d]*",
    re.IGNORECASE,
)


def _heading(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would change, or a reader mistake."""
    safe = (
        name[:1].isalpha() and name == name.strip() and not _CONVERTED.fullmatch(name) and not role_of(name)
    )
    return name if safe else f"'{name}"


def _number(value: float) -> str:
    return "" if value != value else repr(value)


def write_endmembers(endmembers: xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write spectra `(endmember, band)` so that `read_library` gives back the same names and values."""
    endmembers = endmembers.transpose("endmember", "band")
    count, bands = endmembers.shape
    names = [f"em{k + 1}" for k in range(count)]
    if "endmember" in endmembers.coords:
        names = [str(name) for name in endmembers["endmember"].values]
    for name in names:
        if re.search("[\0\ud800-\udfff]", name):
            raise UsageError(f"The name {quoted(name)} has a character that text cannot hold. Rename it.")
    numbers = np.arange(1, bands + 1)
    if "band" in endmembers.coords and endmembers["band"].dtype.kind in "iu":
        numbers = endmembers["band"].values
    known = [key for key in _BAND_COLUMNS if key in endmembers.coords]
    columns = np.vstack([*(endmembers[key].values for key in known), endmembers.values], dtype=np.float64)

    headings = ["band", *(_BAND_COLUMNS[key] for key in known), *map(_heading, names)]
    header = io.StringIO()
    # The csv module quotes only the line ends that it is told to write.
    csv.writer(header, lineterminator="\r\n").writerow(headings)
    rows = (
        ",".join([str(n), *map(_number, row)]) for n, row in zip(numbers, columns.T.tolist(), strict=True)
    )
    text = "\n".join([header.getvalue()[:-2], *rows, ""])
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    try:
        Path(path).write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
    except OSError as error:
        raise UnmixError(f"Cannot write {path}: {error.strerror}.") from error


def may_be_ours(text: str) -> bool:
    """Tell whether some text starts as our files do, in which a name may say anything."""
    return re.match(r'"?band"?[,;\t]', text) is not None


def from_table(table: Table) -> Spectra | None:
    """Read a table that is already one column a row, exactly as it is; or return None if it is not ours."""
    headings = [cell if cell.startswith("'") else cell.strip() for cell in table.cells[:, 0]]
    numbers = table.values[0, 1:]
    if headings[0].lower() != "band" or table.text[:, 1:].any() or not np.all(numbers == np.round(numbers)):
        return None
    found, first = {}, 1
    for key, heading in _BAND_COLUMNS.items():
        if first < len(headings) and headings[first].lower() == heading:
            found[key], first = table.values[first, 1:].copy(), first + 1
    # An unescaped heading such as `wavelength` shows that another program wrote the table.
    others = {role_of(heading) for heading in headings[first:] if not heading.startswith("'")}
    if others - {None, "band"} or "" in headings:
        return None
    names = [heading.removeprefix("'") for heading in headings[first:]]
    return Spectra(names, table.values[first:, 1:], band=numbers.astype(np.int64), **found)  # type: ignore[arg-type]
