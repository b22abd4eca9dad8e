"""`unmix info`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from unmix._cli import flags
from unmix._cli.terminal import counted, nearby, say, spans, table

if TYPE_CHECKING:
    import xarray as xr

    from unmix._cube.raster import Raster
    from unmix._geo.grid import Grid

Facts = Iterator[tuple[str, str]]


@click.command(cls=flags.Command, short_help="Describe a scene as unmix sees it.")
@click.argument("scene")
@flags.reading
def info(scene: str, **keywords: Any) -> None:
    """Describe SCENE as unmix sees it: size, bands, scale, nodata and grid. No pixels are read.

    \b
    Examples:
      unmix info scene.hdr
      unmix info scene.tif --exclude 1340-1460 --window 0,0,500,500
    """
    from unmix._api.find_reader import read_raster
    from unmix._files.paths import locate
    from unmix._geo.georef import grid_of
    from unmix._pipeline.options import Reading
    from unmix._pipeline.warning_log import collecting

    reading = Reading(**keywords).checked()
    cube = reading.open(scene)
    with collecting([]):  # Opening the cube has given these warnings.
        _, raster, _ = read_raster(locate(scene, "The scene"), reading.for_reader())
    say(nearby(cube.encoding["source"]))
    files = [
        ("Reader", cube.encoding["reader"]),
        ("Files", ", ".join(map(nearby, cube.encoding["files"][:5]))),
    ]
    values = _values(cube, raster, reading.scale, reading.nodata)
    table([*values, *_bands(cube), *_grid(grid_of(cube)), *files], "  ")


def _values(cube: "xr.DataArray", raster: "Raster", scale: float | None, nodata: float | None) -> Facts:
    import numpy as np

    from unmix._files.limits import describe_size

    def stated(given: Any, own: Any) -> str:
        values = np.unique(np.asarray(own if given is None else given, dtype=float))
        return f"{values[0]:.8g}" if len(values) == 1 else f"{values[0]:.8g} to {values[-1]:.8g}, by band"

    bands, rows, cols = cube.shape
    stored = np.dtype(raster.dtype)
    yield "Size", f"{counted(rows, 'row')} x {counted(cols, 'column')} x {counted(bands, 'band')}"
    yield "Stored as", f"{stored.name}, {describe_size(cube.size * stored.itemsize)} uncompressed"
    offset = f", offset {stated(None, raster.offset)}" if np.any(raster.offset) else ""
    yield "Scale", stated(scale, raster.scale) + offset
    yield "Nodata", stated(nodata, raster.nodata).replace("nan", "none declared")


def _bands(cube: "xr.DataArray") -> Facts:
    for label, key in (("Wavelengths", "wavelength"), ("FWHM", "fwhm")):
        if key in cube.coords:
            yield label, f"{float(cube[key].min()):.6g} to {float(cube[key].max()):.6g} nm"
        elif key == "wavelength":
            yield label, "unknown"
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
