"""Measure cover and MESMA beside their peers, and print tables. Name some PARTS to run only those."""

import click

from benchmarks.cover import accuracy, areas, speed

PARTS = {
    "accuracy": accuracy.against_peers,
    "classes": accuracy.by_class,
    "variants": accuracy.variants,
    "speed": speed.cover,
    "mesma": speed.mesma,
    "areas": areas.areas,
    "memory": speed.memory,
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    for name in parts or PARTS:
        click.echo(f"{PARTS[name]()}\n")


if __name__ == "__main__":
    main()
