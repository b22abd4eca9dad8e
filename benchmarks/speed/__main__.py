"""Measure speed and memory beside the peers, and print a table. Name some PARTS to run only those."""

import contextlib
import tempfile
from pathlib import Path

import click

from benchmarks.common import table
from benchmarks.speed import batches, commands, functions, products

PARTS = {
    part.__name__: part
    for part in (
        products.uncompressed,
        products.compressed,
        products.remote,
        commands.first,
        commands.release,
        commands.orfeo,
        commands.read,
        commands.layouts,
        functions.fcls,
        functions.spa,
        functions.threads,
        functions.ceiling,
        commands.growth,
        commands.start,
        batches.cluster,
        batches.cores,
        batches.small,
    )
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the generated scenes (25 GB) here for the next run, in place of a temporary folder.",
)
def main(parts: tuple[str, ...], folder: Path | None) -> None:
    with contextlib.nullcontext(folder) if folder else tempfile.TemporaryDirectory() as place:
        Path(place).mkdir(parents=True, exist_ok=True)
        click.echo(table(["What", "Measured", "Result"], []))
        misses = []
        for name in parts or PARTS:
            for row in PARTS[name](Path(place).resolve()):
                click.echo(f"| {row.what} | {row.measured} | {row.result} |")
                misses += [f"Missed: {row.what} should be {row.missed}."] if row.missed else []
    for miss in misses:
        click.echo(miss, err=True)


if __name__ == "__main__":
    main()
