"""Tables that a spreadsheet opens rightly, and in which users' text stays text."""

import csv
import io
from collections.abc import Iterable

from unmix._files.text import as_text


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """Encode rows as CSV. None becomes an empty cell."""

    def cell(value: object) -> object:
        # The csv module quotes only the line ends that it is told to write.
        return as_text(value.replace("\r", " ")) if isinstance(value, str) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    body = text.getvalue().encode(errors="backslashreplace")
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    return (b"" if body.isascii() else b"\xef\xbb\xbf") + body
