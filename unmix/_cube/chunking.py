"""Cutting a scene into chunks that hold all bands and follow the file's blocks."""

from collections.abc import Mapping
from itertools import pairwise
from numbers import Integral
from typing import Any

from dask.utils import parse_bytes

from unmix._errors import UsageError

CHUNK_BYTES = 16 * 2**20
# A block is decoded whole for any part of it, so it is split only when memory demands it.
_LARGEST_BLOCK = 256 * 2**20

Sizes = tuple[int | None, int | None]


def parse_chunks(chunks: Any) -> int | Sizes:
    """Return a size in bytes, or rows and columns, where -1 means all and None is left to us."""
    if chunks is None or chunks is True or (isinstance(chunks, str) and chunks == "auto"):
        return CHUNK_BYTES
    sizes: Any = None
    if isinstance(chunks, str):
        try:
            if (size := parse_bytes(chunks)) > 0 and any(map(str.isdigit, chunks)) and not chunks.isdigit():
                return int(size)
        except ValueError:
            pass
    elif isinstance(chunks, Mapping):
        if set(chunks) <= {"band", "y", "x"} and chunks.get("band", -1) in (-1, None, "auto"):
            sizes = (chunks.get("y"), chunks.get("x"))
    elif isinstance(chunks, tuple | list):
        sizes = chunks[1:] if len(chunks) == 3 and chunks[0] == -1 else chunks
    else:
        sizes = (chunks, chunks)
    if sizes is not None and len(sizes) == 2:
        rows, cols = (None if size == "auto" else size for size in sizes)
        if all(_is_size(size) for size in (rows, cols)):
            return CHUNK_BYTES if rows is None and cols is None else (rows, cols)
    raise UsageError(
        f"chunks is {chunks!r}, but it must be a positive number of pixels, (rows, cols), "
        "a dict with y and x, or a size such as '32MB'. A chunk always holds all bands."
    )


def _is_size(size: Any) -> bool:
    return size is None or (
        isinstance(size, Integral) and not isinstance(size, bool) and (int(size) > 0 or size == -1)
    )


def plan_chunks(
    chunks: int | Sizes, rows: slice, cols: slice, block: tuple[int, int], pixel_bytes: int
) -> tuple[list[slice], list[slice]]:
    """Return the row ranges and the column ranges of the chunks of a window, as positions in the file."""
    height, width = rows.stop - rows.start, cols.stop - cols.start
    if isinstance(chunks, int):
        down, across = _fit(max(1, chunks // pixel_bytes), width, block, _LARGEST_BLOCK // pixel_bytes)
        return cut(rows, down, block[0]), cut(cols, across, block[1])
    pixels = max(1, CHUNK_BYTES // pixel_bytes)
    tall, wide = (whole if size == -1 else size for size, whole in zip(chunks, (height, width), strict=True))
    tall = tall or max(1, pixels // min(wide or width, width))
    wide = wide or max(1, pixels // min(tall, height))
    return cut(rows, int(tall), 1), cut(cols, int(wide), 1)


def _fit(pixels: int, width: int, block: tuple[int, int], most: int) -> tuple[int, int]:
    """Return the shape of whole blocks that comes closest to holding `pixels`."""
    down, across = block
    full = -(-width // across) * across
    if down * min(across, width) > max(most, pixels):
        return max(1, most // min(across, width)), min(across, max(1, most))
    if down * width <= pixels:
        return pixels // (down * width) * down, full + across
    return down, max(1, pixels // (down * across)) * across


def cut(span: slice, size: int, block: int) -> list[slice]:
    """Cut a range into pieces of `size`, which start on a block's edge if they can hold one."""
    origin = span.start - span.start % block if size >= block else span.start
    edges = [span.start, *range(origin + size, span.stop, size), span.stop]
    return [slice(start, stop) for start, stop in pairwise(edges)]
