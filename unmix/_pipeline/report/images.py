"""Maps as images that a page holds within itself."""

import base64
import io
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from unmix.plot._palette import Scale, rgb

# More shades than the eye tells apart would only add bytes.
_SHADES = 64
_MOST_COLOURS = 255
_PALEST = 0.12


def picture_uri(rgba: np.ndarray) -> str:
    """Encode RGBA bytes `(y, x, 4)`."""
    return _uri(rgba)


def map_uri(values: np.ndarray, scale: Scale) -> str:
    """Encode a map `(y, x)` in the colours of a scale, clear where it is NaN."""
    shades = ((values - scale.bottom) / (scale.top - scale.bottom)).clip(0, 1) * (_SHADES - 1) + 0.5
    return _uri(np.where(np.isfinite(values), shades, _SHADES), scale.table(_SHADES))


def materials_uri(share: np.ndarray, place: np.ndarray, colours: Sequence[str]) -> str:
    """Encode each pixel in the colour at its `place`, or else the last. A small `share` makes it pale."""
    levels = _MOST_COLOURS // len(colours)
    strength = np.linspace(_PALEST, 1, levels)[:, None]
    table = np.vstack([255 - strength * (255 - rgb(code)) for code in colours]).round().astype(np.uint8)
    shades = np.minimum(place, len(colours) - 1).astype(np.float32) * levels + share.clip(0, 1) * (levels - 1)
    return _uri(np.where(np.isfinite(share), shades + 0.5, len(table)), table)


def _uri(pixels: np.ndarray, table: np.ndarray | None = None) -> str:
    """Encode colours, or indices into a `table` of them, where the index after the last is clear."""
    from PIL import Image

    image, stream = Image.fromarray(pixels.astype(np.uint8, copy=False)), io.BytesIO()
    if table is not None:
        image.putpalette(table.tobytes() + bytes(3))
        image.info["transparency"] = len(table)
    image.save(stream, "PNG", compress_level=1)
    return Markup("data:image/png;base64," + base64.b64encode(stream.getbuffer()).decode())
