"""ENVI spectral libraries, and the CSV of classes that may lie beside one."""

import unicodedata
from pathlib import Path

import numpy as np

from unmix._errors import UnmixError, warn
from unmix._files import limits
from unmix._files.envi_header import Header, find_beside, parse_header
from unmix._files.text import decode_text, quoted, warn_of_guess
from unmix._libraries.band_names import is_band_name
from unmix._libraries.numbers import looks_numeric
from unmix._libraries.spectra import (
    Spectra,
    add_label,
    is_fill,
    is_name_heading,
    numbered,
    sorted_out,
    without_plot_suffix,
)
from unmix._libraries.table import split_rows


def read_envi(header_path: Path, data_path: Path, classes_path: Path | None = None) -> Spectra:
    """Read a library. A fault in its classes is an error if `classes_path` names them, and else a warning."""
    raw = limits.read_bytes(header_path, limits.HEADER_BYTES)
    header = parse_header(decode_text(raw, str(header_path)), str(header_path))
    values = _read_values(header, data_path)
    names = header.names("spectra names", len(values)) or numbered(len(values))
    warn_of_guess(raw, header.name, names)
    spectra = Spectra([without_plot_suffix(name) for name in names], values, *header.wavelengths())
    spectra.fractions = bool(header.number("reflectance scale factor"))
    listed = (header.text("band names") or "").strip("{} ").split(",")
    if len(listed) == values.shape[1] and all(map(is_band_name, listed)):
        spectra.band_name = [name.strip() for name in listed]
    unit = header.text("wavelength units") or "index"
    if spectra.wavelength is None and "wavelength" in header and unit.lower() not in ("index", "unknown"):
        warn(f"{header.name} has `wavelength units` = {quoted(unit)}, so its wavelengths were left out.")
    if classes_path:
        spectra.labels = _read_classes(classes_path, spectra.names)
    elif beside := find_beside(data_path, data_path.stem, (".csv", f"{data_path.suffix}.csv")):
        try:
            if lists_classes(beside[0]):
                spectra.labels = _read_classes(beside[0], spectra.names)
        except UnmixError as error:
            warn(f"{error} The library was read without its classes.")
    return sorted_out(spectra, str(data_path))


def _read_values(header: Header, path: Path) -> np.ndarray:
    planes, count, bands = header.shape
    if not header.is_library or planes != 1:
        raise UnmixError(
            f"{header.name} describes an image of {count} x {bands} x {planes} (`file type` = "
            f"{header.file_type}), but a library has the type ENVI Spectral Library and `bands` = 1."
        )
    if header.compressed:
        raise UnmixError(
            f"{path} is compressed. Unpack it, and remove `file compression` from {header.name}."
        )
    limits.check_library(count, bands, header.name)
    header.check_data(path)
    raw = limits.read_bytes(path, limits.LIBRARY_BYTES)
    size = header.offset + count * bands * header.dtype.itemsize
    if len(raw) >= size + count * header.dtype.itemsize and any(raw[size:]):
        raise UnmixError(
            f"{path} holds {len(raw):,} bytes, but {header.name} describes only {size:,} ({count} spectra of "
            f"{bands} bands, {header.dtype.name}). Check its `samples`, `lines` and `data type`."
        )
    stored = np.frombuffer(raw, header.dtype, count * bands, header.offset).reshape(count, bands)
    with np.errstate(invalid="ignore", over="ignore"):
        values = stored.astype(np.float64)
        if (nodata := header.number("data ignore value")) is not None:
            values[stored == (stored.dtype.type(nodata) if stored.dtype.kind == "f" else nodata)] = np.nan
    values[is_fill(values)] = np.nan
    if (good := header.numbers("bbl")) is not None:
        values[:, good == 0] = np.nan
    scale = header.number("reflectance scale factor")
    if scale is not None and not 0 <= scale < np.inf:
        raise UnmixError(
            f"{header.name} has `reflectance scale factor` = {scale:g}, but it must be positive."
        )
    return values / (scale or 1.0)


def lists_classes(path: Path) -> bool:
    """Tell a table of classes from the same library exported as text."""
    text = decode_text(limits.read_bytes(path, limits.LIBRARY_TEXT_BYTES), str(path))
    cells = [cell for row in split_rows(text[:200_000], str(path)).cells[:200] for cell in row]
    return sum(map(looks_numeric, cells)) < 0.7 * len(cells)


def _key(name: str) -> str:
    # A header cannot hold a comma in a name, so programs write a hyphen or a semicolon there.
    letters = unicodedata.normalize("NFC", without_plot_suffix(name)).casefold()
    return "".join(letter for letter in letters if letter not in " \t\xa0,;-")


def _read_classes(path: Path, names: list[str]) -> dict[str, list[str]]:
    raw = limits.read_bytes(path, limits.LIBRARY_TEXT_BYTES)
    rows = split_rows(decode_text(raw, str(path)), str(path)).cells
    rows = [[cell.strip() for cell in row] for row in rows]
    keys = [_key(name) for name in names]
    known, width = set(keys), max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    column = max(range(width), key=lambda c: len({_key(row[c]) for row in rows} & known))
    listed = [k for k, row in enumerate(rows) if _key(row[column]) in known]
    heads = [k for k, row in enumerate(rows) if is_name_heading(row[column])]
    top = heads[0] if heads else listed[0] - 1 if listed else 0
    if top < 0:
        raise UnmixError(
            f"{path} has no row of headings. Add one, with `name` over the names of the spectra."
        )
    headings, body = rows[top], [rows[k] for k in listed if k > top]

    if not listed and not heads and len(rows) == len(names) + 1:
        column, body = -1, rows[1:]
    elif [_key(row[column]) for row in body] != keys:
        body = _by_name(body, column, names, path)
    labels: dict[str, list[str]] = {}
    for c, heading in enumerate(headings):
        if c != column and (heading or any(row[c] for row in body)):
            add_label(labels, heading, [row[c] for row in body])
    warn_of_guess(raw, str(path), (cell for key, cells in labels.items() for cell in (key, *cells)))
    return labels


def _by_name(body: list[list[str]], column: int, names: list[str], path: Path) -> list[list[str]]:
    """Put rows in the library's order."""
    rows: dict[str, list[str]] = {}
    for row in body:
        if rows.setdefault(_key(row[column]), row) != row:
            raise UnmixError(
                f"{path} gives {quoted(row[column])} different classes, and is not in the library's order. "
                "List each spectrum once, in that order."
            )
    for name in names:
        if _key(name) not in rows:
            raise UnmixError(f"{path} has no row for the spectrum {quoted(name)}. Add one under that name.")
    return [rows[_key(name)] for name in names]
