"""Charts of endmembers."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from unmix._api.abundances import matched_scene
from unmix._errors import UsageError
from unmix._libraries.matching import as_spectra
from unmix.plot._cloud import AXIS_TITLES, CLOUD_PIXELS, Cloud
from unmix.plot._curves import axis_title, runs
from unmix.plot._figure import badge, labels, literal, new_figure
from unmix.plot._palette import CHOSEN, NEUTRAL, colour
from unmix.plot._view import MOST_SHOWN, band_axis


def spectra(endmembers: Any) -> Figure:
    """Plot spectra against wavelength in nm, or against band number if they have no wavelengths.

    Args:
        endmembers: A `DataArray` `(endmember, band)` from `extract` or `read_library`, or an array
            `(n, bands)`. A line breaks at NaN, and where overlapping detectors step backwards.

    Returns:
        A figure with one line a spectrum, and a legend if there are at most 24.
    """
    found = as_spectra(endmembers, "endmembers")
    at, in_nm = band_axis(found)
    figure = new_figure(8, 4.5)
    axes = _chart(figure, axis_title(in_nm), whole=not in_nm)
    for (index, label), values in zip(labels(found), found.values, strict=True):
        # Index -1 selects the appended NaN, which lifts the pen.
        order = np.array([band for run in runs(at, values) for band in (*run, -1)], dtype=int)
        x, y = np.append(at, np.nan)[order], np.append(values, np.nan)[order]
        alone = (order >= 0) & (np.roll(order, 1) < 0) & (np.roll(order, -1) < 0)
        dots: dict[str, Any] = {"marker": ".", "markevery": alone.tolist()} if alone.any() else {}
        axes.plot(x, y, color=colour(index), label=label, linewidth=1.4, **dots)
    if len(found) <= MOST_SHOWN:
        _legend(axes)
    return figure


def simplex(data: Any, endmembers: Any) -> Figure:
    """Plot the cloud of pixels, and the simplex whose corners are the endmembers.

    Mixtures of the endmembers lie inside the outline. Pixels outside it are shaded, noisy or hold another
    material, and a corner far from all pixels is a material that is nowhere pure.

    Args:
        data: Anything that `abundances` takes. Up to 3,000 evenly drawn valid pixels are shown.
        endmembers: From `extract` or `read_library`, or an array `(n, bands)`. A library is put on the bands
            and the scale of `data`, as `abundances` does.

    Returns:
        A figure on the two leading principal components of the pixels and the endmembers together. Up to 24
        corners are numbered and named.
    """
    found, scene = matched_scene(data, endmembers)
    cloud = Cloud.of(scene.pixels.sample(CLOUD_PIXELS)[1], found.values[:, scene.used])
    figure = new_figure(7.5, 5)
    axes = _chart(figure, AXIS_TITLES[0], whole=False)
    axes.set_ylabel(AXIS_TITLES[1])
    axes.scatter(cloud.points[:, 0], cloud.points[:, 1], s=5, color=NEUTRAL, alpha=0.35, linewidths=0)
    axes.fill(*cloud.corners[cloud.outline()].T, facecolor=(NEUTRAL, 0.06), edgecolor="#1c2430")
    for edge in cloud.edges():
        axes.plot(*cloud.corners[edge].T, color="#1c2430", linewidth=0.6, alpha=0.4)
    if len(found) > MOST_SHOWN:
        axes.plot(*cloud.corners.T, "o", markersize=3, color=CHOSEN)
        return figure
    for (index, label), corner in zip(labels(found), cloud.corners, strict=True):
        axes.plot(*corner, "o", color=colour(index), label=label)
        badge(axes, index, corner)
    _legend(axes)
    return figure


def fit(endmembers: xr.DataArray) -> Figure:
    """Plot the RMSE, in the units of the data, against the number of endmembers.

    Args:
        endmembers: What `extract` returned when it estimated the count. A NaN in its fit leaves a gap.

    Returns:
        A figure in which the chosen count is marked.
    """
    attrs = endmembers.attrs if isinstance(endmembers, xr.DataArray) else {}
    n, rmse = (np.array(attrs.get(key, ()), dtype=float, ndmin=1) for key in ("fit_n", "fit_rmse"))
    if not n.size or n.shape != rmse.shape:
        raise UsageError(
            "`endmembers` holds no fit against the count, which only an estimated count has. "
            "Call `extract` without `n`."
        )
    figure = new_figure(6, 4)
    axes = _chart(figure, "Endmembers", whole=True)
    axes.plot(n, rmse, marker="o", markersize=4, color=NEUTRAL)
    chosen = n == endmembers.sizes.get("endmember")
    axes.plot(n[chosen], rmse[chosen], "o", markersize=9, color=CHOSEN, clip_on=False)
    axes.set(ylabel="RMSE", ylim=(0, None))
    return figure


def _chart(figure: Figure, title: str, *, whole: bool) -> Axes:
    axes = figure.add_subplot(xlabel=title)
    axes.grid(alpha=0.25)
    if whole:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return axes


def _legend(axes: Axes) -> None:
    legend = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, labelspacing=0.25)
    for text in legend.get_texts():
        text.set(**literal(), size="small")
