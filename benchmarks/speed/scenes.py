"""The benchmark scene, in any size and layout: ten USGS spectra, Dirichlet 0.2, noise 0.005."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.windows import Window

import unmix
from benchmarks.common import data_file

ROWS, COLS, BANDS = 2000, 1000, 224
PLAIN = "pixel-interleaved GeoTIFF"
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
        grid = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 400_000, 0, -30, 5_800_000)}
        with rasterio.open(path, "w", height=rows, width=COLS, count=BANDS, **grid, **profile) as file:
            if whole := profile["dtype"] == "int16":
                file.scales = [1e-4] * BANDS
            for window, values in _strips(rows):
                file.write(np.rint(values * 1e4).astype(np.int16) if whole else values, window=window)
        done.touch()
    with path.open("rb", buffering=0) as stream:
        while stream.read(2**24):
            pass
    return path
