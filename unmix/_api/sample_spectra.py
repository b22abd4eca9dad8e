"""A spectral library from the scene itself, at places that its user marked."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from unmix._api.inputs import Input, as_input
from unmix._compute import compute, fused
from unmix._errors import UnmixError, UsageError
from unmix._files import limits
from unmix._files.paths import locate
from unmix._files.text import quoted
from unmix._geo.georef import grid_of
from unmix._geo.picks import Picks, picks_on
from unmix._geo.shapes import Shapes
from unmix._libraries.matching import SAMPLED_FROM
from unmix._libraries.places import read_places
from unmix._libraries.spectra import NO_CLASS, add_label
from unmix._pixels.source import Image

_MOST_NAMED = 10


def sample_spectra(data: Any, places: str | os.PathLike[str], *, by: str | None = None) -> xr.DataArray:
    """Take a library from a scene, at the points or polygons of a vector file.

    Only the chunks that hold a place are read.

    Args:
        data: An image: a cube from `open_cube`, another `DataArray`, or an array `(rows, cols, bands)`.
        places: A GeoPackage, Shapefile (zipped or not), GeoJSON or KML file in any CRS. `picks.gpkg:pure`
            names one of several layers. Or a CSV with the columns `x` and `y` in the scene's CRS, `lon`
            and `lat` in WGS 84, or `row` and `col` counted from 0.
        by: A column of `places`. The features that share a value in it give one spectrum, the mean of
            all their pixels, under that value as its name. By default each feature gives a spectrum.

    Returns:
        Float64 spectra `(endmember, band)` as from `read_library`, in file order and on the bands of `data`.
        A point gives its pixel. A polygon gives the mean of the pixels whose centres lie in it, less the
        missing ones. Bands flagged bad are NaN. Each attribute is a string coordinate on `endmember`; with
        `by`, only those that are the same throughout each group.

    Raises:
        UnmixError: A feature lies outside the scene, or only on missing pixels. The message names it.
    """
    source = as_input(data)
    if not source.is_image:
        raise UsageError("data is a list of pixels, but places need an image with rows and columns.")
    shapes = read_places(locate(places, "places"))
    if not len(shapes.geometries):
        raise UnmixError(f"{shapes.name} has no features. Draw points or polygons in it, and save the layer.")
    names, groups = _groups(shapes, by)
    limits.check_library(len(names), len(source.labels), shapes.name)
    good = source.flagged() == ""
    sums = _sums(source, picks_on(shapes, grid_of(source.labels)), groups, good, shapes)
    values = np.full((len(names), len(good)), np.nan)
    values[:, good] = [sums[k].total / sums[k].count for k in range(len(names))]
    coords = {
        key: xr.Variable("endmember", np.array(cells, dtype=object))
        for key, cells in {"endmember": names, **_labels(shapes, groups)}.items()
    }
    attrs = {"library": os.fspath(places) if os.path.exists(places) else shapes.name}
    attrs[SAMPLED_FROM] = source.labels.attrs.get("source", "")
    bands = {key: coord for key, coord in source.band_coords().items() if key not in coords}
    return xr.DataArray(values, coords | bands, ("endmember", "band"), attrs=attrs)


def _groups(shapes: Shapes, by: str | None) -> tuple[list[str], np.ndarray]:
    """Return the name of each spectrum, and the spectrum that each feature goes into."""
    if by is None:
        return shapes.names, np.arange(len(shapes.geometries))
    if (column := shapes.column(str(by))) is None:
        raise UnmixError(
            f"{shapes.name} has no column {quoted(str(by))}. "
            f"It has {', '.join(map(quoted, shapes.columns)) or 'none'}."
        )
    order: dict[str, int] = {}
    groups = [order.setdefault(cell or NO_CLASS, len(order)) for cell in shapes.columns[column]]
    return list(order), np.array(groups)


def _labels(shapes: Shapes, groups: np.ndarray) -> dict[str, list[str]]:
    labels: dict[str, list[str]] = {}
    firsts = np.unique(groups, return_index=True)[1]
    for heading, column in shapes.columns.items():
        cells = np.array(column, dtype=object)
        if (cells[firsts][groups] == cells).all():
            add_label(labels, heading, cells[firsts].tolist())
    return labels


@dataclass(frozen=True)
class _Sum:
    """The sum of the most complete of some pixels: `count` pixels with `bands` values each.

    A mean of other pixels in each band would have steps where one of them lacks a band.
    """

    bands: int
    count: int
    total: np.ndarray

    def __add__(self, other: "_Sum") -> "_Sum":
        if self.bands != other.bands:
            return max(self, other, key=lambda part: part.bands)
        return _Sum(self.bands, self.count + other.count, self.total + other.total)


def _sum_chunk(
    wanted: dict[int, list[tuple[int, np.ndarray]]], good: np.ndarray, fill: float | None, chunk: np.ndarray
) -> tuple[dict[int, _Sum], list[int]]:
    """Return the sum of each spectrum's pixels in a chunk, and the features that have data there."""
    sums, with_data = {}, []
    for group, features in wanted.items():
        indices = np.unique(np.concatenate([pixels for _, pixels in features]))
        stored = chunk[:, *np.divmod(indices, chunk.shape[2])][good]
        values, marked = np.ma.filled(stored.astype(np.float64), np.nan), np.ma.filled(stored == fill, False)
        # Zero is also a true value, so it marks only a whole pixel.
        values[np.isinf(values) | (marked.all(axis=0) if fill == 0 else marked)] = np.nan
        bands = np.isfinite(values).sum(axis=0)
        best = bands == bands.max()
        sums[group] = _Sum(int(bands.max()), int(best.sum()), values[:, best].sum(axis=1))
        with_data += [k for k, pixels in features if bands[np.searchsorted(indices, pixels)].any()]
    return sums, with_data


def _sums(
    source: Input, picks: Picks, groups: np.ndarray, good: np.ndarray, shapes: Shapes
) -> dict[int, _Sum]:
    tasks, inside = [], set()
    for rows, cols, piece in Image(source.values).pieces():
        wanted = defaultdict(list)
        for feature, pixels in picks.pixels(rows, cols):
            wanted[int(groups[feature])].append((feature, pixels))
            inside.add(feature)
        if wanted:
            tasks.append((partial(_sum_chunk, dict(wanted), good, source.fill), piece))
    drawn = any(geometry is not None for geometry in shapes.geometries)
    advice = "Check the file's CRS, or remove" if drawn else "Count rows and columns from 0, or remove"
    _refuse_others(inside, shapes, "outside the scene", advice)
    sums: dict[int, _Sum] = {}
    with_data: set[int] = set()
    for found, features in _run(tasks, source.values):
        sums |= {group: sums[group] + part if group in sums else part for group, part in found.items()}
        with_data.update(features)
    _refuse_others(with_data, shapes, "on missing or masked pixels", "Move or remove")
    return sums


def _run(tasks: list[Any], values: Any) -> Iterator[Any]:
    if not isinstance(values, da.Array):
        return (task(piece) for task, piece in tasks)
    name = f"sample-{os.urandom(8).hex()}"
    layer: dict[Any, Any] = {(name, k): task for k, task in enumerate(tasks)}
    keys = list(layer)
    return iter(compute([Delayed(name, {**fused(layer, [values], keys), name: (list, keys)})], "Sampling")[0])


def _refuse_others(sound: set[int], shapes: Shapes, where: str, advice: str) -> None:
    names = shapes.names
    if faulty := [k for k in range(len(names)) if k not in sound]:
        listed = ", ".join(shapes.describe(k) for k in faulty[:_MOST_NAMED])
        more = f" and {len(faulty) - _MOST_NAMED} more" * (len(faulty) > _MOST_NAMED)
        verb, them = ("lies", "it") if len(faulty) == 1 else ("lie", "them")
        raise UnmixError(f"In {shapes.name}, {listed}{more} {verb} {where}. {advice} {them}.")
