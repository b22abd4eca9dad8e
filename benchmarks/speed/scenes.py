"""The scenes: ten USGS spectra mixed in any size and layout, and one like a delivered EnMAP product."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.windows import Window

import unmix
from benchmarks.common import data_file

ROWS, COLS, BANDS = 2000, 1000, 224
PLAIN = "pixel-interleaved GeoTIFF"
_GRID = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 400_000, 0, -30, 5_800_000)}
_NODATA = -32768
_TILED = {"tiled": True, "blockxsize": 256, "blockysize": 256}
LAYOUTS: dict[str, dict[str, Any]] = {
    PLAIN: {},
    "ENVI BSQ": {"driver": "ENVI", "interleave": "bsq"},
    "ENVI BIL": {"driver": "ENVI", "interleave": "bil"},
    "ENVI BIP": {"driver": "ENVI", "interleave": "bip"},
    "band-interleaved GeoTIFF": {"interleave": "band"},
    "tiled GeoTIFF": _TILED,
    "int16 GeoTIFF": {"dtype": "int16"},
    "DEFLATE tiled GeoTIFF": {**_TILED, "compress": "deflate", "zlevel": 1},
    "ZSTD tiled int16 GeoTIFF": {**_TILED, "dtype": "int16", "compress": "zstd", "zstd_level": 1},
}


def spectra(n: int) -> np.ndarray:
    """Return n spectra of the USGS library, always the same."""
    library = unmix.read_library(data_file("libraries/USGS_1995_Library.mat")).values
    return library[np.random.default_rng(0).permutation(len(library))[:n]]


def pixels(endmembers: np.ndarray, count: int, seed: int = 0) -> np.ndarray:
    """Return noisy mixtures `(count, bands)` in float32."""
    rng = np.random.default_rng(seed)
    mixed = (rng.dirichlet(np.full(len(endmembers), 0.2), count) @ endmembers).astype(np.float32)
    return mixed + np.float32(0.005) * rng.standard_normal(mixed.shape, np.float32)


def _strips(rows: int) -> Iterator[tuple[Window, np.ndarray]]:
    endmembers = spectra(10)
    for top in range(0, rows, 256):
        height = min(256, rows - top)
        values = pixels(endmembers, height * COLS, seed=top).T.reshape(BANDS, height, COLS)
        yield Window(0, top, COLS, height), values


def scene(folder: Path, rows: int = ROWS, layout: str = PLAIN) -> Path:
    """Write the scene unless `folder` has it already, and bring it into the page cache."""
    profile = {"driver": "GTiff", "dtype": "float32", **LAYOUTS[layout]}
    path = folder / f"{layout.replace(' ', '-')}-{rows}.{'img' if profile['driver'] == 'ENVI' else 'tif'}"
    if profile["driver"] == "GTiff":
        profile = {"interleave": "pixel", "bigtiff": "IF_SAFER", **profile}
    if not (done := path.with_suffix(".done")).exists():
        with rasterio.open(path, "w", height=rows, width=COLS, count=BANDS, **_GRID, **profile) as file:
            if whole := profile["dtype"] == "int16":
                file.scales = [1e-4] * BANDS
            for window, values in _strips(rows):
                file.write(np.rint(values * 1e4).astype(np.int16) if whole else values, window=window)
        done.touch()
    return _cached(path)


def delivered(folder: Path, side: int = 1000, *, cog: bool = False, seed: int = 0) -> Path:
    """Write a square int16 scene mixed from real EnMAP pixels: uncompressed, or as a DEFLATE COG."""
    path = folder / f"enmap-{side}-{seed}{'-cog' * cog}.tif"
    if not path.exists():
        draft = path.with_suffix(".part")
        if cog:
            plain = delivered(folder, side, seed=seed)
            rasterio.shutil.copy(
                plain, draft, driver="COG", compress="deflate", blocksize=512, overviews="none"
            )
        else:
            _mix_tiles(draft, side, np.random.default_rng(seed))
        draft.replace(path)
    return _cached(path)


def _mix_tiles(path: Path, side: int, rng: np.random.Generator) -> None:
    """Make each pixel a mixture of two real ones, with noise of 0.002."""
    stacks = []
    for name in sorted(data_file("enmap").glob("enmap_potsdam_tile_*.tif")):
        with rasterio.open(name) as tile:
            stacks.append(tile.read().reshape(BANDS, -1).T)
            tags = [tile.tags(band) for band in tile.indexes]
    real = np.concatenate(stacks)
    absent = (real == _NODATA).all(axis=0)
    shape = {"height": side, "width": side, "count": BANDS, "dtype": "int16", "nodata": _NODATA}
    with rasterio.open(path, "w", "GTiff", interleave="pixel", **shape, **_GRID) as file:
        file.scales = [1e-4] * BANDS
        for band, items in enumerate(tags, 1):
            file.update_tags(band, **items)
        for top in range(0, side, 100):
            count = min(100, side - top) * side
            one, other = real[rng.integers(len(real), size=(2, count))]
            mixed = one + rng.random((count, 1), np.float32) * (other - one)
            mixed += 20 * rng.standard_normal(mixed.shape, np.float32)
            stored = np.where(absent, _NODATA, np.rint(mixed)).astype(np.int16)
            file.write(stored.T.reshape(BANDS, -1, side), window=Window(0, top, side, count // side))


def _cached(path: Path) -> Path:
    """Bring a file into the page cache."""
    with path.open("rb", buffering=0) as stream:
        while stream.read(2**24):
            pass
    return path
