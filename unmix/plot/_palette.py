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
# Past this percentile a few odd pixels would wash out the rest of a map.
_TOP_PERCENTILE = 99.5


def colour(index: int) -> str:
    """Return the colour of the endmember at an index, as `#rrggbb`."""
    if index < len(_PALETTE):
        return _PALETTE[index]
    shade = colorsys.hls_to_rgb(index * _GOLDEN_TURN % 1, 0.34 + 0.06 * (index % 3), 0.62)
    return "#" + bytes(round(255 * part) for part in shade).hex()


def _channels(code: str) -> np.ndarray:
    return np.frombuffer(bytes.fromhex(code[1:]), np.uint8)


@dataclass(frozen=True)
class Scale:
    """Evenly spaced colours from 0 to `top`. `below` and `above` tell whether a map has values past them."""

    stops: tuple[str, ...]
    top: float
    below: bool
    above: bool

    def table(self, size: int) -> np.ndarray:
        """Return `size` colours as bytes, in the shape `(size, 3)`."""
        at, known = np.linspace(0, 1, size), np.linspace(0, 1, len(self.stops))
        channels = np.transpose([_channels(stop) for stop in self.stops])
        return np.column_stack([np.interp(at, known, part) for part in channels]).round().astype(np.uint8)


def _scale(stops: tuple[str, ...], values: np.ndarray, least: float) -> Scale:
    known = values[np.isfinite(values)]
    if not known.size:
        return Scale(stops, 1.0, False, False)
    top = max(np.percentile(known, _TOP_PERCENTILE), least) or known.max()
    top = float(f"{top:.2g}") if top > 0 else 1.0
    slack = top / 200
    return Scale(stops, top, bool(known.min() < -slack), bool(known.max() > top + slack))


def abundance_scale(values: np.ndarray, index: int | None) -> Scale:
    """Shade from white through an endmember's colour, up to 1 or as far as a loose solver went."""
    code = NEUTRAL if index is None else colour(index)
    own = _channels(code)
    pale, dark = ("#" + shade.astype(np.uint8).tobytes().hex() for shade in (own * 0.45 + 140, own * 0.45))
    return _scale(("#ffffff", pale, code, dark), values, 1.0)


def error_scale(values: np.ndarray) -> Scale:
    """Shade from cream to near black, and keep a map of even noise pale."""
    known = values[np.isfinite(values)]
    return _scale(_ERROR_STOPS, known, 4 * float(np.median(known)) if known.size else 0.0)


def measure_scale(values: np.ndarray) -> Scale:
    """Shade from black to white."""
    return _scale(("#000000", "#ffffff"), values, 0.0)
