"""Writing lines and tables to the terminal."""

import os
import re
import sys
from collections.abc import Iterable, Sequence

import click

# A name from a file must not move the cursor or recolour the terminal.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def say(line: str = "", err: bool = False) -> None:
    """Write one line, without credentials, in whatever the terminal can encode."""
    from unmix._files.paths import redact

    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    text = _CONTROL.sub(" ", redact(line)).rstrip()
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding), err=err)


def complain(kind: str, text: str) -> None:
    """Write an error or a warning."""
    say(f"{kind}: {' '.join(text.split())}", err=True)


def table(rows: Iterable[Sequence[str]], indent: str = "") -> None:
    """Write rows with their columns aligned."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say(indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)))


def counted(count: int, noun: str) -> str:
    """Write a count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def figure(value: float | None, layout: str = ".3g") -> str:
    """Write a number that may be unknown."""
    return "-" if value is None or value != value else format(value, layout)


def spans(numbers: Iterable[int], most: int = 8) -> str:
    """Write rising numbers as `1-3, 7`."""
    runs: list[list[int]] = []
    for number in numbers:
        if not runs or runs[-1][1] + 1 != number:
            runs.append([number, number])
        runs[-1][1] = number
    parts = [str(first) if first == last else f"{first}-{last}" for first, last in runs]
    return ", ".join(parts[:most] + ["..."] * (len(parts) > most))


def nearby(path: str | os.PathLike[str]) -> str:
    """Spell a path from the working folder if it lies below that."""
    return os.fspath(path).removeprefix(os.path.join(os.getcwd(), ""))
