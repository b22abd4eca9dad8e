"""What all the benchmarks need: the real data, and tables in Markdown."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import click


def data_file(name: str) -> Path:
    """Return the path of one of the public files that docs/benchmarks.md lists."""
    folder = Path(os.environ.get("UNMIX_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / name).exists():
        raise click.ClickException(f"{folder / name} is absent. Point UNMIX_TEST_DATA at the real scenes.")
    return folder / name


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out text as a Markdown table."""
    lines = [" | ".join(cells) for cells in (header, ["---"] * len(header), *rows)]
    return "\n".join(f"| {line} |" for line in lines)
