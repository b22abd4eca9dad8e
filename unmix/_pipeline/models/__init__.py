"""The three ways to unmix a scene: `abundances`, `cover` and `mesma`. Each is a module with these functions.

- `check(options, library)` refuses what is wrong before a scene is opened, and returns a line to show, or "".
- `plan(job, cube, shared)` returns the `Plan` that one pass then carries out.
- `share(job, cubes)`, where scenes can share, returns that `shared`: a named tuple with the `spectra`.
"""

from importlib import import_module
from typing import Any

from unmix._pipeline.options import Options


def model_of(options: Options) -> Any:
    """Return the module of a run's job, and load no other."""
    return import_module(f"{__name__}.{options.job}")
