"""Line charts of endmembers."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from unmix._errors import UsageError
from unmix._libraries.matching import as_spectra
from unmix.plot._curves import axis_title, runs
from unmix.plot._figure import labels, literal, new_figure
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
        legend = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, labelspacing=0.25)
        for text in legend.get_texts():
            text.set(**literal(), size="small")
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
