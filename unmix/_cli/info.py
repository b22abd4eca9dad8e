"""`unmix info`."""

import os
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from unmix._cli import flags
from unmix._cli.terminal import counted, nearby, say, spans, table

if TYPE_CHECKING:
    import xarray as xr

    from unmix._geo.grid import Grid

Facts = Iterator[tuple[str, str]]


@click.command(cls=flags.Command, short_help="Describe a scene as unmix sees it.")
@click.argument("scene", nargs=-1, required=True)
@flags.reading
def info(scene: tuple[str, ...], **keywords: Any) -> None:
    """Describe SCENE as unmix sees it: size, bands, scale, nodata and grid, and where each came from.

    Several files are the bands of one scene.

    \b
    Examples:
      unmix info scene.hdr
      unmix info scene.tif --exclude 1340-1460 --window 0,0,500,500
    """
    from unmix._geo.georef import grid_of
    from unmix._pipeline.options import Reading

    cube = Reading(**keywords).checked().open(scene if len(scene) > 1 else scene[0])
    say(nearby(cube.encoding["source"]))
    table([*_values(cube), *_bands(cube), *_grid(grid_of(cube)), *_sources(cube)], "  ")


def _origin(cube: "xr.DataArray", key: str, label: str) -> Facts:
    if origin := cube.encoding["origins"].get(key):
        # What Python calls `scale` and so on is a flag here.
        origin = re.sub(r"your `(\w+)`", r"your --\1", origin)
        yield f"{label} from", origin.replace(os.path.join(os.getcwd(), ""), "")


def _values(cube: "xr.DataArray") -> Facts:
    import numpy as np

    from unmix._files.limits import describe_size

    stored, origins = cube.encoding["stored"], cube.encoding["origins"]

    def stated(key: str) -> str:
        values = np.unique(np.asarray(stored[key], dtype=float))
        return f"{values[0]:.8g}" if len(values) == 1 else f"{values[0]:.8g} to {values[-1]:.8g}, by band"

    bands, rows, cols = cube.shape
    yield "Size", f"{counted(rows, 'row')} x {counted(cols, 'column')} x {counted(bands, 'band')}"
    dtype = stored["dtype"]
    yield "Stored as", f"{dtype.name}, {describe_size(cube.size * dtype.itemsize)} uncompressed"
    yield "Scale", stated("scale") + (f", offset {stated('offset')}" if np.any(stored["offset"]) else "")
    yield from _origin(cube, "scale", "Scale") if "scale" in origins else [("Scale from", "none is stated")]
    yield from _origin(cube, "offset", "Offset")
    yield "Nodata", stated("nodata").replace("nan", "none declared")
    yield from _origin(cube, "nodata", "Nodata")
    for role in ("white", "dark"):
        if role in origins:
            yield role.title(), f"the mean line of {nearby(origins[role])}"


def _sources(cube: "xr.DataArray") -> Facts:
    yield from _origin(cube, "grid", "Grid")
    files = cube.encoding["files"]
    more = f" and {len(files) - 5:,} more" if len(files) > 5 else ""
    yield "Reader", cube.encoding["reader"]
    folder = os.path.join(cube.encoding["source"], "")
    shown = (file.removeprefix(folder) if file.startswith(folder) else nearby(file) for file in files[:5])
    yield "Files", ", ".join(shown) + more


def _bands(cube: "xr.DataArray") -> Facts:
    for label, key in (("Wavelengths", "wavelength"), ("FWHM", "fwhm")):
        if key in cube.coords:
            yield label, f"{float(cube[key].min()):.6g} to {float(cube[key].max()):.6g} nm"
            yield from _origin(cube, key, label)
        elif key == "wavelength":
            yield label, "unknown"
    if "band_name" in cube.coords:
        names = cube["band_name"].values.tolist()
        yield "Band names", ", ".join(names if len(names) <= 16 else [*names[:3], "...", names[-1]])
    if "bands" in cube.encoding["origins"]:
        yield "Bands", cube.encoding["origins"]["bands"]
    bad = ~cube["good_band"].values if "good_band" in cube.coords else cube["band"].values < 0
    excluded = cube["excluded"].values if "excluded" in cube.coords else bad & False
    for label, chosen in (("Bad bands", bad & ~excluded), ("Excluded", excluded)):
        if chosen.any():
            yield label, f"{chosen.sum()} ({spans(cube['band'].values[chosen].tolist())})"
        elif label == "Bad bands":
            yield label, "none flagged"


def _grid(grid: "Grid") -> Facts:
    import math

    from rasterio.transform import array_bounds

    yield "CRS", grid.crs.to_string() if grid.crs else "none"
    if (transform := grid.transform) is None:
        points = counted(len(grid.gcps), "ground control point")
        yield "Grid", points if grid.gcps else "none" if grid.rpcs is None else "rational polynomials"
        return
    a, b, _, d, e, _ = transform[:6]
    turned = f", rotated by {math.degrees(math.atan2(d, a)):.4g}°" if b or d else ""
    yield "Pixel size", f"{math.hypot(a, d):.6g} x {math.hypot(b, e):.6g}{turned}"
    yield "Bounds", ", ".join(f"{edge:.10g}" for edge in array_bounds(*grid.map_shape, transform))
    if grid.lookup is not None:
        yield "Swath", "maps are put on a grid of {:,} rows x {:,} columns".format(*grid.map_shape)
