"""The three ways to unmix a scene: `abundances`, `cover` and `mesma`.

Each module has `plan(job, cube, shared)`, whose `Plan` one pass then carries out. One that scenes can share
also has `share(job, cubes)`, which returns that `shared`: something that pickles and has the `spectra`.
"""

from importlib import import_module
from typing import Any

from unmix._pipeline.job import Job


def model_of(job: Job) -> Any:
    """Return the module of a run's job, loading no other."""
    return import_module(f"{__name__}.{job.options.job}")
