"""Our own reader of DEFLATE blocks gives what GDAL gives, and leaves damage to GDAL."""

import numpy as np
import pytest
import rasterio
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import unmix
from unmix._files.deflated import Deflated
from unmix._readers.gdal import read_gdal

TILES = {"tiled": True, "blockxsize": 16, "blockysize": 32}


@pytest.fixture(autouse=True)
def small_blocks_too(monkeypatch):
    monkeypatch.setattr("unmix._files.tiff_layout.LEAST_BLOCK_BYTES", 0)


def save(path, dtype, **options):
    values = np.random.default_rng(0).uniform(-3e4, 3e4, (5, 45, 37)).astype(int).astype(dtype)
    shape = {"count": 5, "height": 45, "width": 37}
    with rasterio.open(path, "w", dtype=dtype, compress="deflate", **shape, **options) as file:
        file.write(values)
    return values


@given(
    dtype=st.sampled_from(["uint8", "int16", "uint16", "int32", "float32", "float64"]),
    blocks=st.sampled_from([TILES, {"blockysize": 7}, {"blockysize": 45}]),
    predictor=st.sampled_from([1, 2]),
    rows=st.lists(st.integers(0, 45), min_size=2, max_size=2, unique=True),
    cols=st.lists(st.integers(0, 37), min_size=2, max_size=2, unique=True),
)
def test_any_window_holds_what_was_written(tmp_path, dtype, blocks, predictor, rows, cols):
    values = save(tmp_path / "a.tif", dtype, predictor=predictor, **blocks)
    read, window = read_gdal(str(tmp_path / "a.tif")).read, (slice(*sorted(rows)), slice(*sorted(cols)))
    assert isinstance(read, Deflated)
    found = read(*window)
    assert_array_equal(found, values[:, *window])
    assert found.strides[0] == found.itemsize  # GDAL would have put the bands apart.


@pytest.mark.parametrize(
    "options",
    [{"predictor": 3}, {"predictor": 2, "endianness": "big"}, {"interleave": "band"}, {"nbits": 16}],
    ids=str,
)
def test_other_kinds_are_read_rightly_too(tmp_path, options):
    save(tmp_path / "a.tif", "float32", **TILES, **options)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert_array_equal(read_gdal(file.name).read(slice(0, 45), slice(0, 37)), file.read())


def test_a_damaged_tile_is_an_error(tmp_path, capfd):
    save(path := tmp_path / "a.tif", "int16", **TILES)
    with tifffile.TiffFile(path) as tiff, path.open("r+b") as file:
        file.seek(tiff.pages.first.dataoffsets[1] + 200)
        file.write(bytes(50))
    with pytest.raises(unmix.UnmixError, match=r"Cannot read .*a\.tif"):
        unmix.open_cube(path).compute()
    assert not capfd.readouterr().err
