"""Delimited text as a grid of cells, whatever separates them."""

import csv
import io
import itertools
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from unmix._errors import UnmixError
from unmix._files import limits
from unmix._files.text import quoted
from unmix._libraries.numbers import AmbiguousNumber, NumberStyle, looks_numeric

NEEDS_NUMBER = "where a number is needed. Correct it, or leave the cell empty if the value is missing."
NEEDS_WAVELENGTH = "where a wavelength or a band number is needed. Correct or remove it."

_SAMPLE_CHARACTERS, _SAMPLE_CELLS = 50_000, 20_000


@dataclass(frozen=True)
class Rows:
    """The rows of a file that are not blank, and the line on which each ends."""

    cells: list[list[str]]
    lines: list[int]
    delimiter: str


@dataclass(frozen=True)
class Table:
    """Cells in a rectangle. `values` is NaN where a cell is blank, is text, or is a word for missing."""

    name: str
    cells: np.ndarray
    values: np.ndarray
    text: np.ndarray
    filled: np.ndarray
    present: np.ndarray
    lines: np.ndarray

    def take(self, rows: np.ndarray | slice, columns: np.ndarray | slice = slice(None)) -> "Table":
        """Return some rows and columns."""
        return Table(self.name, *(grid[rows][:, columns] for grid in self._grids()))

    def transposed(self) -> "Table":
        """Return the table with its rows as columns."""
        return Table(self.name, *(grid.T for grid in self._grids()))

    def fault(self, row: int, column: int, rule: str) -> UnmixError:
        """Return the error for one cell."""
        cell = quoted(self.cells[row, column]) if self.filled[row, column] else "a blank cell"
        return UnmixError(f"{self.name} has {cell} on line {self.lines[row, column]}, {rule}")

    def refuse(self, wrong: np.ndarray, rule: str) -> None:
        """Raise the error for the first of the cells that are `wrong`, if there is one."""
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise self.fault(row, column, rule)

    def _grids(self) -> tuple[np.ndarray, ...]:
        return self.cells, self.values, self.text, self.filled, self.present, self.lines


def _reader(text: str, delimiter: str) -> "csv._reader":  # type: ignore[name-defined]
    lines: io.StringIO | map[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = map(lambda line: line.replace("\t", " ").strip(), lines)  # noqa: C417
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _score(samples: list[str], delimiter: str) -> tuple[int, int]:
    """Return how many digits a delimiter leaves in numbers, and how many rows it makes equally long."""
    try:
        rows = [row for sample in samples for row in _reader(sample, delimiter) if len(row) > 1]
    except csv.Error:
        return 0, 0
    digits = sum(len(re.sub(r"\D", "", cell)) for row in rows for cell in row if looks_numeric(cell))
    return digits, max(Counter(map(len, rows)).values(), default=0)


def _find_delimiter(text: str) -> str:
    if ours := re.match(r'"?band"?([,;\t])', text):
        return ours[1]
    samples = [text] if len(text) < _SAMPLE_CHARACTERS else [text[:_SAMPLE_CHARACTERS], text[-5000:]]
    scores = {delimiter: _score(samples, delimiter) for delimiter in "\t;,|"}
    most = max(digits for digits, _ in scores.values())
    best = max((d for d in scores if scores[d][0] >= 0.8 * most), key=lambda d: (scores[d][1], scores[d][0]))
    # Names hold spaces and digits, so spaces separate cells only where nothing else does.
    spaced = _score(samples, " ")
    return (
        " " if most < 0.8 * spaced[0] and scores[best][1] < 0.8 * spaced[1] + (most > 0) * spaced[1] else best
    )


def split_rows(text: str, name: str, delimiter: str | None = None) -> Rows:
    """Split text into rows of cells. Excel's `sep=` line is obeyed; else the delimiter is found."""
    if declared := re.match(r'\s*"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        delimiter, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    delimiter = delimiter or _find_delimiter(text)
    if delimiter in '"\r':
        raise UnmixError(
            f"{name} declares {delimiter!r} as its separator. Use a comma, a semicolon or a tab."
        )
    if delimiter != " ":
        limits.LIBRARY_VALUES.check(text.count(delimiter), name)
    reader, rows, width = _reader(text, delimiter), Rows([], [], delimiter), 0
    try:
        for row in reader:
            if any(map(str.strip, row)):
                rows.cells.append(row)
                rows.lines.append(reader.line_num)
                width = max(width, len(row))
                limits.LIBRARY_LINES.check(len(rows.lines), name)
                limits.LIBRARY_VALUES.check(width * len(rows.lines), name)
    except csv.Error as error:
        raise UnmixError(
            f"{name} cannot be read as CSV at line {reader.line_num} ({error}). Look for an unclosed quote."
        ) from error
    if not rows.cells:
        raise UnmixError(f"{name} is empty. Check that it is the right file.")
    if re.search(r"[\r\n]", rows.cells[-1][-1].rstrip()) and not text.rstrip().endswith('"'):
        line = rows.lines[-2] + 1 if len(rows.lines) > 1 else 1
        raise UnmixError(f"{name} has a quote on line {line} or soon after that is never closed. Remove it.")
    return rows


def to_table(rows: Rows, name: str) -> Table:
    """Lay rows out in a rectangle, and read the numbers in them."""
    shape = len(rows.cells), max(map(len, rows.cells))
    cells = np.full(shape, "", dtype=object)
    for k, row in enumerate(rows.cells):
        cells[k, : len(row)] = row
    # The first cells show how a heading is written, and the rest how the values are.
    spread = np.random.default_rng(0).integers(cells.size, size=_SAMPLE_CELLS)
    sample = itertools.chain(
        cells.flat[:_SAMPLE_CELLS], cells.flat[spread] if cells.size > _SAMPLE_CELLS else ()
    )
    style = NumberStyle(sample, rows.delimiter)
    values, text, filled = np.empty(shape), np.zeros(shape, bool), np.zeros(shape, bool)
    for k, line in enumerate(rows.lines):
        try:
            numbers = [style.read(cell) for cell in cells[k]]
        except AmbiguousNumber as error:
            raise UnmixError(
                f"{name} has {quoted(str(error))} on line {line}, whose mark may be a decimal one or may "
                "separate thousands. Save the numbers with decimal points and no grouping."
            ) from None
        values[k], text[k] = numbers, [number is None for number in numbers]
        filled[k] = [bool(cell.strip()) for cell in cells[k]]
    present = np.arange(shape[1]) < np.array([len(row) for row in rows.cells])[:, None]
    lines = np.broadcast_to(np.array(rows.lines)[:, None], shape)
    return Table(name, cells, values, text, filled, present, lines)
