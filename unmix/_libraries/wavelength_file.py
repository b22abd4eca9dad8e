"""A text file that lists the centres of a scene's bands, and perhaps their widths."""

import re
from collections import Counter

import numpy as np

from unmix._errors import UnmixError
from unmix._files import limits
from unmix._files.binary import read_whole
from unmix._files.paths import redact
from unmix._files.text import decode_text
from unmix._files.wavelengths import to_nanometres, widths_to_nanometres
from unmix._libraries.roles import role_of, unit_of
from unmix._libraries.table import Table, split_rows, to_table

_BYTES = limits.Limit(16 * 10**6, "bytes", "a list of wavelengths", "Check that it is the right file.")
# As Python, JSON or an ENVI header writes a list.
_BRACKETED = re.compile(r"\s*([^\n=\[{]{0,80})=?\s*[\[{]([^\[\]{}]*)[\]}]\s*")
_LIKE_A_VALUE = re.compile(r"\s*([<>~]?\s*\d+[^\s\d]?\d*\s*\S{0,3}|#[A-Z/0]+[!?])\s*$")
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]?$)")
_PAIR = re.compile(r'^[^\S\n]*"?(\d+)(?:,(\d+))?"?[^\S\n]*$', re.MULTILINE)


def read_wavelength_file(path: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the centres and the widths in nm. They may be a column, a row, or a list over several lines."""
    name = redact(path)
    text = decode_text(read_whole(path, _BYTES), name)
    if listed := _BRACKETED.fullmatch(text):
        text = "\n".join([listed[1], *listed[2].replace(",", " ").split(), ""])
    table = to_table(split_rows(text, name, ";" if _has_decimal_commas(text, name) else None), name)
    headings, columns = _columns(table)
    roles = [role_of(heading) for heading in headings]
    counting = [
        len(column) > 1 and column[0] in (0, 1) and (np.diff(column) == 1).all() for column in columns
    ]
    unnamed = [k for k, role in enumerate(roles) if role is None and not counting[k]]
    if "wavelength" not in roles and not unnamed:
        raise UnmixError(f"{name} has no column of wavelengths. Head it `wavelength (nm)`.")
    first = roles.index("wavelength") if "wavelength" in roles else unnamed[0]
    unit, stated = unit_of(headings[first]), columns[first]
    centres = to_nanometres(stated, unit)
    if centres is None or not (centres > 0).all():
        raise UnmixError(f"{name} has band numbers, zeros or negative numbers where wavelengths are needed.")
    steps = np.diff(centres)
    if len(steps) > 1 and text[-1].isdigit() and (steps[:-1] > 0).mean() > 0.9 and centres[-1] < centres[0]:
        raise UnmixError(f"{name} ends with {stated[-1]:g} after {stated[-2]:g}. It is probably cut short.")

    if "fwhm" in roles:
        second = roles.index("fwhm")
        widths = widths_to_nanometres(columns[second], stated, unit_of(headings[second]) or unit)
        return centres, widths
    if len(unnamed) == 2 and not headings[unnamed[1]] and steps.size:
        widths = widths_to_nanometres(columns[unnamed[1]], stated, unit)
        # Without a heading, the second column may as well be a spectrum. Widths are near the bands' spacing.
        if widths is not None and 0.5 <= np.median(widths) / (np.median(np.abs(steps)) or 1) <= 4:
            return centres, widths
    return centres, None


def _has_decimal_commas(text: str, name: str) -> bool:
    """Tell whether lines such as `450,5` are one number each, and refuse them if they may be two."""
    pairs = _PAIR.findall(text)
    before = text[: found.start()].strip().rpartition("\n")[2] if (found := _PAIR.search(text)) else ""
    fractions = [fraction for _, fraction in pairs if fraction]
    counting = [int(whole[:9]) for whole, _ in pairs[:3]] in ([0, 1, 2], [1, 2, 3])
    if not fractions or counting or any(map(role_of, before.split(",")[1:])) or re.search(r",\d+\.\d", text):
        return False
    one_column = role_of(before) or len(fractions) < len(pairs) or '"' in text
    if one_column or any(part.startswith("0") for pair in pairs for part in pair):
        return True
    raise UnmixError(
        f"{name} has lines such as {','.join(pairs[0])!r}, which may be one number with a decimal comma or a "
        "centre and a width. Write decimal points, or head the columns `wavelength,fwhm`."
    )


def _columns(table: Table) -> tuple[list[str], list[np.ndarray]]:
    """Return the headings and the numbers of the table's columns, or of its rows if those are longer."""
    numbers = np.isfinite(table.values)
    rows = np.flatnonzero(numbers.any(axis=1) & (numbers.sum(axis=1) >= table.text.sum(axis=1) - 1))
    if not rows.size:
        raise UnmixError(f"{table.name} has no numbers. Write one wavelength on each line.")
    run, widest = table.values[rows][numbers[rows]], numbers[rows].sum(axis=1).max()
    if widest > 2 and (numbers == table.filled)[rows].all() and (np.diff(run) > 0).all():
        return [_heading(table, rows[0], slice(None))], [run]
    if widest > 2 * len(rows):
        table = table.take(rows).transposed()
        numbers = np.isfinite(table.values)
        rows = np.flatnonzero(numbers.any(axis=1))
    ((usual, _),) = Counter(map(tuple, numbers[rows[::-1]])).most_common(1)
    kept = np.flatnonzero(usual)
    # A title may hold numbers, so the values start at the first whole row, or at a faulty one just above it.
    start = rows[(numbers[rows] == usual).all(axis=1)][0]
    if start and not table.filled[start - 1, kept[-1] + 1 :].any():
        cells = zip(table.cells[start - 1, kept], (table.filled & ~table.text)[start - 1, kept], strict=True)
        # A dash there stands for a unit, and not for a missing value.
        start -= any((is_value and cell != "-") or _LIKE_A_VALUE.match(cell) for cell, is_value in cells)
    body = [row for row in range(start, rows[-1] + 1) if not _COMMENT.match(table.cells[row, 0])]
    for row, column in np.argwhere(~numbers[body][:, kept]):
        raise table.fault(body[row], kept[column], "where a number is needed. Correct it.")
    headings = [_heading(table, start, slice(None) if len(kept) == 1 else slice(k, k + 1)) for k in kept]
    if len(kept) == 1 and role_of(own := _heading(table, start, slice(kept[0], kept[0] + 1))):
        headings = [own]
    return headings, list(table.values[body][:, kept].T)


def _heading(table: Table, row: int, columns: slice) -> str:
    """Return the words above a row: the heading of a column, and its unit if that has a row of its own."""
    above = [" ".join(cells).strip(" #") for cells in table.cells[max(0, row - 2) : row, columns]]
    if len(above) == 2 and role_of(above[0]):
        return above[0] if unit_of(above[0]) else f"{above[0]} {unit_of(above[1]) or ''}".strip()
    return above[-1] if above else ""
