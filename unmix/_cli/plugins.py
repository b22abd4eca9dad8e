"""`unmix plugins`."""

import inspect

import click

from unmix._cli.terminal import say, table
from unmix._version import __version__

_HEADINGS = {"extractor": "Extractors (--method)", "solver": "Solvers (--solver)", "reader": "Readers"}


@click.command(short_help="List the extractors, solvers and readers.")
def plugins() -> None:
    """List every extractor, solver and reader with its package, and every broken plugin with its cause."""
    from unmix._registry import BUILT_IN, registry

    found = registry()
    for kind, heading in _HEADINGS.items():
        say(heading)
        rows = [
            (
                entry.name,
                f"{entry.package} {__version__ if entry.package == BUILT_IN else entry.version}",
                (inspect.getdoc(entry.function) or "").partition("\n")[0],
            )
            for entry in found.entries
            if entry.kind == kind
        ]
        table(rows, "  ")
    if found.broken:
        say("Broken plugins")
        table(found.broken, "  ")
    if clashes := [(text,) for text in found.clashes()]:
        say("Clashes")
        table(clashes, "  ")
