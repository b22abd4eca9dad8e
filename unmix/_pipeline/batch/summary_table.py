"""The table and the index page of an output folder."""

import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from unmix._pipeline.report import write_index
from unmix._pipeline.result.csv_file import csv_bytes
from unmix._pipeline.result.folders import locked, writing
from unmix._pipeline.result.record import REPORT, Record, Row, read_record
from unmix._writers.renaming import replace

_HEADER = ",".join(Row.__annotations__).encode() + b"\n"
_INDEX_MARK = b"<!-- The index of an unmix batch. Each run replaces it. -->\n"


def row_of(name: str, record: Record, status: str) -> Row:
    """Return the row of a finished scene."""
    return Row(
        scene=name,
        input=record["input"]["path"],
        status="done" if status == "done" else "skipped",
        endmembers=record["count"]["n"],
        rmse=record["fit"]["rmse"],
        pixels_used=record["pixels"]["used"],
        bands_used=record["bands"]["used"],
        warnings=len(record["warnings"]),
        report=f"{name}/{REPORT}" if REPORT in record["files"] else None,
        error="",
    )


def failed_row(name: str, path: str, error: str) -> Row:
    """Return the row of a scene that failed."""
    return Row(
        scene=name,
        input=path,
        status="failed",
        endmembers=None,
        rmse=None,
        pixels_used=None,
        bands_used=None,
        warnings=None,
        report=None,
        error=error,
    )


def write_tables(out: Path, rows: Sequence[Row], report: bool) -> list[Path]:
    """List a run's rows and the folder's other results. A lone scene only updates what a batch wrote."""
    table = _ours(
        out / "summary.csv", lambda content: content.removeprefix(b"\xef\xbb\xbf").startswith(_HEADER)
    )
    index = _ours(out / "index.html", lambda content: content.endswith(_INDEX_MARK))
    if len(rows) == 1 and not table.exists():
        return []
    places = [table, index] if report or index.exists() else [table]
    with locked(out / "summary.csv") as folder, writing(table):
        rows = [*rows, *_other_rows(out, {(row["scene"], row["input"]) for row in rows})]
        (folder / table.name).write_bytes(csv_bytes([Row.__annotations__, *(row.values() for row in rows)]))
        if index in places:
            write_index(folder / index.name, rows)
            with open(folder / index.name, "ab") as page:
                page.write(_INDEX_MARK)
        for place in places:
            with writing(place):
                replace(folder / place.name, place)
    return places


def _ours(wanted: Path, recognised: Callable[[bytes], bool]) -> Path:
    """Return `wanted`, or a numbered name if a file of the user's has that one."""

    def usable(path: Path) -> bool:
        with suppress(OSError):
            return not os.path.lexists(path) or (path.is_file() and recognised(path.read_bytes()))
        return False

    numbered = (wanted.with_stem(f"{wanted.stem}-{k}") for k in itertools.count(2))
    return next(filter(usable, itertools.chain([wanted], numbered)))


def _other_rows(out: Path, listed: set[tuple[str, str]]) -> Iterator[Row]:
    for name in sorted(os.listdir(out)):
        if not name.startswith(".") and (record := read_record(out / name)):
            with suppress(LookupError, TypeError):  # A later format, or a record that was edited.
                if (name, record["input"]["path"]) not in listed:
                    yield row_of(name, record, "skipped")
