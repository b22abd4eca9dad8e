"""The colours of endmembers and of maps. The report shares them, so nothing here needs Matplotlib."""

import colorsys
from dataclasses import dataclass

import numpy as np

# Each is dark enough to carry a white number, and to show as a thin line on white.
_PALETTE = (
    *("#1f6fb5", "#e07b00", "#1a9874", "#b8326b", "#6b4fbb", "#8c5a2b"),
    *("#17a5c4", "#8f9a12", "#d9402a", "#566573", "#d46bc8", "#2f6b1e"),
)
NEUTRAL, CHOSEN = "#44607f", "#d9402a"
_GOLDEN_TURN = 0.381966
_ERROR_STOPS = ("#fdf6dd", "#fbc878", "#ee7f54", "#b93a6c", "#5f1f7a", "#160f33")
_SIGNED_STOPS = ("#1c4f8f", "#7fb2dc", "#ffffff", "#ee9a7a", "#9c1f1f")
_GREY_STOPS = {"brightness": ("#000000", "#ffffff"), "shade": ("#ffffff", "#000000")}
# Past this percentile a few odd pixels would wash out the rest of a map.
_TOP_PERCENTILE = 99.5


def colour(index: int) -> str:
    """Return the colour of the endmember at an index, as `#rrggbb`."""
    if index < len(_PALETTE):
        return _PALETTE[index]
    shade = colorsys.hls_to_rgb(index * _GOLDEN_TURN % 1, 0.34 + 0.06 * (index % 3), 0.62)
    return "#" + bytes(round(255 * part) for part in shade).hex()


def rgb(code: str) -> np.ndarray:
    """Return the three bytes of `#rrggbb`."""
    return np.frombuffer(bytes.fromhex(code[1:]), np.uint8)


def first_class_colour(endmembers: int, classes: int) -> int:
    """Return the index of the colour of the first summed class: after the endmembers', if there is room."""
    return endmembers if endmembers + classes <= len(_PALETTE) else 0


@dataclass(frozen=True)
class Scale:
    """Evenly spaced colours from `bottom` to `top`. `below` and `above` tell of values past those ends."""

    stops: tuple[str, ...]
    bottom: float
    top: float
    below: bool
    above: bool

    def table(self, size: int) -> np.ndarray:
        """Return `size` colours as bytes, in the shape `(size, 3)`."""
        at, known = np.linspace(0, 1, size), np.linspace(0, 1, len(self.stops))
        channels = np.transpose([rgb(stop) for stop in self.stops])
        return np.column_stack([np.interp(at, known, part) for part in channels]).round().astype(np.uint8)


def _scale(
    stops: tuple[str, ...], values: np.ndarray, least: float, *, signed: bool = False, fixed: bool = False
) -> Scale:
    known = values[np.isfinite(values)]
    if not known.size:
        return Scale(stops, 0.0, 1.0, False, False)
    sizes = abs(known) if signed else known
    top = least
    if not fixed and sizes.max() > least:
        top = max(np.percentile(sizes, _TOP_PERCENTILE), least) or sizes.max()
    top = float(f"{top:.2g}") if top > 0 else 1.0
    bottom, slack = -top if signed else 0.0, top / 200
    return Scale(stops, bottom, top, bool(known.min() < bottom - slack), bool(known.max() > top + slack))


def abundance_scale(values: np.ndarray, index: int) -> Scale:
    """Shade from white through an endmember's colour, up to 1 or as far as a loose solver went."""
    own = rgb(code := colour(index))
    pale, dark = ("#" + shade.astype(np.uint8).tobytes().hex() for shade in (own * 0.45 + 140, own * 0.45))
    return _scale(("#ffffff", pale, code, dark), values, 1.0)


def error_scale(values: np.ndarray) -> Scale:
    """Shade from cream to near black, and keep a map of even noise pale."""
    known = values[np.isfinite(values)]
    return _scale(_ERROR_STOPS, known, 4 * float(np.median(known)) if known.size else 0.0)


def width_scale(values: np.ndarray) -> Scale:
    """Shade the width of an interval of fractions from cream at 0 to near black at 1."""
    return _scale(_ERROR_STOPS, values, 1.0)


def measure_scale(name: str, values: np.ndarray, limit: float | None = None) -> Scale:
    """Shade a named quantity: from blue through white to red if it has both signs, or else from 0 up.

    If values past a `limit` are suspect, it lies in the middle of the scale, so that only they are dark.
    """
    if limit:
        return _scale(_ERROR_STOPS, values, 2 * limit, fixed=True)
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [100 - _TOP_PERCENTILE, _TOP_PERCENTILE]) if known.size else (0, 0)
    if low < -abs(high) / 20:
        return _scale(_SIGNED_STOPS, known, 0.0, signed=True)
    return _scale(_GREY_STOPS.get(name, _ERROR_STOPS), known, 0.0)
