"""`areas.csv`: how much ground each endmember or class covers, in the scene and in each zone."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from unmix._geo.grid import Grid
from unmix._geo.pixel_area import pixel_area
from unmix._geo.placing import polygons_on
from unmix._pipeline.models.plan import Plan
from unmix._pipeline.result.csv_file import csv_bytes

_COLUMNS = ("zone_number", "zone", "kind", "name", "area_m2", "share", "pixels")
_SCENE = -1


class Areas:
    """Sums the fractions of each block, weighted by the pixels' areas and by 1.

    Each sum is an array `(2, bands + 1)`, whose last column is for all pixels that have fractions.
    """

    def __init__(self, grid: Grid, zones: str | None) -> None:
        self._area = pixel_area(grid)
        self._zones = None if zones is None else polygons_on(zones, grid)
        self._parts: dict[tuple[int, int], dict[int, np.ndarray]] = {}

    def add(self, fractions: np.ndarray, row: int, col: int) -> None:
        """Count a block `(bands, rows, cols)` whose first pixel is at `row` and `col`."""
        rows, cols = slice(row, row + fractions.shape[1]), slice(col, col + fractions.shape[2])
        valid = np.isfinite(fractions[0])
        area = np.broadcast_to(1.0 if self._area is None else self._area(rows, cols), valid.shape)
        pixels = fractions.transpose(1, 2, 0)
        parts = {_SCENE: _sums(pixels[valid], area[valid])}
        for zone, box, inside in self._zones.within(rows, cols) if self._zones else ():
            inside = inside & valid[box]
            parts[zone] = _sums(pixels[box][inside], area[box][inside])
        self._parts[row, col] = parts

    def write(self, path: Path, plan: Plan) -> None:
        """Write a row for each endmember or class of the scene, and then of each zone."""
        totals: dict[int, np.ndarray] = defaultdict(lambda: np.zeros((2, len(plan.maps[0]["bands"]) + 1)))
        for start in sorted(self._parts):
            for zone, sums in self._parts[start].items():
                totals[zone] += sums
        zones = {_SCENE: "", **dict(enumerate(self._zones.names if self._zones else ()))}
        rows = [
            (zone + 1 or None, label, kind, name, *self._figures(sums, totals[zone][0, -1]))
            for zone, label in zones.items()
            for kind, name, sums in _materials(plan, totals[zone])
        ]
        path.write_bytes(csv_bytes([_COLUMNS, *rows]))

    def _figures(self, sums: np.ndarray, whole: float) -> Iterator[float | None]:
        area, pixels = sums
        for value in (None if self._area is None else area, area / whole if whole else None, pixels):
            # The maps hold no more digits, and the last ones would depend on the chunks.
            yield None if value is None else float(f"{value:.7g}")


def _sums(fractions: np.ndarray, area: np.ndarray) -> np.ndarray:
    weights = np.stack([area, np.ones(len(area))])
    return np.column_stack([weights @ fractions, weights.sum(axis=1)])


def _materials(plan: Plan, sums: np.ndarray) -> Iterator[tuple[str, str, np.ndarray]]:
    """Yield the kind, the name and the two sums of each band of the fractions, and of each class of them."""
    by_class = plan.model["job"] != "abundances"
    for name, column in zip(plan.maps[0]["bands"], sums.T, strict=False):
        yield "class" if by_class else "endmember", name, column
    for name in () if by_class else dict.fromkeys(plan.groups or ()):
        yield "class", name, sums[:, np.flatnonzero(np.array(plan.groups) == name)].sum(axis=1)
