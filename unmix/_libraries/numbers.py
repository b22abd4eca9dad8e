"""Numbers as people and spreadsheets write them. What could be read in two ways is settled or refused."""

import re
from collections.abc import Iterable

_MISSING = {"", "-", "--", "–", "—", "."}
_MISSING |= {"na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "null", "none", "nodata"}
_SIGN = str.maketrans({"−": "-", "–": "-", "－": "-", "．": "."})
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ \u00a0\u202f\u2009'’]\d{3})+([.,]\d*)?")
# For each decimal mark: a number that only it explains, and one grouped in thousands by the other mark.
_DECIMAL = {m: re.compile(rf"[+-]?(\d+[{m}]\d*|[{m}]\d+)([eE][+-]?\d+)?") for m in ".,"}
_GROUPED = {m: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{g}]\d{{3}})+([{m}]\d*)?") for m, g in (".,", ",.")}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class AmbiguousNumber(ValueError):
    """A cell such as 1,234 in a file that does not show which mark is the decimal one."""


def _bare(cell: str) -> str:
    cell = cell.strip().translate(_SIGN).removesuffix("%").rstrip()
    return re.sub(r"[^\d.,+-]", "", cell) if _SPACED.fullmatch(cell) else cell


def looks_numeric(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    cell = _bare(cell)
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?", cell)) and cell[-1] != ","


class NumberStyle:
    """How one file writes its numbers, learnt from the cells that can be read in one way only."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        marks, grouped, large = set(), set(), False
        for cell in map(_bare, cells):
            if _EITHER.fullmatch(cell):
                continue
            large |= len(cell) == 3 and cell.isdigit()
            for mark in ".,":
                if _DECIMAL[mark].fullmatch(cell):
                    marks.add(mark)
                elif not cell.lstrip("+-").isdigit() and _GROUPED[mark].fullmatch(cell):
                    grouped.add(mark)
        marks |= grouped
        # What the mark in 1.234 and in 1,234 is: "decimal", "thousands", or None where that is unknown.
        self._meaning: dict[str, str | None] = dict.fromkeys(".,")
        if marks == {","}:
            self._meaning = {",": "decimal", ".": "thousands" if grouped else None}
        elif marks == {"."}:
            self._meaning = {".": "decimal", ",": "thousands" if grouped or delimiter == "," else None}
        elif not marks and not (delimiter == ";" and large):
            self._meaning["."] = "decimal"

    def read(self, cell: str) -> float | None:
        """Return a cell's number, NaN for a word that means missing, or None for other text."""
        if "_" in cell:
            return None
        if self._meaning["."] == "decimal":
            try:
                return float(cell)
            except ValueError:
                pass
        if cell.strip().lower() in _MISSING:
            return float("nan")
        text = _bare(cell)
        if _EITHER.fullmatch(text):
            meaning = self._meaning[text[-4]]
            if meaning is None:
                raise AmbiguousNumber(cell)
            text = text[:-4] + ("." if meaning == "decimal" else "") + text[-3:]
        elif _GROUPED["."].fullmatch(text):
            text = text.replace(",", "")
        elif _GROUPED[","].fullmatch(text):
            text = text.replace(".", "")
        try:
            return float(text.replace(",", ".") + ("e-2" if cell.rstrip().endswith("%") else ""))
        except ValueError:
            return None
