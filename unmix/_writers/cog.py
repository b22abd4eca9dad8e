"""Writing a cloud-optimised GeoTIFF block by block, so that it appears whole or not at all.

Blocks and overviews go into an uncompressed draft, which GDAL then compresses. Python writes the draft,
because GDAL does not report every failed write, and what GDAL wrote is checked before it takes its name.
"""

import os
import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, Self

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.crs import CRS

from unmix._compute import local_threads
from unmix._errors import UnmixError, UsageError, warn
from unmix._files.binary import hush_libtiff
from unmix._files.datasets import GDAL_ERRORS, gdal_settings, root_cause
from unmix._files.limits import GEOTIFF_BANDS
from unmix._files.paths import is_virtual, locate, redact
from unmix._files.tiff_layout import is_complete
from unmix._files.uncompressed import raw_cube
from unmix._geo.grid import Grid
from unmix._kernels.overviews import halve
from unmix._writers.renaming import replace

_FLOAT = np.dtype("<f4")
_WORKING_BYTES = 8 * 2**20
# Each compressing thread holds a few copies of a tile.
_TILE_BYTES_IN_FLIGHT = 48 * 2**20
# A tile holds all bands, so its side shrinks as they grow. These are the most bands for each side.
_TILES = {256: 32, 128: 1024, 64: 4096, 32: 16_384, 16: GEOTIFF_BANDS.most}


@dataclass(frozen=True)
class _Image:
    """Pixel-interleaved float32 values at some offset of a file."""

    path: str
    offset: int
    rows: int
    cols: int
    bands: int

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        read = raw_cube(self.path, (self.bands, self.rows, self.cols), _FLOAT, "bip", self.offset)
        return np.ascontiguousarray(read(rows, cols).transpose(1, 2, 0))

    def write(self, pixels: np.ndarray, row: int, col: int) -> None:
        pixels = np.ascontiguousarray(pixels, _FLOAT)
        with open(self.path, "r+b") as file:
            for i, run in enumerate([pixels] if pixels.shape[1] == self.cols else pixels):
                file.seek(self.offset + ((row + i) * self.cols + col) * self.bands * _FLOAT.itemsize)
                file.write(run.data)

    def strips(self, rows: int) -> Iterator[slice]:
        """Cut `rows` rows into ranges of an even height that fit in working memory."""
        step = 2 * max(1, _WORKING_BYTES // (2 * self.cols * self.bands * _FLOAT.itemsize))
        return (slice(top, min(top + step, rows)) for top in range(0, rows, step))


class CogWriter:
    """Fills one float32 GeoTIFF with NaN as nodata. Leaving the `with` block unfinished leaves nothing.

    Blocks are in the rows and columns of `grid`; a swath is put on its map grid at the end. `names` has one
    entry for each band, and so has `tags` if it is given. With `nearest`, the overviews pick pixels and do
    not average them, as a map of indices needs.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        grid: Grid,
        names: Sequence[str],
        tags: Sequence[Mapping[str, str]] = (),
        nearest: bool = False,
    ) -> None:
        self.path, self._grid, self._names, self._tags = locate(path, "The output"), grid, list(names), tags
        if is_virtual(self.path) or not os.path.isabs(self.path):
            raise UsageError(
                f"Cannot write {redact(self.path)}: it is not local. Write a file, then upload it."
            )
        GEOTIFF_BANDS.check(len(self._names), self.path)
        self._tile = next(side for side, bands in _TILES.items() if len(self._names) <= bands)
        self._halve = itemgetter(np.s_[::2, ::2]) if nearest else halve
        self._lock = threading.Lock()
        self._unwritten = grid.shape[0] * grid.shape[1]

    def __enter__(self) -> Self:
        hush_libtiff()
        folder = os.path.dirname(self.path)
        if os.path.exists(self.path) and not os.path.isfile(self.path):
            raise UnmixError(f"Cannot write {self.path}: it is a folder or a device. Name a file.")
        if not os.path.isdir(folder):
            raise UnmixError(f"Cannot write {self.path}: the folder {folder} does not exist.")
        with self._reporting():
            self._folder = tempfile.mkdtemp(
                prefix=f".{os.path.basename(self.path)[:64]}.", suffix=".tmp", dir=folder
            )
        try:
            with self._reporting():
                self._start_draft()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def write(self, block: np.ndarray, row: int, col: int) -> None:
        """Store `(bands, rows, cols)` values that start at `row` and `col`. Each pixel comes once."""
        image, (bands, rows, cols) = self._target, block.shape
        if bands != image.bands or not (0 <= row <= image.rows - rows and 0 <= col <= image.cols - cols):
            raise UnmixError(
                f"Cannot write {self.path}: a block of {block.shape} does not fit at ({row}, {col})."
            )
        with self._reporting():
            for strip in image.strips(rows if cols else 0):
                image.write(block[:, strip].transpose(1, 2, 0), row + strip.start, col)
        with self._lock:
            self._unwritten -= rows * cols

    def finish(self) -> None:
        """Add the overviews, compress, and put the file in its place."""
        if self._unwritten:
            raise UnmixError(f"Cannot write {self.path}: its blocks do not cover the image exactly once.")
        done = os.path.join(self._folder, "done.tif")
        with self._reporting():
            if self._grid.lookup is not None:
                self._project(self._grid.lookup)
            for fine, coarse in zip(self._levels, self._levels[1:], strict=False):
                for strip in fine.strips(fine.rows):
                    coarse.write(self._halve(fine.read(strip, slice(0, fine.cols))), strip.start // 2, 0)
            self._compress(done)
            # GDAL would take an earlier file's statistics and overviews for this one's.
            for stale in (".aux.xml", ".ovr", ".msk"):
                with suppress(FileNotFoundError):
                    os.remove(self.path + stale)
            replace(done, self.path)
        self.__exit__()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except GDAL_ERRORS as error:
            raise UnmixError(
                f"Cannot write {self.path}: {root_cause(error)}. Check that the disk has room."
            ) from error
        except OSError as error:
            raise UnmixError(f"Cannot write {self.path}: {error.strerror or error}.") from error

    def _start_draft(self) -> None:
        import tifffile

        path, bands = os.path.join(self._folder, "draft.tif"), len(self._names)
        shapes = [self._grid.map_shape]
        while max(shapes[-1]) > self._tile:
            shapes.append(((shapes[-1][0] + 1) // 2, (shapes[-1][1] + 1) // 2))
        self._levels = []
        with tifffile.TiffWriter(path, bigtiff=True, byteorder="<") as draft:
            for level, shape in enumerate(shapes):
                place: Any = draft.write(
                    shape=(*shape, bands) if bands > 1 else shape,
                    dtype=_FLOAT,
                    photometric="minisblack",
                    planarconfig="contig" if bands > 1 else None,
                    extrasamples=[0] * (bands - 1) or None,
                    rowsperstrip=1,
                    subfiletype=min(level, 1),
                    metadata=None,
                    software=False,
                    returnoffset=True,
                )
                self._levels.append(_Image(path, place[0], *shape, bands))
        with gdal_settings(GDAL_PAM_ENABLED="NO"):
            with rasterio.open(path, "r+") as dataset:
                self._describe(dataset)
            with rasterio.open(path) as dataset:
                if dataset.nodata is None:
                    raise OSError("its metadata could not be stored; the disk is probably full")
                lost = self._grid.crs and self._grid.placed and not (dataset.crs or dataset.gcps[1])
        if lost:
            warn(
                f"A GeoTIFF cannot hold the scene's projection, so {os.path.basename(self.path)} has the "
                "grid but no CRS. Assign it the scene's in your GIS."
            )
        self._target = self._levels[0]
        if self._grid.lookup is not None:
            self._target = _Image(os.path.join(self._folder, "swath"), 0, *self._grid.shape, bands)
            open(self._target.path, "wb").close()

    def _describe(self, dataset: Any) -> None:
        grid = self._grid
        dataset.nodata = np.nan
        if grid.transform is not None:
            dataset.transform = grid.transform
            if grid.crs:
                dataset.crs = grid.crs
        elif grid.gcps:
            dataset.gcps = (list(grid.gcps), grid.crs or CRS())
        if grid.rpcs is not None:
            dataset.rpcs = grid.rpcs
        dataset.descriptions = self._names
        for index, tags in enumerate(self._tags, 1):
            dataset.update_tags(index, **tags)

    def _project(self, lookup: np.ndarray) -> None:
        """Fill the map from the swath in squares, since a map row crosses most of a tilted swath."""
        image = self._levels[0]
        side = max(16, int((_WORKING_BYTES / (2 * image.bands * _FLOAT.itemsize)) ** 0.5))
        for top in range(0, image.rows, side):
            for left in range(0, image.cols, side):
                rows, cols = lookup[:, top : top + side, left : left + side]
                square = np.full((*rows.shape, image.bands), np.nan, _FLOAT)
                if (shown := rows >= 0).any():
                    rows, cols = rows[shown], cols[shown]
                    down, across = (slice(int(i.min()), int(i.max()) + 1) for i in (rows, cols))
                    square[shown] = self._target.read(down, across)[rows - down.start, cols - across.start]
                image.write(square, top, left)
        with suppress(OSError):  # It goes with the draft's folder at the latest.
            os.remove(self._target.path)

    def _compress(self, path: str) -> None:
        tile_bytes = self._tile**2 * len(self._names) * _FLOAT.itemsize
        threads = max(1, min(local_threads(), _TILE_BYTES_IN_FLIGHT // tile_bytes))
        # Direct reads keep the draft's rows out of the block cache, where they would evict unfinished tiles.
        with gdal_settings(GTIFF_DIRECT_IO="YES", GDAL_PAM_ENABLED="NO"):
            # On noisy floats, higher levels gain next to nothing and the predictor makes the file larger.
            rasterio.shutil.copy(
                self._levels[0].path,
                path,
                driver="COG",
                compress="DEFLATE",
                level=1,
                blocksize=self._tile,
                overviews="FORCE_USE_EXISTING",
                bigtiff="IF_SAFER",
                num_threads=threads,
            )
        if not is_complete(path, len(self._levels)):
            raise OSError("part of it could not be stored; the disk is probably full")
