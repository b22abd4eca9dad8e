"""Accuracy against noise, one panel for each of the four experiments."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from benchmarks.paper.measure import METHODS, Result

# Curves often coincide, so they differ in dashes as well as in colour.
_STYLES = {
    "spa": ("#000000", ":"),
    "t-spa": ("#E69F00", "-"),
    "faw": ("#009E73", "-."),
    "tl-spa": ("#56B4E9", "--"),
    "spa2": ("#0072B2", "-"),
    "tl-spa2": ("#D55E00", "--"),
}


def accuracy_figure(results: Sequence[Result]) -> Figure:
    figure = Figure(figsize=(10, 7), dpi=110, layout="constrained")
    panels = figure.subplots(2, 2, sharey=True, squeeze=False, gridspec_kw={"wspace": 0.04, "hspace": 0.06})
    for axes, result in zip(panels.flat, results, strict=True):
        experiment = result.experiment
        for method, name in METHODS.items():
            colour, dashes = _STYLES[method]
            percent = 100 * result.accuracy[method, 1.0].mean(axis=1)
            axes.plot(result.levels, percent, color=colour, linestyle=dashes, label=name)
        axes.set_title(f"{experiment.name}. {experiment.title}", loc="left")
        axes.set(xlabel="Noise level δ", xlim=experiment.noise, ylim=(-2, 102))
        if experiment.logarithmic:
            axes.set_xscale("log")
            if experiment.noise[1] <= 100 * experiment.noise[0]:  # Too few powers of ten to read by.
                axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
                axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
    for axes in panels[:, 0]:
        axes.set_ylabel("Vertices found (%)")
    handles, names = panels[0, 0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside upper center", ncols=len(names), frameon=False, handlelength=3)
    return figure
