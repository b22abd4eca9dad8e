"""Where a TIFF keeps its blocks: to notice a truncated file, and to read a plain one without GDAL."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from unmix._errors import UnmixError
from unmix._io.binary import first_bytes, open_binary
from unmix._io.limits import describe_size
from unmix._io.paths import is_virtual, redact
from unmix._io.uncompressed import Uncompressed

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_tiff(path: str) -> bool:
    """Tell a TIFF or a BigTIFF by its first bytes."""
    return first_bytes(path, 4) in _SIGNATURES


@contextmanager
def _open_tiff(path: str) -> Iterator[Any]:
    import tifffile

    def silence(record: logging.LogRecord) -> bool:
        return False

    # tifffile logs complaints about tags that only GDAL is asked to understand.
    logging.getLogger("tifffile").addFilter(silence)
    try:
        with open_binary(path) as file, tifffile.TiffFile(file, name="image.tif") as tiff:  # type: ignore[arg-type]
            yield tiff
    finally:
        logging.getLogger("tifffile").removeFilter(silence)


def _blocks(page: Any) -> tuple[np.ndarray, np.ndarray]:
    return np.array(page.dataoffsets, np.int64), np.array(page.databytecounts, np.int64)


def is_complete(path: str, levels: int) -> bool:
    """Tell whether a TIFF holds `levels` images and every block of each."""
    try:
        with _open_tiff(path) as tiff:
            blocks = [_blocks(page) for page in tiff.pages]
            size = tiff.filehandle.size
        return len(blocks) == levels and all(n.min() > 0 and (at + n).max() <= size for at, n in blocks)
    except Exception:  # A damaged file can fail in any way.
        return False


def inspect_tiff(path: str) -> Uncompressed | None:
    """Refuse a truncated TIFF. Return a direct reader of a local, plain one, and None for any other."""
    try:
        with _open_tiff(path) as tiff:
            page, size = tiff.pages.first, tiff.filehandle.size
            offsets, counts = _blocks(page)
            needed = int((offsets + counts).max())
            plain = _plain_layout(path, page, offsets, counts) if needed <= size else None
    except Exception:  # GDAL then judges the file, and may know a variant that tifffile does not.
        return None
    if needed > size:
        found, promised = describe_size(size), describe_size(needed)
        if found == promised:
            found, promised = f"{size:,} bytes", f"{needed:,} bytes"
        raise UnmixError(
            f"{redact(path)} holds {found}, but its header describes {promised} ({page.imagelength} x "
            f"{page.imagewidth} x {page.samplesperpixel}, {page.dtype}). The copy is probably incomplete."
        )
    return None if is_virtual(path) else plain


def _plain_layout(path: str, page: Any, offsets: np.ndarray, counts: np.ndarray) -> Uncompressed | None:
    unusual = (page.compression, page.predictor, page.fillorder, page.imagedepth) != (1, 1, 1, 1)
    # GDAL converts the colour models after the first four (white, black, RGB, palette) as it reads.
    if unusual or page.photometric > 3 or page.dtype is None or page.bitspersample != 8 * page.dtype.itemsize:
        return None
    dtype = page.dtype.newbyteorder(page.parent.byteorder)
    rows, cols = page.imagelength, page.imagewidth
    height, width = (
        (page.tilelength, page.tilewidth) if page.is_tiled else (min(page.rowsperstrip, rows), cols)
    )
    planes = page.samplesperpixel if page.planarconfig == 2 else 1
    samples = page.samplesperpixel // planes
    row_bytes = width * samples * dtype.itemsize
    shape = (planes, -(-rows // height), -(-cols // width))
    offsets, counts = offsets.reshape(shape), counts.reshape(shape)
    heights = np.minimum(height, rows - height * np.arange(shape[1]))
    if not offsets.all() or (counts < heights[:, None] * row_bytes).any():  # A sparse file.
        return None
    by_line = planes > 1 and height == 1 and offsets[1, 0, 0] - offsets[0, 0, 0] == row_bytes
    return Uncompressed(path, dtype, offsets, (height, width), samples, row_bytes, bool(by_line))
