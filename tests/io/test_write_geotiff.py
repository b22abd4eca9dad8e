"""What write_geotiff leaves on disk, when it succeeds and when it fails."""

import os
from itertools import pairwise

import dask.array as da
import numpy as np
import pytest
import rasterio
import tifffile
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import unmix
from unmix._geo.grid import Grid
from unmix._writers.cog import CogWriter

DIMS = ("endmember", "y", "x")


def read(path, **options):
    with rasterio.open(path, **options) as dataset:
        return dataset.read()


@pytest.fixture
def maps():
    values = np.random.default_rng(0).random((2, 600, 301), np.float32)
    values[:, :41, :77] = np.nan
    return xr.DataArray(values, dims=DIMS)


def test_the_file_is_a_valid_cog(maps, tmp_path):
    unmix.write_geotiff(maps.chunk(endmember=1, y=170, x=200), tmp_path / "map.tif")
    assert os.listdir(tmp_path) == ["map.tif"]
    with rasterio.open(tmp_path / "map.tif") as dataset:
        assert_array_equal(dataset.read(), maps)
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert np.isnan(dataset.nodata)
    with tifffile.TiffFile(tmp_path / "map.tif") as tiff:
        pages = list(tiff.pages)
        assert [page.shape[:2] for page in pages] == [(600, 301), (300, 151), (150, 76)]
        assert all(page.is_tiled for page in pages)
        # All directories come first, and then the tiles from the coarsest level to the finest.
        places = [page.offset for page in pages] + [at for page in pages[::-1] for at in page.dataoffsets]
        assert all(a < b for a, b in pairwise(places))


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_overviews_average_the_pixels_that_have_data(maps, tmp_path, monkeypatch):
    monkeypatch.setattr("unmix._writers.cog._WORKING_BYTES", 50_000)
    unmix.write_geotiff(maps, tmp_path / "map.tif")
    for level in range(2):
        maps = maps.coarsen(y=2, x=2, boundary="pad").mean()
        assert_allclose(read(tmp_path / "map.tif", overview_level=level), maps, rtol=1e-6)


NAMES = ["=1+1", "<script>alert(1)</script>", "R&D &amp; &lt;", "\"a\", 'b'", "Grün 草", "]]>", "%s", "a\nb"]


def test_names_read_back_unchanged(tmp_path):
    image = xr.DataArray(np.ones((len(NAMES), 2, 2)), {"endmember": NAMES}, DIMS)
    unmix.write_geotiff(image, tmp_path / "all.tif")
    unmix.write_geotiff(image[1], tmp_path / "one.tif")
    unmix.write_geotiff(image.sum("endmember").rename("rmse"), tmp_path / "rmse.tif")
    for name, expected in {"all": NAMES, "one": NAMES[1:2], "rmse": ["rmse"]}.items():
        with rasterio.open(tmp_path / f"{name}.tif") as dataset:
            assert list(dataset.descriptions) == expected


def test_a_cube_round_trips_even_onto_its_own_file(scene, save_envi, tmp_path):
    header = "wavelength = {400.123456789, 500, 600}\nfwhm = {5, 6, 7}\nbbl = {1, 0, 1}"
    cube, path = unmix.open_cube(save_envi(scene[:3], header)), tmp_path / "copy.tif"
    unmix.write_geotiff(cube, path)
    unmix.write_geotiff(unmix.open_cube(path, chunks=20), path)
    xr.testing.assert_equal(unmix.open_cube(path), cube)


@pytest.mark.parametrize("attribute", ["_FillValue", "nodata"])
def test_a_fill_value_in_the_attributes_becomes_nan(tmp_path, attribute):
    image = xr.DataArray(np.int16([[-9999, 0]]), dims=("y", "x"), attrs={attribute: np.int16(-9999)})
    unmix.write_geotiff(image, tmp_path / "map.tif")
    assert_array_equal(read(tmp_path / "map.tif"), [[[np.nan, 0]]])


def test_an_earlier_files_sidecar_does_not_describe_the_new_one(maps, tmp_path):
    band = '<PAMRasterBand band="1"><Description>old</Description></PAMRasterBand>'
    (tmp_path / "map.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    unmix.write_geotiff(maps[0, :5].rename("new"), tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as dataset:
        assert dataset.descriptions == ("new",)


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_a_failure_midway_leaves_the_earlier_file_and_nothing_else(maps, tmp_path, failure):
    path = tmp_path / "map.tif"
    path.write_bytes(b"earlier")
    seen = []

    def fail_last(block, block_id):
        seen.append(path.read_bytes())
        if block_id[1] == 2:
            raise failure
        return block

    lazy = da.from_array(maps.values, (2, 200, -1)).map_blocks(fail_last, meta=maps.values[:0])
    with pytest.raises(failure):
        unmix.write_geotiff(maps.copy(data=lazy), path)
    assert {*seen, path.read_bytes()} == {b"earlier"}
    assert os.listdir(tmp_path) == ["map.tif"]


@pytest.mark.parametrize("room", [100, 30_000])
@pytest.mark.parametrize("stage", ["__enter__", "write", "finish"])
def test_a_full_disk_at_any_stage_is_an_error_and_leaves_nothing(maps, tmp_path, monkeypatch, stage, room):
    resource = pytest.importorskip("resource")
    usual, step = resource.getrlimit(resource.RLIMIT_FSIZE), getattr(CogWriter, stage)

    def cramped(*arguments):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
        try:
            return step(*arguments)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)

    monkeypatch.setattr(CogWriter, stage, cramped)
    with pytest.raises(unmix.UnmixError, match=r"Cannot write .*map\.tif"):
        unmix.write_geotiff(maps[:, :200, :200], tmp_path / "map.tif")
    assert not os.listdir(tmp_path)


def test_a_writer_that_lacks_blocks_does_not_finish(tmp_path):
    with CogWriter(tmp_path / "map.tif", Grid((4, 4)), ["a"]) as writer:
        writer.write(np.ones((1, 2, 4)), 0, 0)
        with pytest.raises(unmix.UnmixError, match="does not fit"):
            writer.write(np.ones((1, 2, 4)), 3, 0)
        with pytest.raises(unmix.UnmixError, match="do not cover"):
            writer.finish()
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("change", "name", "words"),
    [
        (lambda maps: maps, "absent/map.tif", "does not exist"),
        (lambda maps: maps, "", "is a folder"),
        (lambda maps: maps.values, "map.tif", "takes an xarray DataArray"),
        (lambda maps: maps.to_dataset(name="abundance"), "map.tif", "one variable"),
        (lambda maps: maps.stack(pixel=("y", "x")), "map.tif", "matrix of pixels"),
        (lambda maps: maps.expand_dims(time=2), "map.tif", "Select with"),
        (lambda maps: maps[:, :0], "map.tif", "Select with"),
        (lambda maps: maps.rename(x="u"), "map.tif", "Rename them"),
        (lambda maps: maps * 1j, "map.tif", "real numbers"),
    ],
)
def test_refusals(maps, tmp_path, change, name, words):
    with pytest.raises(unmix.UnmixError, match=words):
        unmix.write_geotiff(change(maps[:, :9]), tmp_path / name)
    assert not os.listdir(tmp_path)
