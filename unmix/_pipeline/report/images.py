"""Maps as images that a page holds within itself."""

import base64
import io
from typing import Any

import numpy as np
from PIL import Image

from unmix.plot._palette import Scale

# More shades than the eye tells apart would only add bytes. The next index is the clear one.
_SHADES = 64


def picture_uri(rgba: np.ndarray) -> str:
    """Encode RGBA bytes `(y, x, 4)`."""
    return _uri(Image.fromarray(rgba))


def map_uri(values: np.ndarray, scale: Scale) -> str:
    """Encode a map `(y, x)` in the colours of a scale, clear where it is NaN."""
    shades = (values / scale.top).clip(0, 1) * (_SHADES - 1) + 0.5
    image = Image.fromarray(np.where(np.isfinite(values), shades, _SHADES).astype(np.uint8))
    image.putpalette(scale.table(_SHADES).tobytes() + bytes(3))
    return _uri(image, transparency=_SHADES)


def _uri(image: Image.Image, **options: Any) -> str:
    stream = io.BytesIO()
    image.save(stream, "PNG", compress_level=1, **options)
    return "data:image/png;base64," + base64.b64encode(stream.getbuffer()).decode()
