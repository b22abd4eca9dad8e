"""Maps as images that a page holds within itself."""

import base64
import struct
import zlib
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from unmix.plot._palette import Scale, rgb

_SHADES = 128
_MOST_COLOURS = 255
_PALEST = 0.12
# The colour types of PNG.
_INDEXED, _RGBA = 3, 6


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
    """Encode colours, or indices into a `table` of them, where the index after the last is clear.

    The PNG is not compressed, since a page must have room for maps of noise anyway. Compressing them, or
    importing Pillow to do so, would take longer than the rest of the report.
    """
    rows, cols = pixels.shape[:2]
    # Each row begins with the number of its filter, which is 0 for none.
    lines = np.zeros((rows, 1 + pixels[0].size), np.uint8)
    lines[:, 1:] = pixels.reshape(rows, -1)
    chunks = {b"IHDR": struct.pack(">IIBB3x", cols, rows, 8, _RGBA if table is None else _INDEXED)}
    if table is not None:
        chunks |= {b"PLTE": table.tobytes() + bytes(3), b"tRNS": b"\xff" * len(table) + bytes(1)}
    chunks |= {b"IDAT": zlib.compress(lines.data, 0), b"IEND": b""}
    parts = [b"\x89PNG\r\n\x1a\n"]
    for kind, body in chunks.items():
        parts += [len(body).to_bytes(4), kind, body, zlib.crc32(body, zlib.crc32(kind)).to_bytes(4)]
    return Markup("data:image/png;base64," + base64.b64encode(b"".join(parts)).decode())
