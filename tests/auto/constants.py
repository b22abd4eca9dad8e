"""Show how much each constant of `auto` matters on the real scenes: `python -m tests.auto.constants`.

It changes private names, so it lives here: the benchmarks use the public interface alone.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import ModuleType
from unittest.mock import patch

import click
import numpy as np

from benchmarks.common import SCENES, real_scene, table
from benchmarks.stress import angle, miscount
from unmix._extractors.auto import black, choice, count, faults, findings, jury, screen, search
from unmix._extractors.refinement import refine

MODULES = (black, choice, count, faults, findings, jury, refine, screen, search)
# Those that shape the result on a real scene, each with a lower and a higher value.
TRIED: list[tuple[ModuleType, str, float, float]] = [
    (faults, "SOUND", 0.9, 0.975),
    (faults, "BEYOND", 3, 6),
    (faults, "HARMLESS", 0.125, 0.5),
    (screen, "SPECK", 1.5, 3),
    (screen, "COMPONENTS", 8, 18),
    (jury, "UNUSUAL", 250, 600),
    (jury, "NEIGHBOURS", 4, 9),
    (jury, "NEIGHBOURHOOD", 1 / 24, 1 / 10),
    (choice, "CANDIDATES", 40, 96),
    (choice, "TRIALS", 2, 5),
    (choice, "DISTINCT", 3.5, 7.5),
    (choice, "DISTINCT_WEIGHT", 0.33, 0.75),
    (choice, "TRUST_WEIGHT", 0.17, 0.38),
    (choice, "DEEPEST_SHADE", 0.1, 0.22),
    (refine, "MOST_MIXED", 0.13, 0.3),
    (refine, "ROUNDS", 2, 5),
    (search, "SHADE", 0.5, 0.85),
    (count, "WORTH", 0.9, 2.1),
    (count, "PATIENCE", 2, 5),
]


@contextmanager
def changed(name: str, value: float) -> Iterator[None]:
    """Set a constant in its module, and in those that import it."""
    with ExitStack() as stack:
        for module in MODULES:
            if hasattr(module, name):
                stack.enter_context(patch.object(module, name, value))
        yield


def score(scenes: list[tuple[np.ndarray, np.ndarray]]) -> str:
    """Give the mean angle, and in how many scenes the count is within one."""
    return f"{np.mean([angle(*scene) for scene in scenes]):.2f}, {sum(miscount(*s) <= 1 for s in scenes)}"


@click.command(help=__doc__)
def main() -> None:
    scenes, rows = [real_scene(name) for name in SCENES], []
    for module, name, *values in TRIED:
        rows.append([f"`{name}`", f"{getattr(module, name):.4g}"])
        for value in values:
            with changed(name, value):
                rows[-1] += [f"{value:.4g}", score(scenes)]
    click.echo(f"Unchanged: {score(scenes)}\n")
    click.echo(table(["Constant", "Value", "Lower", "Angle, counts", "Higher", "Angle, counts"], rows))


if __name__ == "__main__":
    main()
