"""Filling in the record of a result."""

import platform
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np
import rasterio
import xarray as xr

from unmix import _registry
from unmix._api.identify import identify
from unmix._geo.grid import Grid
from unmix._missing import REASONS
from unmix._pipeline.models.plan import Plan
from unmix._pipeline.result.maps import Totals
from unmix._pipeline.result.record import (
    ABUNDANCES,
    FRACTION,
    RMSE,
    Bands,
    Count,
    Endmember,
    File,
    Fit,
    Group,
    Input,
    LeftOutBand,
    Match,
    Model,
    Pixels,
    RunnerUp,
)
from unmix._version import __version__


def describe_input(cube: xr.DataArray, grid: Grid, files: list[File]) -> Input:
    """Describe the scene as it was opened."""
    bands, rows, cols = cube.shape
    crs = grid.crs.to_string() if grid.crs else None
    path, reader = cube.encoding["source"], cube.encoding["reader"]
    return Input(path=path, reader=reader, bands=bands, rows=rows, cols=cols, crs=crs, files=files)


def versions(reader: str, method: str | None, model: Model) -> dict[str, str]:
    """Return the versions of unmix, of what it computes with, and of any plugins that took part."""
    found = {"unmix": __version__, "python": platform.python_version(), "gdal": rasterio.__gdal_version__}
    found |= {
        name: import_module(name).__version__ for name in ("numpy", "numba", "xarray", "dask", "rasterio")
    }
    named = _registry.registry().named
    used = named("reader", reader) + named("extractor", (method or "").rpartition(":")[2])
    used += named("solver", model["name"])
    return found | {entry.package: entry.version for entry in used if entry.version}


def describe_bands(endmembers: xr.DataArray) -> Bands:
    """Say which bands were left out, and why."""
    rows = zip(*(_values(endmembers, key, "band") for key in ("band", "wavelength", "left_out")), strict=True)
    left_out = [LeftOutBand(band=band, wavelength=nm, reason=reason) for band, nm, reason in rows if reason]
    total = endmembers.sizes["band"]
    return Bands(total=total, used=total - len(left_out), left_out=left_out)


def describe_pixels(endmembers: xr.DataArray) -> Pixels:
    """Count the pixels that were used, and those left out for each reason."""
    counts: Any = {key: endmembers.attrs[f"pixels_{key}"] for key in ("used", *REASONS)}
    return Pixels(total=sum(counts.values()), **counts)  # type: ignore[typeddict-item]


def describe_count(found: xr.DataArray, n: int) -> Count:
    """Say where the number of endmembers came from."""
    fit_n, fit_rmse = (list(found.attrs.get(key, ())) for key in ("fit_n", "fit_rmse"))
    return Count(n=n, source=found.attrs.get("count", "library"), fit_n=fit_n, fit_rmse=fit_rmse)


def describe_endmembers(plan: Plan, known: xr.DataArray | None) -> list[Endmember]:
    """Describe the endmembers, but for their mean abundances. `known` is the library that identifies them."""
    extracted, groups = plan.found is not None, plan.groups
    endmembers = plan.spectra if plan.found is None else plan.found
    count = endmembers.sizes["endmember"]
    matches = [[] for _ in range(count)] if known is None else _matches(endmembers, known)
    # A library's columns of labels may have any heading.
    keys = ("row", "col", "x", "y", "found_in", "support")
    columns = [_values(endmembers, key, "endmember") if extracted else [None] * count for key in keys]
    return [
        Endmember(
            name=str(endmembers["endmember"].values[k]),
            row=_whole(row),
            col=_whole(col),
            x=x,
            y=y,
            found_in=found_in,
            support=_whole(support),
            mean_abundance=None,
            group=None if groups is None else groups[k],
            matches=matches[k],
        )
        for k, (row, col, x, y, found_in, support) in enumerate(zip(*columns, strict=True))
    ]


def with_means(members: list[Endmember], totals: Mapping[str, Totals]) -> list[Endmember]:
    """Fill in the mean abundances, where each endmember has a map."""
    if ABUNDANCES in totals:
        for member, mean in zip(members, totals[ABUNDANCES].means, strict=True):
            member["mean_abundance"] = mean
    return members


def describe_runners_up(found: xr.DataArray) -> list[RunnerUp]:
    """List the distinct spectra that an extractor saw and did not choose."""
    count = len(found.attrs.get("runner_up_angle", ()))
    keys = ("row", "col", "x", "y", "found_in", "angle", "support")
    columns = [found.attrs.get(f"runner_up_{key}", [None] * count) for key in keys]
    return [
        RunnerUp(
            row=_whole(row),
            col=_whole(col),
            x=x,
            y=y,
            found_in=found_in,
            angle=angle,
            support=_whole(support),
        )
        for row, col, x, y, found_in, angle, support in zip(*columns, strict=True)
    ]


def describe_classes(plan: Plan, totals: Mapping[str, Totals]) -> list[Group]:
    """Give the mean of each band of the map by class, if there is one."""
    return [
        Group(name=name, mean_abundance=mean)
        for item in plan.maps
        if item["kind"] == "class_sum" or (item["kind"], item["file"]) == ("fraction", FRACTION)
        for name, mean in zip(item["bands"], totals[item["file"]].means, strict=True)
    ]


def describe_fit(totals: Mapping[str, Totals]) -> Fit:
    """Give the error of the whole fit and of the worst pixel. Cover fits no spectrum, and so has neither."""
    if RMSE not in totals:
        return Fit(rmse=None, max_rmse=None)
    return Fit(rmse=totals[RMSE].root_mean_squares[0], max_rmse=totals[RMSE].most[0])


def band_tags(plan: Plan, members: Sequence[Endmember]) -> list[dict[str, str]]:
    """Return what `abundances.tif` says of each band beside its name."""
    return [_tags(member) for member in members] if plan.maps[0]["file"] == ABUNDANCES else []


def _tags(member: Endmember) -> dict[str, str]:
    tags = {} if member["group"] is None else {"class": member["group"]}
    for best in member["matches"][:1]:
        tags |= {
            "match": best["name"],
            "match_angle": f"{best['angle']:.2f}",
            "match_quality": best["quality"],
        }
    return tags


def _matches(endmembers: xr.DataArray, known: xr.DataArray) -> list[list[Match]]:
    found = identify(endmembers, known)
    rows = zip(*(found[key].values.tolist() for key in ("name", "angle", "quality")), strict=True)
    return [
        [Match(name=n, angle=a, quality=q) for n, a, q in zip(*row, strict=True) if np.isfinite(a)]
        for row in rows
    ]


def _values(array: xr.DataArray, key: str, dim: str) -> list[Any]:
    known = key in array.coords and array[key].dims == (dim,)
    return array[key].values.tolist() if known else [None] * array.sizes[dim]


def _whole(value: float | None) -> int | None:
    return int(value) if value is not None and value >= 0 else None
