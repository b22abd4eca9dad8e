"""Reading a TIFF's large DEFLATE blocks with each pixel's bands together, as they are stored.

GDAL takes such a block apart band by band, and so sweeps over it once for each. Where the block is larger
than a core's cache, that takes twice as long as inflating it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from unmix._files.binary import inflate, open_binary

LEAST_BLOCK_BYTES = 2**21


@dataclass(frozen=True, eq=False, repr=False)
class Deflated:
    """Reads windows of `(bands, rows, cols)` values. A strip is a tile too.

    Attributes:
        offsets, counts: `(tiles down, tiles across)`, the position in the file and the bytes of each tile.
        tile: The `(rows, cols, bands)` of a tile.
        differenced: Whether each pixel is stored less its left neighbour, which is TIFF's predictor 2.
        otherwise: A reader that judges a tile which does not inflate, and says what is wrong with it.
    """

    path: str
    dtype: np.dtype
    offsets: np.ndarray
    counts: np.ndarray
    tile: tuple[int, int, int]
    differenced: bool
    otherwise: Callable[[slice, slice], np.ndarray] | None = None

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        height, width, bands = self.tile
        spans = list(product(_spans(rows, height), _spans(cols, width)))
        shape = (rows.stop - rows.start, cols.stop - cols.start, bands)
        result = np.empty(shape if len(spans) > 1 else 0, self.dtype)
        for (i, down, to_rows), (j, across, to_cols) in spans:
            if (tile := self._inflated(i, j, down)) is None:
                assert self.otherwise is not None
                return self.otherwise(rows, cols)
            if len(spans) == 1:
                return tile[:, across].transpose(2, 0, 1)
            result[to_rows, to_cols] = tile[:, across]
        return result.transpose(2, 0, 1)

    def by_bands(self, rows: slice, cols: slice, count: int) -> Iterator[np.ndarray]:
        """Yield a window with all its bands at once, since that takes no more memory than a few."""
        yield self(rows, cols)

    def _inflated(self, i: int, j: int, rows: slice) -> np.ndarray | None:
        """Return some rows of one tile."""
        packed, tile = np.empty(self.counts[i, j], np.uint8), np.empty(self.tile, self.dtype)
        with open_binary(self.path) as file:
            file.seek(int(self.offsets[i, j]))
            packed = packed[: file.readinto(packed.data)]
        if inflate(packed, tile) < tile[: rows.stop].nbytes:
            return None
        tile = tile[rows]
        if self.differenced:
            bits = tile.view(f"u{self.dtype.itemsize}")
            for col in range(1, tile.shape[1]):
                bits[:, col] += bits[:, col - 1]
        return tile


def _spans(span: slice, size: int) -> Iterator[tuple[int, slice, slice]]:
    """Yield each tile that a range meets, with their overlap as the tile and as the range count it."""
    for index in range(span.start // size, (span.stop - 1) // size + 1):
        start, stop = max(span.start, index * size), min(span.stop, (index + 1) * size)
        in_tile, in_range = (slice(start - origin, stop - origin) for origin in (index * size, span.start))
        yield index, in_tile, in_range
