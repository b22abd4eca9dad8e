"""Where the drawn pixels lie on the map, in the form that the page's script reads."""

from typing import Any

import numpy as np

from unmix._files.datasets import gdal_settings
from unmix._geo.grid import Grid

_KNOTS = 17


def positions(grid: Grid, step: int, crs: str | None) -> dict[str, Any]:
    """Describe a grid whose every `step`-th row and column is drawn.

    `transform` takes a column and a row to x and y. For a swath they are those of the map cell that `cells`
    gives. Control points and RPCs give `knots` in its place, between which the page interpolates. `crs` is
    named as GeoJSON names it.
    """
    if grid.transform is None:
        return {"knots": _knots(grid)}
    if crs is not None and crs.startswith("EPSG:"):
        crs = f"urn:ogc:def:crs:EPSG::{crs.removeprefix('EPSG:')}"
    found: dict[str, Any] = {"transform": list(grid.transform[:6]), "crs": crs}
    if grid.lookup is not None:
        found |= {"cells": _cells(grid, grid.lookup, step), "mapCols": grid.map_shape[1]}
    return found


def _knots(grid: Grid) -> dict[str, Any] | None:
    rows, cols = np.meshgrid(*(np.linspace(0, size, _KNOTS) for size in grid.shape), indexing="ij")
    with gdal_settings():
        found = grid.positions(rows.ravel(), cols.ravel())
    return None if found is None else {"side": _KNOTS, "x": found[0], "y": found[1]}


def _cells(grid: Grid, lookup: np.ndarray, step: int) -> np.ndarray:
    """Return for each drawn pixel of a swath a map cell that shows it, or -1 if resampling skipped it."""
    rows, cols = lookup.reshape(2, -1)
    # The appended entry is the one that -1 selects.
    is_drawn = np.append(np.arange(max(grid.shape)) % step == 0, False)
    showing = np.flatnonzero(is_drawn[rows])
    showing = showing[is_drawn[cols[showing]]]
    cells = np.full([-(-size // step) for size in grid.shape], -1, np.int32)
    cells[rows[showing] // step, cols[showing] // step] = showing
    return cells
