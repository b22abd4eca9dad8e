"""Libraries in text: CSV and TSV with spectra in rows or in columns, and ENVI's ASCII plot files."""

import re

import numpy as np

from unmix._cube.band_names import wavelengths_in
from unmix._errors import UnmixError
from unmix._libraries.band_names import is_band_name
from unmix._libraries.formats import endmembers_csv
from unmix._libraries.formats.paired import read_paired
from unmix._libraries.formats.stacked import read_stacked
from unmix._libraries.layout import band_headings, orient
from unmix._libraries.roles import is_quantity, role_of, says_percent, unit_of
from unmix._libraries.scale import level
from unmix._libraries.spectra import (
    Spectra,
    add_label,
    apply_percent,
    is_name_heading,
    numbered,
    sorted_out,
    without_plot_suffix,
)
from unmix._libraries.table import NEEDS_NUMBER, NEEDS_WAVELENGTH, Table, split_rows, to_table

_PLOT_COLUMN = re.compile(r"^[^\S\n]*column\s+\d+\s*:(.*)$", re.IGNORECASE | re.MULTILINE)
_PERCENT_TITLE = re.compile(r"(reflectance|units?|values)\W{1,5}(in\W)?(%|percent)", re.IGNORECASE)
# Earth Engine adds these columns to every table that it exports.
_EARTH_ENGINE = ("system:index", ".geo")


def read_plot_file(text: str, name: str) -> Spectra | None:
    """Read what ENVI saves from a plot window, or return None for other text."""
    if endmembers_csv.may_be_ours(text):
        return None
    if not re.search(r"(^|[\r\n])\s*(ENVI\sASCII\sPlot|column\s1:)", text[:1000], re.IGNORECASE):
        return None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    columns = list(_PLOT_COLUMN.finditer(text))
    if not columns:
        raise UnmixError(f"{name} is an ENVI ASCII file with no `Column n:` lines. Save it from a plot.")
    names, end = [without_plot_suffix(column[1].strip()) for column in columns], columns[-1].end()
    table = to_table(split_rows("\n" * text.count("\n", 0, end) + text[end:], name, " "), name)
    if (wrong := np.flatnonzero(table.present.sum(axis=1) != len(names))).size:
        raise UnmixError(
            f"{name} has {table.present[wrong[0]].sum()} values on line {table.lines[wrong[0], 0]}, but "
            f"names {len(names)} columns. The copy may be incomplete."
        )
    table.refuse(table.text, NEEDS_NUMBER)
    if role_of(names[0]) not in ("wavelength", "band"):
        names[0] = f"wavelength {unit_of(names[0]) or ''}"
    return sorted_out(Spectra(names, table.values.T.copy()), name)


def _band_columns(table: Table, numeric: np.ndarray, transposed: bool) -> np.ndarray:
    """Return which columns are bands: one unbroken run, around the ones that are `numeric`."""
    found = np.flatnonzero(numeric)
    if not found.size:
        raise UnmixError(f"{table.name} has no row or column that holds only numbers, so it has no spectra.")
    bands = np.zeros(len(numeric), bool)
    bands[found[0] : len(numeric) if transposed else found[-1] + 1] = True
    # Numbers under a mistyped wavelength at either end would otherwise pass for a label.
    for column in (found[0] - 1, found[-1] + 1):
        if 0 < column < len(bands) and np.isfinite(table.values[1:, column]).any():
            worded = table.text[0, column] and not re.search(
                r"^\W*\d|^#|\d{3}|\d[.,]\d", table.cells[0, column]
            )
            bands[column] |= not worded and not table.text[1:, column].any()
    return bands


def _name_column(table: Table, columns: list[int], headings: list[str], transposed: bool) -> int | None:
    if transposed:
        return 0 if columns else None
    named = [column for column, heading in zip(columns, headings, strict=True) if is_name_heading(heading)]
    columns = [column for column in columns if table.cells[0, column] not in _EARTH_ENGINE]
    return next(iter(named + [column for column in columns if table.text[1:, column].any()] + columns), None)


def _unnamed(table: Table, row: int, bands: np.ndarray) -> UnmixError:
    column = int(np.flatnonzero(table.filled[row] & bands)[0])
    return table.fault(row, column, "in a spectrum with no name. Name it, or look for a stray separator.")


def read_delimited(text: str, name: str) -> Spectra:
    """Read a table of spectra."""
    whole = to_table(split_rows(text, name), name)
    if not endmembers_csv.may_be_ours(text) and (paired := read_paired(whole)):
        return paired
    table, transposed, has_axis = orient(whole)
    if transposed and (ours := endmembers_csv.from_table(table)):
        # Our own names say nothing of units, so only a column that plainly stands out was pasted in.
        marked = np.array([says_percent(title) for title in ours.names], bool)
        pasted = marked.any() and 0 < level(ours.values[~marked]) < 1 < level(ours.values[marked])
        return apply_percent(ours, marked & pasted, whole.cells)
    if transposed and has_axis and (stacked := read_stacked(table.transposed())):
        return stacked
    if has_axis:
        axis, axis_name = band_headings(table, 0)
        bands = _band_columns(table, np.isfinite(axis), transposed)
        table.refuse((bands & ~np.isfinite(axis))[None], NEEDS_WAVELENGTH)
    else:
        bands = _band_columns(table, table.text.sum(axis=0) == 0, transposed)
    columns = np.flatnonzero(~bands).tolist()
    headings = [table.cells[0, column].strip() if has_axis else "" for column in columns]
    name_column = _name_column(table, columns, headings, transposed)

    # A row of words or of nothing is a note; a row with any digit is a spectrum, and must be whole.
    rows = np.arange(int(has_axis), len(table.cells))
    numeric = (table.filled & ~table.text)[:, bands].any(axis=1)
    numeric &= np.isfinite(table.values[:, bands]).any(axis=1) | table.filled[:, ~bands].any(axis=1)
    rows = rows[
        [bool(numeric[r] or re.search(r"^\W*\d", "\n".join(table.cells[r, bands]), re.M)) for r in rows]
    ]
    body = table.take(rows, bands)
    body.refuse(body.text, NEEDS_NUMBER)
    names = numbered(len(rows))
    if name_column is not None:
        if (blank := rows[~table.filled[rows, name_column]]).size and transposed:
            raise _unnamed(table, blank[0], bands)
        names = [
            cell.strip() or spare for cell, spare in zip(table.cells[rows, name_column], names, strict=True)
        ]
        if has_axis and transposed and table.cells[0, 0].strip().lower() == "band":
            names = [cell.removeprefix("'") for cell in names]
    spectra = Spectra(names, body.values)

    for column, heading in zip(columns, headings, strict=True):
        cells = [cell.strip() for cell in table.cells[rows, column]]
        if column == name_column and (
            transposed or not heading or is_name_heading(heading) or role_of(heading)
        ):
            continue
        telling = len(set(cells)) > 1 or any(map(says_percent, cells))
        if not transposed or (table.text[0, column] and not unit_of(heading)) or telling:
            add_label(spectra.labels, heading, cells)
    if has_axis:
        _add_axis(spectra, axis[bands], _axis_name(axis_name, headings, transposed))
        if all(map(is_band_name, band_names := [cell.strip() for cell in table.cells[0, bands]])):
            spectra.band_name = band_names
    spectra = sorted_out(spectra, name)
    if spectra.band_name and spectra.wavelength is None:
        spectra.wavelength = wavelengths_in(spectra.band_name)
    spectra.unnamed = name_column is None or all(map(is_quantity, spectra.names))
    return apply_percent(spectra, _in_percent(spectra, whole, table, transposed), whole.cells)


def _in_percent(spectra: Spectra, whole: Table, table: Table, transposed: bool) -> np.ndarray:
    """Tell which spectra are in percent by their heading, their cell of units, or a title over them all."""
    titles = " ".join(whole.cells[whole.lines[:, 0] < table.lines.min()].flat)[:20_000]
    marked = np.full(len(spectra.names), _PERCENT_TITLE.search(titles) is not None)
    units = [
        cells for key, cells in spectra.labels.items() if transposed or re.match(r"(?i)(\w+ )?unit", key)
    ]
    for cells in [spectra.names, *units]:
        marked |= np.array([says_percent(cell) for cell in cells], bool)
    return marked


def _axis_name(found: str, headings: list[str], transposed: bool) -> str:
    """Name the axis by its own heading, with a unit from that or from a row of units under it."""
    if transposed and headings and role_of(headings[0]) == "band":
        return "band"
    stated = (unit_of(heading) for heading in headings if transposed or role_of(heading) == "wavelength")
    return f"{found} {next(filter(None, stated), '')}".strip() if found == "wavelength" else found


def _add_axis(spectra: Spectra, axis: np.ndarray, name: str) -> None:
    spectra.names.insert(0, name)
    spectra.values = np.vstack([axis, spectra.values])
    for cells in spectra.labels.values():
        cells.insert(0, "")
