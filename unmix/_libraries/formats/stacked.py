"""Tables in long form: a row for each wavelength of each spectrum, with the spectrum's name in a column."""

from collections import defaultdict

import numpy as np

from unmix._files import limits
from unmix._libraries.layout import heads_labels
from unmix._libraries.merging import merged
from unmix._libraries.roles import role_of, roles_of, says_percent
from unmix._libraries.spectra import Spectra, add_label, apply_percent, is_name_heading, sorted_out
from unmix._libraries.table import NEEDS_NUMBER, Table


def read_stacked(table: Table) -> Spectra | None:
    """Read a table whose first row is headings and whose first column is wavelengths, or return None."""
    headings = [cell.strip() for cell in table.cells[0]]
    body = table.take(np.isfinite(table.values).any(axis=1))
    if role_of(headings[0]) != "wavelength" or len(body.cells) < 4:
        return None
    keys = [c for c in range(1, len(headings)) if heads_labels(headings[c]) or body.text[:, c].mean() > 0.5]
    keys = [c for c in keys if role_of(headings[c]) is None]
    numbers = [c for c in range(len(headings)) if c not in keys]
    measured = [
        c for c, role in zip(numbers, roles_of([headings[c] for c in numbers]), strict=True) if not role
    ]
    if not keys or len(measured) != 1:
        return None
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, cells in enumerate(body.cells[:, keys]):
        groups[tuple(map(str.strip, cells))].append(row)
    if not _are_spectra(body.values[:, 0], list(groups.values())):
        return None
    limits.LIBRARY_SPECTRA.check(len(groups), table.name)

    body = body.take(slice(None), np.array(numbers))
    body.refuse(body.text, NEEDS_NUMBER)
    parts = [
        sorted_out(Spectra([headings[c] for c in numbers], body.values[rows].T), table.name)
        for rows in groups.values()
    ]
    spectra = merged(parts, [table.name] * len(parts), table.name)
    columns = [list(cells) for cells in zip(*groups, strict=True)]
    naming = max(
        range(len(keys)), key=lambda k: (is_name_heading(headings[keys[k]]), len(set(columns[k])), k)
    )
    spectra.names = columns[naming]
    for key, cells in zip(keys, columns, strict=True):
        if not is_name_heading(headings[key]):
            add_label(spectra.labels, headings[key], cells)
    return apply_percent(spectra, np.full(len(parts), says_percent(headings[measured[0]])), table.cells)


def _are_spectra(centres: np.ndarray, groups: list[list[int]]) -> bool:
    """Tell spectra from the parts of one spectrum, such as its detectors or the bands with a remark."""
    steps = np.diff(centres)
    if len(groups) < 2 or (steps > 0).all() or (steps < 0).all() or not np.isfinite(steps).all():
        return False
    second, longest = (centres[rows] for rows in sorted(groups, key=len)[-2:])
    return len(second) > 1 and bool(longest.min() < np.median(second) < longest.max())
