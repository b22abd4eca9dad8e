"""A small scene, and writers that save it without the help of unmix."""

import numpy as np
import pytest
import rasterio
from affine import Affine

ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}
ENVI_AXES = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}


@pytest.fixture
def counts():
    """Noisy mixtures of four spectra as int16 reflectance times 10000: 12 bands, 37 rows, 45 columns."""
    rng = np.random.default_rng(0)
    mixed = rng.dirichlet([0.3] * 4, (37, 45)) @ rng.uniform(500, 9000, (4, 12))
    return (mixed + rng.normal(0, 10, mixed.shape)).transpose(2, 0, 1).astype(np.int16, order="C")


@pytest.fixture
def scene(counts):
    """The same as float32 reflectance."""
    return (counts / 10000).astype(np.float32)


@pytest.fixture
def save_envi(tmp_path):
    """Save `(bands, rows, cols)` with some `extra` header lines, and return the path of the data."""

    def save(values, extra="", *, name="scene.img", header=None, interleave="bsq", offset=0):
        path = tmp_path / name
        path.write_bytes(b"\xff" * offset + values.transpose(ENVI_AXES[interleave]).tobytes())
        bands, rows, cols = values.shape
        (tmp_path / header if header else path.with_suffix(".hdr")).write_text(
            f"ENVI\nsamples = {cols}\nlines = {rows}\nbands = {bands}\nheader offset = {offset}\n"
            f"data type = {ENVI_TYPES[values.dtype.str[1:]]}\ninterleave = {interleave}\n"
            f"byte order = {int(values.dtype.str[0] == '>')}\n{extra}\n",
            encoding="utf-8",
        )
        return path

    return save


@pytest.fixture
def save_tiff(tmp_path):
    """Save `(bands, rows, cols)` on a 30 m UTM grid, unless the options of `rasterio.open` say otherwise."""

    def save(values, name="scene.tif", *, edit=None, **options):
        bands, rows, cols = values.shape
        usual = {"driver": "GTiff", "crs": "EPSG:32633", "transform": Affine(30, 0, 366000, 0, -30, 5806000)}
        size = {"count": bands, "height": rows, "width": cols, "dtype": values.dtype}
        with rasterio.open(tmp_path / name, "w", **usual | size | options) as dataset:
            if edit:
                edit(dataset)
            dataset.write(values)
        return tmp_path / name

    return save
