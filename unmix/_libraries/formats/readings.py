"""What the formats of one spectrum a file share: a header of entries, rows of numbers, and their checks."""

import re
from pathlib import Path

import numpy as np

from unmix._errors import UnmixError
from unmix._files import limits
from unmix._files.text import quoted
from unmix._files.wavelengths import to_nanometres
from unmix._libraries.spectra import Spectra, is_fill, mostly_one_way

SPECTRUM_BYTES = limits.Limit(
    16 * 10**6, "bytes", "a file of one spectrum", "Check that it is the right file."
)
# A format is known by what stands in this many characters at its start.
HEAD = 20_000

# No reflectance lies outside these. Within the reach, in nm, of such a value the noise is as large.
_LOWEST, _HIGHEST, _REACH = -0.1, 2.0, 15.0


class NotASpectrum(UnmixError):
    """A file that belongs to a library without being one of its spectra."""


def lines_of(text: str, name: str) -> list[str]:
    """Split a file into lines, less the quotes and the padding that a spreadsheet adds."""
    SPECTRUM_BYTES.check(len(text), name)
    return [line.replace('"', "").rstrip(" \t,;").strip() for line in re.split(r"\r\n?|\n", text)]


def entries(lines: list[str], mark: str = ":") -> dict[str, str]:
    """Return the first value of each `key: value` line, by its key in lower case."""
    pairs = (line.partition(mark) for line in reversed(lines))
    return {" ".join(key.lower().split()): value.strip(" \t,;") for key, found, value in pairs if found}


def cells_of(line: str) -> list[str]:
    """Split a row of numbers. A comma is a decimal one unless the row has decimal points."""
    return (line.replace(",", " ") if "." in line else line.replace(",", ".")).replace(";", " ").split()


def numbers_in(line: str) -> list[float] | None:
    """Return the numbers of a line, or None if it has anything else."""
    try:
        return None if "_" in line else [float(cell) for cell in cells_of(line.replace("−", "-"))]
    except ValueError:
        return None


def incomplete(name: str, found: str) -> UnmixError:
    """Return the error for a file that was cut short."""
    return UnmixError(f"{name} {found}. The copy is probably incomplete.")


def read_rows(lines: list[str], start: int, name: str, width: int | None = None) -> np.ndarray:
    """Read the lines from `start` on as rows of `width` numbers, or of as many as the first has."""
    rows = []
    for number, line in enumerate(lines[start:], start + 1):
        if not line:
            continue
        if (row := numbers_in(line)) is None:
            raise UnmixError(f"{name} has {quoted(line)} on line {number}, where only numbers belong.")
        width = width or len(row)
        if len(row) != width:
            raise UnmixError(
                f"{name} has {len(row)} numbers on line {number}, where {width} belong. "
                "The copy may be incomplete."
            )
        rows.append(row)
    if len(rows) < 2:
        raise incomplete(name, "ends before its rows of numbers")
    limits.LIBRARY_BANDS.check(len(rows), name)
    if lines[-1]:
        *others, last = (len(cells_of(line)[-1].partition(".")[2]) for line in lines[start:] if line)
        if len(set(others)) == 1 and last < others[0]:
            raise incomplete(name, "ends in the middle of a number")
    return np.array(rows)


def check_count(found: int, stated: str | None, name: str) -> None:
    """Refuse a file with fewer rows than its header states."""
    if stated and re.fullmatch("[0-9]{1,9}", stated) and found < int(stated):
        raise incomplete(name, f"has {found:,} rows of numbers, but states {int(stated):,}")


def one_spectrum(
    name: str, centres: np.ndarray, values: np.ndarray, *, unit: str | None = "nm", percent: bool = False
) -> Spectra:
    """Return reflectance as a fraction, under the name of its file."""
    wavelength = to_nanometres(centres, unit) if np.isfinite(centres).all() else None
    if wavelength is None or not mostly_one_way(wavelength):
        raise UnmixError(f"{name} has wavelengths that neither rise nor fall. Check that it is not damaged.")
    values = np.where(is_fill(values), np.nan, values) / (100 if percent else 1)
    return Spectra([Path(name).stem], values[None], wavelength, percent=percent, fractions=True)


def ratio(target: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Divide the sample's reading by the white panel's."""
    with np.errstate(all="ignore"):
        return np.where(reference != 0, target / reference, np.nan)


def flag_unlit(spectra: Spectra) -> Spectra:
    """Flag the bands in which water vapour left no light, so that a reading is noise divided by noise."""
    assert spectra.wavelength is not None
    values, centres = spectra.values[0], spectra.wavelength
    wild = np.sort(centres[(values < _LOWEST) | (values > _HIGHEST)])
    good = np.searchsorted(wild, centres - _REACH) == np.searchsorted(wild, centres + _REACH, side="right")
    if good.mean() < 0.5:
        spectra.notes.append("lies far outside 0 to 1 in most bands. Check its white reference")
    elif wild.size:
        spectra.good_band = good
    return spectra
