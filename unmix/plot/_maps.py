"""Pictures of a scene and of its maps."""

import math
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from unmix._libraries.matching import as_spectra
from unmix.plot._figure import badge, labels, literal, new_figure
from unmix.plot._images import as_cube, as_maps, colour_layers, decimated, positions
from unmix.plot._palette import Scale, abundance_scale, error_scale
from unmix.plot._view import (
    MOST_SHOWN,
    by_importance,
    choose_channels,
    label_offsets,
    shown_ratio,
)

_MISSING = "#d5dae0"
_LABEL_POINTS = 15


def scene(cube: Any, endmembers: Any = None) -> Figure:
    """Show a scene in true colour if its wavelengths allow, or else in false colour or grey.

    Args:
        cube: An image that `extract` takes: a `DataArray`, or an array `(rows, cols, bands)`. A large one is
            decimated, chunk by chunk if it is lazy. NaN is drawn pale grey.
        endmembers: What `extract` returned. Those that lie in this cube are ringed and numbered, and the
            bands that they leave out are not shown.

    Returns:
        A figure whose axes count columns and rows.
    """
    source = as_cube(cube)
    cube = source.labels
    found = None if endmembers is None else as_spectra(endmembers, "endmembers")
    channels = choose_channels(cube, found)
    figure, (axes,) = _panels(cube, 1)
    _show(axes, channels.picture(colour_layers(source, channels)), cube)
    axes.set(title=channels.caption, xlabel="Column", ylabel="Row")
    if found is not None:
        _mark(axes, found, cube)
    return figure


def abundances(maps: xr.Dataset | xr.DataArray) -> Figure:
    """Show a map for each endmember or class, in its colour; of more than 24, the most abundant.

    Args:
        maps: What `unmix.abundances`, `cover` or `mesma` returned for an image, or an array of fractions
            `(endmember, y, x)` or `(class, y, x)`. A large one is decimated, chunk by chunk if it is lazy.
            NaN is drawn pale grey.

    Returns:
        A figure with one panel a map. Each scale runs from 0 to 1, or further if many fractions do.
    """
    if isinstance(maps, xr.Dataset) and "abundance" not in maps:
        maps = maps.get("fraction", maps)
    if isinstance(maps, xr.DataArray) and "class" in maps.dims and "endmember" not in maps.dims:
        maps = maps.rename({"class": "endmember"})
    image = as_maps(maps, "abundance", ("endmember",))
    values, names = decimated(image), labels(image)
    shown = by_importance(np.nansum(values, axis=(1, 2)).tolist())[:MOST_SHOWN]
    figure, panels = _panels(image, len(shown))
    for axes, k in zip(panels, shown, strict=True):
        index, label = names[k]
        _shade(axes, values[k], abundance_scale(values[k], index), image)
        axes.set_title(textwrap.fill(label, 22), size="medium", **literal())
        axes.set(xticks=[], yticks=[])
    if len(shown) < len(values):
        figure.suptitle(f"The {len(shown)} most abundant of {len(values)}")
    return figure


def error(maps: xr.Dataset | xr.DataArray) -> Figure:
    """Show each pixel's RMSE, in the units of the data.

    Args:
        maps: What `unmix.abundances` returned for an image, or its `rmse` `(y, x)`. A large one is decimated,
            chunk by chunk if it is lazy. NaN is drawn pale grey.

    Returns:
        A figure whose axes count columns and rows.
    """
    image = as_maps(maps, "rmse", ())
    values = decimated(image)
    figure, (axes,) = _panels(image, 1)
    _shade(axes, values, error_scale(values), image)
    axes.set(title="RMSE", xlabel="Column", ylabel="Row")
    return figure


def _panels(image: xr.DataArray, count: int) -> tuple[Figure, list[Axes]]:
    """Return a figure of panels in the shape of an image, in rows of even length."""
    ratio = shown_ratio(image.shape[-2:])
    width = min(9, (5 if count == 1 else 2.2) * math.sqrt(ratio), 7 * ratio)
    rows = math.ceil(count / max(1, round(14 / max(width + 0.8, 2))))
    cols = math.ceil(count / rows)
    margin = 1.5 if count == 1 else 0.8
    figure = new_figure(
        max(4, cols * max(width + margin, 2)), rows * (max(width / ratio, 0.7) + margin * 0.6)
    )
    if ratio > 0.7:  # Narrower panels need the slack between them for their titles.
        figure.set_layout_engine("compressed")
    grid = figure.add_gridspec(rows, cols)
    return figure, [figure.add_subplot(grid[k], box_aspect=1 / ratio) for k in range(count)]


def _show(axes: Axes, values: np.ndarray, image: xr.DataArray, **shading: Any) -> Any:
    rows, cols = image.shape[-2:]
    axes.set_facecolor(_MISSING)
    axes.grid(False)
    axes.locator_params(integer=True, min_n_ticks=1)
    extent = (-0.5, cols - 0.5, rows - 0.5, -0.5)
    return axes.imshow(values, extent=extent, origin="upper", aspect="auto", **shading)


def _shade(axes: Axes, values: np.ndarray, scale: Scale, image: xr.DataArray) -> None:
    drawn = _show(axes, values, image, cmap=ListedColormap(scale.table(256) / 255), vmin=0, vmax=scale.top)
    ends = ("neither", "min", "max", "both")[scale.below + 2 * scale.above]
    slimness = min(40, 20 / math.sqrt(shown_ratio(image.shape[-2:])))
    axes.figure.colorbar(drawn, ax=axes, extend=ends, aspect=slimness, pad=0.03)


def _mark(axes: Axes, endmembers: xr.DataArray, cube: xr.DataArray) -> None:
    points = positions(endmembers, cube)
    inside = np.flatnonzero(np.isfinite(points).all(axis=1))
    size = np.array(cube.shape[:0:-1])
    offsets, names = label_offsets((points[inside] + 0.5) / size, cube.shape[1:]), labels(endmembers)
    for k, (right, down) in zip(inside, offsets * _LABEL_POINTS, strict=True):
        index = names[k][0]
        for shade, width in (("black", 3), ("white", 1.6)):
            axes.plot(*points[k], "o", ms=9, mfc="none", mec=shade, mew=width, clip_on=False)
        badge(axes, index, points[k], (right, -down))
