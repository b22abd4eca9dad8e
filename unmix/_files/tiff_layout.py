"""Where a TIFF keeps its blocks: to notice a truncated file, and to read the usual kinds directly."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from unmix._errors import UnmixError
from unmix._files.binary import first_bytes, open_binary
from unmix._files.deflated import LEAST_BLOCK_BYTES, Deflated
from unmix._files.limits import describe_size
from unmix._files.paths import is_virtual, redact
from unmix._files.uncompressed import Uncompressed

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# The most that LZW, DEFLATE (under two codes), PackBits, LZMA and ZSTD can shrink anything, rounded up.
_GREATEST_RATIO = {5: 2**12, 8: 1040, 32946: 1040, 32773: 2**7, 34925: 2**13, 50000: 2**16}
# Other methods can store one value for a block of any size, so only a huge block of theirs is doubted.
_UNLIKELY_RATIO, _HARMLESS_BYTES = 2.0**16, 2**29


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


def inspect_tiff(path: str) -> Uncompressed | Deflated | None:
    """Refuse a TIFF that holds less than it promises. Return our own reader of it, if we have one."""
    try:
        with _open_tiff(path) as tiff:
            page, size = tiff.pages.first, tiff.filehandle.size
            offsets, counts = _blocks(page)
            needed = int((offsets + counts).max())
            blocks, (height, width) = _layout(page)
    except Exception:  # GDAL then judges the file, and may know a variant that tifffile does not.
        return None
    name, shape = redact(path), f"{page.imagelength} x {page.imagewidth} x {page.samplesperpixel}"
    if needed > size:
        found, promised = describe_size(size), describe_size(needed)
        if found == promised:
            found, promised = f"{size:,} bytes", f"{needed:,} bytes"
        raise UnmixError(
            f"{name} holds {found}, but its header describes {promised} ({shape}, {page.dtype}). "
            "The copy is probably incomplete."
        )
    samples = page.samplesperpixel // blocks[0]
    # GDAL reads the blocks that the header does not list as zeros.
    short = offsets.size < math.prod(blocks)
    if offsets.size == math.prod(blocks) and page.compression != 1:
        short = _claims_too_much(page, counts.reshape(blocks), height, width * samples)
    if plain := offsets.size == math.prod(blocks) and _is_plain(page):
        offsets, counts = offsets.reshape(blocks), counts.reshape(blocks)
        row_bytes = width * samples * page.dtype.itemsize
        heights = np.minimum(height, page.imagelength - height * np.arange(blocks[1]))
        # A sparse file leaves out a block on purpose, and gives it no bytes.
        short = bool(((counts > 0) & (counts // row_bytes < heights[:, None])).any())
    if short:
        raise UnmixError(
            f"{name} has too few values for the {shape} that its header describes. It is damaged; "
            "copy or export it again."
        )
    if not (offsets.all() and counts.all()):
        return None
    if offsets.size == math.prod(blocks) and _is_deflated(page, height * width * samples):
        offsets, counts = offsets.reshape(blocks[1:]), counts.reshape(blocks[1:])
        return Deflated(path, page.dtype, offsets, counts, (height, width, samples), page.predictor == 2)
    if not plain or is_virtual(path):
        return None
    by_line = blocks[0] > 1 and height == 1 and offsets[1, 0, 0] - offsets[0, 0, 0] == row_bytes
    dtype = page.dtype.newbyteorder(page.parent.byteorder)
    return Uncompressed(path, dtype, offsets, (height, width), samples, row_bytes, bool(by_line))


def _claims_too_much(page: Any, counts: np.ndarray, height: int, row_values: int) -> bool:
    """Tell whether a block has too few bytes to hold its values. GDAL would fill memory before it noticed."""
    heights = np.minimum(height, page.imagelength - height * np.arange(counts.shape[1]))
    sizes = heights[:, None] * (row_values * float(np.min(page.bitspersample)) / 8)
    most = _GREATEST_RATIO.get(page.compression)
    held = counts * float(most) if most else np.maximum(counts * _UNLIKELY_RATIO, _HARMLESS_BYTES)
    return bool(((counts > 0) & (sizes > held)).any())


def _layout(page: Any) -> tuple[tuple[int, int, int], tuple[int, int]]:
    """Return the number of planes, of blocks down and of blocks across; and the shape of a block."""
    rows, cols = page.imagelength, page.imagewidth
    height, width = (
        (page.tilelength, page.tilewidth) if page.is_tiled else (min(page.rowsperstrip, rows), cols)
    )
    planes = page.samplesperpixel if page.planarconfig == 2 else 1
    return (planes, -(-rows // height), -(-cols // width)), (height, width)


def _is_plain(page: Any) -> bool:
    return (page.compression, page.predictor) == (1, 1) and _holds_values(page)


def _is_deflated(page: Any, block_values: int) -> bool:
    """Tell whether a TIFF has large DEFLATE blocks that hold all bands, in this machine's byte order."""
    if not (page.compression in (8, 32946) and page.predictor in (1, 2) and _holds_values(page)):
        return False
    native = page.dtype.newbyteorder(page.parent.byteorder).isnative and page.dtype.kind in "iuf"
    together = page.planarconfig == 1 and page.samplesperpixel > 1
    return native and together and block_values * page.dtype.itemsize >= LEAST_BLOCK_BYTES


def _holds_values(page: Any) -> bool:
    """Tell whether the blocks hold the very numbers that GDAL would return."""
    whole = page.dtype is not None and page.bitspersample == 8 * page.dtype.itemsize
    # GDAL converts the colour models after the first four (white, black, RGB, palette) as it reads.
    return (page.fillorder, page.imagedepth) == (1, 1) and whole and page.photometric <= 3
