"""Figures that show in a notebook without pyplot, and users' names as plain text in them."""

import io
import re
from functools import cache
from typing import Any

import xarray as xr
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unmix.plot._palette import colour

_LONGEST_NAME = 32
# Matplotlib's own font has no Chinese, Japanese or Korean.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
    *("Arial Unicode MS", "PingFang SC", "Hiragino Sans", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),
)


class NotebookFigure(Figure):
    """Jupyter learns to show an ordinary `Figure` only once pyplot has chosen a backend."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure of a size in inches."""
    return NotebookFigure((width, height), layout="constrained")


@cache
def _fallback_fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _FALLBACK_FONTS if name in installed]


def literal() -> dict[str, Any]:
    """Return the properties of a text that is drawn as it is spelt."""
    return {"parse_math": False, "usetex": False, "family": [*rcParams["font.family"], *_fallback_fonts()]}


def badge(axes: Axes, index: int, point: Any, offset: tuple[float, float] = (0, 0)) -> None:
    """Draw an endmember's number on its colour, at an offset in points."""
    axes.annotate(
        str(index + 1),
        tuple(point),
        offset,
        textcoords="offset points",
        bbox={"boxstyle": "circle,pad=0.25", "facecolor": colour(index), "edgecolor": "white"},
        color="white",
        size=9,
        weight="bold",
        ha="center",
        va="center",
    )


def labels(array: xr.DataArray) -> list[tuple[int, str]]:
    """Return the index that gives each endmember its colour and its number, and its label."""
    names = [f"em{k + 1}" for k in range(array.sizes["endmember"])]
    if "endmember" in array.coords:
        names = [str(name) for name in array["endmember"].values]
    if all(re.fullmatch(r"em[1-9]\d{0,5}", name) for name in names):
        # Our own names keep their colours through a selection.
        return [(int(name[2:]) - 1, name) for name in names]
    # The number also keeps a leading underscore from hiding a name from the legend.
    return [(k, f"{k + 1}  {_one_line(name)}") for k, name in enumerate(names)]


def _one_line(name: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[1 - half :]}"
