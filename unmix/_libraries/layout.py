"""Finding where a table's headings are, and whether its spectra run across or down."""

import re
from collections import Counter

import numpy as np

from unmix._errors import UnmixError
from unmix._files.wavelengths import is_unit, to_nanometres
from unmix._libraries.band_names import is_band_name, key_of
from unmix._libraries.roles import plain, role_of, unit_of
from unmix._libraries.spectra import is_name_heading, is_numbering, mostly_one_way
from unmix._libraries.table import Table

_MOST_TITLE_ROWS = 200
_LABEL_HEADING = re.compile(r"(\w+ )?(id|name|class|label|sample|material|type|category|species|code|file)")
_BAND_HEADING = re.compile(
    r"(?P<prefix>x|w|r|wl|wvl|nm|rrs|refl?|reflectance|lambda|wavelength|(?P<counted>b|band|ch|channel))?"
    r"[ _]?(?P<number>\d+([.,]\d+)?)[ _]?(?P<unit>\D*)"
)


def band_headings(table: Table, row: int) -> tuple[np.ndarray, str]:
    """Return the numbers in headings such as `450`, `450 nm` or `X450` (else NaN), and what they are."""
    numbers = table.values[row].copy()
    if (named := _named_bands(table, row)) is not None:
        return (numbers, "wavelength") if _beside_wavelengths(table, row, named) else (named, "band")
    matches = [_BAND_HEADING.fullmatch(cell.strip().lower()) for cell in table.cells[row]]
    forms = {
        column: (match["prefix"], match["counted"], match["unit"])
        for column, match in enumerate(matches)
        if match
        and table.text[row, column]
        and (is_unit(match["unit"]) or (match["prefix"] and not match["unit"]))
    }
    if len(forms) <= max(1, np.isfinite(numbers).sum()):
        return numbers, "wavelength"
    form = Counter(forms.values()).most_common(1)[0][0]
    numbers[:] = np.nan
    for column in (column for column in forms if forms[column] == form):
        numbers[column] = float(matches[column]["number"].replace(",", "."))  # type: ignore[index]
    prefix, counted, unit = form
    if not unit and counted and np.nanmin(numbers) < 300:
        return numbers, "band"
    return numbers, f"wavelength {unit or unit_of(prefix or '') or ''}".strip()


def _named_bands(table: Table, row: int) -> np.ndarray | None:
    """Number headings such as `B8A`, `SR_B4` or `red`. Without a column of labels, colours are materials."""
    named = table.text[row].copy()
    named[named] = [is_band_name(cell) for cell in table.cells[row, named]]
    keys = [key_of(cell) for cell in table.cells[row, named]]
    labelled = table.text[row + 1 :, ~named].any() or any(map(heads_labels, table.cells[row, ~named]))
    if len(keys) <= max(1, np.isfinite(table.values[row]).sum()):
        return None
    numbered = [int(key[1:].rstrip("a")) for key in keys if key[1].isdecimal()]
    if not labelled and len(numbered) < len(keys):
        return None
    # B290 and B295 among B300 and B305 are wavelengths.
    if any(_BAND_HEADING.fullmatch(cell.strip().lower()) for cell in table.cells[row, ~named]):
        return None
    numbers = np.full(len(named), np.nan)
    own = all(key[1:].isdecimal() for key in keys)
    numbers[named] = numbered if own else np.arange(len(keys)) + min(numbered, default=1)
    return numbers


def _beside_wavelengths(table: Table, row: int, headings: np.ndarray) -> bool:
    """Tell whether the first column holds wavelengths, so that B1 and B2 beside it are samples."""
    first, rest = table.values[row + 1 :, 0], table.values[row + 1 :, np.isfinite(headings)]
    # A short run such as 1001, 1002 is one of IDs.
    if np.isfinite(headings[0]) or (len(first) < 100 and counts_rows(first)):
        return False
    return _may_be_wavelengths(first) and _is_axis(first, rest)


def heads_labels(cell: str) -> bool:
    """Tell whether a heading is one such as `name`, `class` or `plot id`."""
    return (
        is_name_heading(cell) or role_of(cell) == "wavelength" or bool(_LABEL_HEADING.fullmatch(plain(cell)))
    )


def _may_be_wavelengths(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    nanometres = to_nanometres(values, None)
    return nanometres is not None and mostly_one_way(values) and nanometres.min() >= 150


def _is_axis(values: np.ndarray, others: np.ndarray) -> bool:
    """Tell whether bare numbers are surely wavelengths or band numbers, and not a rising spectrum."""
    values = values[np.isfinite(values)]
    if not mostly_one_way(values):
        return False
    if is_numbering(values):
        return True
    steps = np.abs(np.diff(values))
    even = values.size >= 4 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.05) >= 0.75
    others = others[np.isfinite(others)]
    apart = values.min() >= 300 and others.size > 0 and values.min() > 2 * others.max()
    return _may_be_wavelengths(values) and bool(even or apart)


def _keyed_header(table: Table) -> int | None:
    """Return the row that names a column of wavelengths or band numbers, if there is one."""
    numeric = np.isfinite(table.values)
    for row in range(min(len(numeric) - 1, _MOST_TITLE_ROWS)):
        if table.filled[row].sum() < 2:
            continue
        for column in np.flatnonzero(table.text[row])[:100]:
            if role_of(table.cells[row, column]) not in ("wavelength", "band"):
                continue
            below = table.values[row + 1 :, column][numeric[row + 1 :, column]]
            headings = table.values[row, column + 1 :]
            # In "wavelength,400,410" over numbered samples, the word labels its own row.
            across = headings.size > 1 and np.isfinite(headings).all() and _may_be_wavelengths(headings)
            if below.size and not (across and is_numbering(below) and table.cells[row, column] != "band"):
                return row
    return None


def _first_full_row(table: Table) -> int:
    """Pass the titles and notes above a table, which are narrower than it is."""
    counts = table.filled.sum(axis=1)
    numbers = np.isfinite(table.values).sum(axis=1)
    body = np.flatnonzero(numbers >= max(1, numbers.max() / 2))
    if not body.size:
        raise UnmixError(
            f"{table.name} has no column of numbers, so it is not a spectral library. If it lists the "
            "classes of an ENVI library, keep the .sli and .hdr of the same name beside it."
        )
    row = int(body[0])
    needed = max(min(2, counts[row]), numbers[row] - (numbers[row] > 2))
    if table.text[row].any():
        needed = counts[row] - 1 if counts[row] > 2 else needed
        if row > 1 and _holds_units(table, row - 1) and counts[row - 2] >= counts[row]:
            return row - 2
        return row - 1 if row and counts[row - 1] >= needed else row
    while row and counts[row - 1] >= needed:
        row -= 1
    return row


def _holds_units(table: Table, row: int) -> bool:
    """Tell a row of units, which says one word again and again, from a row of headings."""
    cells = table.cells[row, table.filled[row]]
    return len(cells) > 1 and len(set(cells[1:] if len(cells) > 2 else cells)) == 1


def _undecided(table: Table, what: str) -> UnmixError:
    return UnmixError(
        f"{table.name} does not show {what}. Give it a first row of headings, "
        "with `wavelength` over the wavelengths (or `band` over bands such as 1, B8A or red), "
        "or with `name` over the names of spectra that are in rows."
    )


def _trimmed(table: Table, top: int) -> Table:
    """Cut off the titles, repeats of the header, lone notes and empty columns."""
    table = table.take(slice(top, None))
    repeat = (
        (table.cells == table.cells[0]).all(axis=1) & table.text[0].any() & (np.arange(len(table.cells)) > 0)
    )
    counts = table.filled.sum(axis=1)
    note = (counts == 1) & table.text.any(axis=1) & (counts[0] > 1)
    note |= np.array([cell.startswith("# ") for cell in table.cells[:, 0]]) & (counts < counts[0])
    table = table.take(~repeat & ~note)
    table = table.take(slice(None), table.filled.sum(axis=0) > 0)
    short = np.flatnonzero(~table.present[:, np.flatnonzero(table.filled[0])[-1]])
    if short.size or table.present[0].sum() < table.cells.shape[1]:
        row = short[0] if short.size else np.argmax(table.present.sum(axis=1))
        raise UnmixError(
            f"{table.name} has {table.present[row].sum()} cells on line {table.lines[row, 0]}, but "
            f"{table.present[0].sum()} on line {table.lines[0, 0]}. Look for a row that is cut short, "
            "or for a separator or a decimal comma in a cell that is not quoted."
        )
    return table


def orient(table: Table) -> tuple[Table, bool, bool]:
    """Return the table with one spectrum a row, whether that took transposing, and whether it has an axis.

    With an axis, the first row of the result holds the wavelengths or the bands' headings.
    """
    top = _keyed_header(table)
    table = _trimmed(table, _first_full_row(table) if top is None else top)
    if top is not None:
        roles = [role_of(cell) for cell in table.cells[0]]
        first = min(roles.index(role) for role in ("wavelength", "band") if role in roles)
        return _led_by(table, first), True, True

    worded = np.isnan(band_headings(table, 0)[0]).all() and table.text[0, 1:].any()
    listing = [column for column in range(table.cells.shape[1]) if worded and _lists_bands(table, column)]
    if listing:
        return _led_by(table, listing[0]), True, True

    headings, _ = band_headings(table, 0)
    body = table.values[1:]
    labelled = table.text[1:].all(axis=0).any() and len(body) > 0
    if np.isfinite(headings).sum() > 1:
        named = any(map(heads_labels, table.cells[0][table.text[0]]))
        worded = not np.isfinite(table.values[0]).any()
        if _is_axis(headings, body[:, np.isfinite(headings)]) and (worded <= labelled or headings[0] != 1):
            return table, False, True
        if named or (labelled and (worded or not table.filled[0, 0])):
            return table, False, True
    if labelled and np.isfinite(table.values[0]).any():
        if _may_be_wavelengths(table.values[0]):
            raise _undecided(table, "whether its first row is a spectrum or wavelengths")
        return table, False, False

    has_names = bool(table.text[0].any())
    below = table.values[has_names:]
    if _is_axis(below[:, 0], below[:, 1:]):
        # A data frame is saved with its row numbers before its own first column.
        skip = below.shape[1] > 2 and is_numbering(below[:, 0]) and _is_axis(below[:, 1], below[:, 2:])
        return _led_by(table, int(skip)), True, True
    if has_names and not labelled and table.filled[0].all() and not _may_be_wavelengths(below[:, 0]):
        return table.transposed(), True, False
    raise _undecided(table, "which of its numbers are wavelengths and which are spectra")


def _lists_bands(table: Table, column: int) -> bool:
    """Tell whether a column is one of band names. Under `name`, B1 and B2 may as well be samples."""
    heading = plain(table.cells[0, column]).removesuffix(" name")
    if heading and role_of(heading) != "band":
        return False
    names = table.cells[1:, column][np.isfinite(table.values[1:]).any(axis=1)]
    return len(names) > 1 and all(map(is_band_name, names))


def counts_rows(values: np.ndarray) -> bool:
    """Tell a data frame's index, which has gaps where rows were dropped, from a spectrum."""
    steps = np.diff(values)
    return bool(np.all(steps == 1) or (np.all(steps > 0) and np.median(steps) == 1))


def _led_by(table: Table, first: int) -> Table:
    """Transpose a table, with its column `first` leading and without row numbers before that."""
    others = [
        column
        for column in range(table.cells.shape[1])
        if column > first or (column < first and not counts_rows(table.values[1:, column]))
    ]
    return table.take(slice(None), np.array([first, *others])).transposed()
