"""Tables with a column of wavelengths for each spectrum, as when files are set side by side."""

import re
from itertools import pairwise

import numpy as np

from unmix._files.wavelengths import to_nanometres
from unmix._libraries.layout import counts_rows
from unmix._libraries.merging import merged
from unmix._libraries.roles import is_quantity, role_of, says_percent, unit_of
from unmix._libraries.spectra import Spectra, apply_percent, mostly_one_way, sorted_out
from unmix._libraries.table import NEEDS_NUMBER, NEEDS_WAVELENGTH, Table

# `wavelength.1`, `leaf_wavelength`, `wl_soil`, `leaf_x` and `x2`; the numbers under such a heading decide.
_AXIS = re.compile(r"wave|lambda|λ|(?<![a-z])(wv?l|[nuµμ]m)(?![a-z])|(^|[\W_])x\W?\d*$", re.IGNORECASE)
_MOST_TITLE_ROWS = 200


def read_paired(table: Table) -> Spectra | None:
    """Read such a table, or return None for any other."""
    numeric = np.isfinite(table.values[:_MOST_TITLE_ROWS]).sum(axis=1)
    for row in np.flatnonzero((table.text[:_MOST_TITLE_ROWS].sum(axis=1) >= 4) & (numeric == 0)).tolist():
        axes, width = _axes(table, row), np.flatnonzero(table.filled[row])[-1] + 1
        if len(axes) > 1 and min(np.diff(axes)) > 1:
            # Each column of wavelengths stands before its spectra, or else each stands after them.
            edges = [0, *axes[1:], table.cells.shape[1]] if axes[-1] + 1 < width else [0, *np.add(axes, 1)]
            return _read(table, row, axes, edges)
    return None


def _axes(table: Table, top: int) -> list[int]:
    """Return the columns of wavelengths under a row of headings."""
    axes: list[int] = []
    for column, heading in enumerate(table.cells[top]):
        values = table.values[top + 1 :, column]
        first = table.values[top + 1 :, axes[0]] if axes else None
        if first is not None and np.array_equal(values, first, equal_nan=True):
            axes.append(column)
        elif (role_of(heading) == "wavelength" or _AXIS.search(heading[:200])) and role_of(heading) != "fwhm":
            known = values[np.isfinite(values)]
            centres = to_nanometres(known, unit_of(heading)) if mostly_one_way(known) else None
            if centres is None or not centres.min() >= 150:
                continue
            # A rising spectrum of something called "wave" could pass for micrometres.
            sure = first is None or unit_of(heading) or re.search(r"\.\d+$", heading)
            if sure or 0.2 < np.median(known) / np.nanmedian(first) < 5:  # type: ignore[arg-type]
                axes.append(column)
    return axes


def _read(table: Table, top: int, axes: list[int], edges: list[int]) -> Spectra:
    above = table.cells[top - 1] if top else [""] * table.cells.shape[1]
    headings = [cell.strip() for cell in table.cells[top]]
    below = table.take(slice(top + 1, None))
    # A row of words is one of units or a note.
    body = below.take(np.isfinite(below.values).any(axis=1))
    units = [" ".join(below.cells[0, [c]][below.text[0, [c]]]) for c in range(len(headings))]
    parts: list[Spectra] = []
    percent: list[bool] = []
    holds = [
        np.isfinite(values).any() and not (c < axes[0] and counts_rows(values))
        for c, values in enumerate(body.values.T)
    ]
    for start, span in zip(axes, pairwise(edges), strict=True):
        columns = [c for c in range(*span) if c != start and holds[c]]
        block = body.take(np.flatnonzero(body.filled[:, columns].any(axis=1)), np.array([start, *columns]))
        block.refuse(~np.isfinite(block.values[:, :1]), NEEDS_WAVELENGTH)
        block.refuse(block.text, NEEDS_NUMBER)
        title = above[start].strip() if all(above[axis].strip() for axis in axes) else ""
        nameless = {c for c in columns if is_quantity(headings[c]) or not headings[c].strip("%()[] ")}
        names = [title if title and c in nameless else headings[c] for c in columns]
        axis = f"wavelength {unit_of(headings[start]) or unit_of(units[start]) or ''}"
        part = Spectra([axis, *names], block.values.T.copy())
        part.labels["percent"] = [""] + ["%" * says_percent(f"{headings[c]} {units[c]}") for c in columns]
        if columns and (part := sorted_out(part, table.name)).names:
            percent += map(bool, part.labels.pop("percent"))
            parts.append(part)
    if not parts:
        raise table.fault(top, axes[0], "over wavelengths with no spectrum beside them.")
    spectra = merged(parts, [table.name] * len(parts), table.name)
    return apply_percent(spectra, np.array(percent), table.cells)
