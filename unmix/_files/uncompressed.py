"""Windows of uncompressed files, read straight into an array in the file's own memory order."""

import io
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unmix._errors import UnmixError
from unmix._files.binary import open_binary
from unmix._files.paths import is_virtual, redact

# A read costs about as much as copying this many bytes.
_READ_COST = 16 * 2**10


@dataclass(frozen=True, eq=False, repr=False)
class Uncompressed:
    """A cube stored as planes of tiles; an instance is a `Raster.read`.

    Attributes:
        offsets: `(planes, tiles down, tiles across)`, the position in the file of each tile.
        tile: The `(rows, cols)` of a tile. A strip, or the whole image, is a tile too.
        samples: The bands that each pixel of a plane holds. There is one plane, or one band in each.
        row_bytes: The distance between the rows of a tile.
        by_line: Whether the planes take turns row by row.
    """

    path: str
    dtype: np.dtype
    offsets: np.ndarray
    tile: tuple[int, int]
    samples: int
    row_bytes: int
    by_line: bool = False

    @property
    def is_direct(self) -> bool:
        """Whether reading again costs no more than reading a temporary copy would."""
        return not is_virtual(self.path)

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        height, width = self.tile
        pixel_bytes = self.samples * self.dtype.itemsize
        first, last = cols.start // width, (cols.stop - 1) // width
        left, right = cols.start - first * width, cols.stop - first * width
        # Within one tile, read just the columns wanted. Across several, read whole rows of each.
        skipped, count = (left, right - left) if first == last else (0, width)
        down, within = np.divmod(np.arange(rows.start, rows.stop), height)
        starts = self.offsets[:, down, first : last + 1] + (within * self.row_bytes)[:, None]
        if self.by_line:
            starts = starts.swapaxes(0, 1)
        with open_binary(self.path) as file:
            pieces = self._gather(file, starts.ravel() + skipped * pixel_bytes, count * pixel_bytes)
        values = pieces.view(self.dtype).reshape(*starts.shape[:2], -1, self.samples)
        if self.by_line:
            values = values.swapaxes(0, 1)
        cube = values[..., 0] if self.samples == 1 else values[0].transpose(2, 0, 1)
        return cube[:, :, left - skipped : right - skipped]

    def _gather(self, file: io.RawIOBase, starts: np.ndarray, length: int) -> np.ndarray:
        """Return the `length` bytes at each of `starts`, in as few reads as pays."""
        runs = np.flatnonzero(np.diff(starts, prepend=starts[0]) != length)
        order = np.argsort(starts, kind="stable")
        ordered = starts[order]
        apart = np.append(True, np.diff(ordered) > 2 * length)
        spans = np.flatnonzero(apart)
        if (len(runs) - len(spans)) * _READ_COST <= len(starts) * length:
            sizes = np.diff(runs, append=len(starts)) * length
            return self._read(file, starts[runs], sizes).reshape(-1, length)
        sizes = ordered[np.append(spans[1:], len(starts)) - 1] + length - ordered[spans]
        shift = np.cumsum(sizes) - sizes - ordered[spans]
        places = np.empty_like(starts)
        places[order] = ordered + shift[np.cumsum(apart) - 1]
        return sliding_window_view(self._read(file, ordered[spans], sizes), length)[places]

    def _read(self, file: io.RawIOBase, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        result = np.empty(sizes.sum(), np.uint8)
        buffer, filled = result.data, 0
        for start, end in zip(starts.tolist(), np.cumsum(sizes).tolist(), strict=True):
            file.seek(start)
            while filled < end:
                if not (got := file.readinto(buffer[filled:end])):
                    raise UnmixError(
                        f"{redact(self.path)} gave no data where its header promises some. "
                        "It is incomplete, or it changed or became unreachable after it was opened."
                    )
                filled += got
        return result


def raw_cube(
    path: str, shape: tuple[int, int, int], dtype: np.dtype, interleave: str, offset: int
) -> Uncompressed:
    """Describe `(bands, rows, cols)` values that follow `offset` as `bsq`, `bil` or `bip`."""
    bands, rows, cols = shape
    line = cols * dtype.itemsize
    planes = 1 if interleave == "bip" else bands
    offsets = offset + np.arange(planes, dtype=np.int64) * (line * rows if interleave == "bsq" else line)
    row_bytes = line if interleave == "bsq" else line * bands
    return Uncompressed(
        path, dtype, offsets[:, None, None], (rows, cols), bands // planes, row_bytes, interleave == "bil"
    )
