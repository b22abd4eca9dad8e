"""The hooks through which built-in and third-party extractors, solvers and readers register."""

from collections.abc import Callable, Mapping
from typing import Any

import pluggy

PROJECT = "unmix"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def unmix_extractors() -> Mapping[str, Callable[..., Any]]:  # type: ignore[empty-body]
    """Return extractors by name. Each is called as `extractor(pixels, n, **options)`."""


@hookspec
def unmix_solvers() -> Mapping[str, Callable[..., Any]]:  # type: ignore[empty-body]
    """Return solvers by name. Each is called as `solver(endmembers, **options)`, and gives a `solve`."""


@hookspec
def unmix_readers() -> Mapping[str, Callable[..., Any]]:  # type: ignore[empty-body]
    """Return readers by name. Each is called as `reader(path, **options)`, and gives a `Raster` or None."""
