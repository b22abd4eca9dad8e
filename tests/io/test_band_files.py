"""One file for each band: which files are bands, their order, and their grid."""

import pickle

import numpy as np
import pytest
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal

import unmix
from unmix._pipeline.batch.find_scenes import find_scenes
from unmix._readers.band_files import read_band_folder


def found_in(*paths):
    return [scene.source for scene in find_scenes(list(map(str, paths)))]


@pytest.fixture
def save_bands(save_tiff, counts):
    return lambda names: [save_tiff(counts[k : k + 1], f"{name}.tif") for k, name in enumerate(names)]


@pytest.mark.parametrize(
    ("pattern", "labels"),
    [
        ("plot_{}", "B1 B2 B9 B10 B11"),
        ("T33UUU_20230601_{}_20m", "B02 B07 B08 B8A B09 B11"),
        ("HLS.S30.T10.2021.v2.0.{}", "B02 B08 B8A B12"),
        ("{}", "coastal blue green red rededge1 nir nir08 swir16 swir22"),
        ("DJI_0001_MS_{}", "G R RE NIR"),
        ("field_reflectance_{}", "blue red red_edge nir"),
        ("cloud_forest_{}", "B2 B3 B4"),
    ],
)
def test_a_folder_is_read_in_the_sensors_order(tmp_path, save_bands, save_tiff, counts, pattern, labels):
    labels = labels.split()
    save_bands([pattern.format(label) for label in [*labels, "QA_PIXEL", "SCL"]])
    save_tiff(counts[:3], pattern.format("TCI") + ".tif")
    raster = read_band_folder(str(tmp_path))
    assert list(raster.band_names) == labels
    assert_array_equal(raster.read(slice(0, 37), slice(0, 45)), counts[: len(labels)])


@pytest.mark.parametrize("pattern", ["leaf_{}nm", "leaf {} nm", "{}", "Rrs_{}"])
def test_file_names_give_wavelengths(tmp_path, save_bands, pattern):
    save_bands([pattern.format(nm) for nm in (450.5, 900, 1650)])
    assert_allclose(read_band_folder(str(tmp_path)).wavelength, [450.5, 900, 1650])


def test_names_that_tell_no_order_get_a_warning(tmp_path, save_bands):
    save_bands(["near", "far"])
    with pytest.warns(unmix.UnmixWarning, match="sorted by name: far, near"):
        read_band_folder(str(tmp_path))


def test_the_bands_of_two_dates_are_not_one_scene(tmp_path, save_bands):
    save_bands(["may_B1", "may_B2", "june_B1", "june_B2"])
    with pytest.raises(unmix.UnmixError, match=r"june_B1.tif and .*may_B1.tif are named as the same band"):
        read_band_folder(str(tmp_path))


@pytest.mark.parametrize(
    "names", ["B1 B2 B10", "blue red nir", "leaf_450nm leaf_550nm leaf_1650nm", "f_1 f_2 f_10"]
)
def test_another_map_among_the_bands_is_left_out(tmp_path, save_bands, counts, names):
    *bands, other = save_bands([*names.split(), "landcover2020"])
    with pytest.warns(unmix.UnmixWarning, match="also holds landcover2020.tif, left out"):
        assert_array_equal(unmix.open_cube(tmp_path), counts[:3])
    assert found_in(tmp_path) == [str(tmp_path)]
    assert found_in(*bands[:2], other) == [tuple(map(str, bands[:2])), str(other)]


def test_cubes_beside_band_files_stay_scenes(tmp_path, save_bands, save_envi, save_tiff, counts):
    save_bands(["a_B1", "a_B2"])
    np.save(tmp_path / "array.npy", counts)
    cubes = [tmp_path / "array.npy", save_envi(counts, name="cube.dat"), save_tiff(counts, "stack.tif")]
    assert found_in(tmp_path) == list(map(str, [tmp_path, *cubes]))


def test_numbered_maps_beside_or_below_cubes_are_no_bands(tmp_path, save_bands, save_tiff, counts):
    (tmp_path / "areas").mkdir()
    save_bands(["areas/plot_1", "areas/plot_2"])
    files = [*save_bands(["labels_1", "labels_2"]), *(save_tiff(counts, f"plot_b{k}.tif") for k in (1, 2))]
    assert found_in(tmp_path) == list(map(str, files))


def test_a_damaged_band_is_named_and_not_skipped(tmp_path, save_bands):
    save_bands(["B1", "B2", "B3"])[1].write_bytes(b"II*\0")
    with pytest.raises(unmix.UnmixError, match=r"B2.tif"):
        read_band_folder(str(tmp_path))


def test_a_list_keeps_its_order_and_each_files_decoding(save_tiff, save_envi, counts):
    first = save_tiff(counts[:1], "B4.tif", crs=None, transform=None, nodata=int(counts[0, 0, 0]))
    second = save_envi(counts[1:2].astype("f4"), "reflectance scale factor = 100", name="B2.img")
    cube = pickle.loads(pickle.dumps(unmix.open_cube([first, second], chunks=16)))
    assert list(cube.band_name.values) == ["B4", "B2"]
    assert_allclose(cube, [np.where(counts[0] == counts[0, 0, 0], np.nan, counts[0]), counts[1] / 100])


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"transform": Affine(30, 0, 366015, 0, -30, 5806000)}, "extent differs by 0.5 pixels"),
        ({"crs": "EPSG:32632"}, "CRS is EPSG:32632"),
    ],
)
def test_band_files_share_a_grid(save_bands, save_tiff, counts, change, complaint):
    files = [*save_bands(["B1", "B2"]), save_tiff(counts[:1], "B3.tif", **change)]
    with pytest.raises(unmix.UnmixError, match=f"B3.tif is not on the grid of .*B1.tif: its {complaint}"):
        unmix.open_cube(files)


def test_a_quality_layer_in_a_list_is_flagged_bad(save_bands):
    cube = unmix.open_cube(save_bands(["a_450nm", "a_mask", "a_550nm"]))
    assert_array_equal([cube.wavelength, cube.good_band], [[450, np.nan, 550], [1, 0, 1]])


def test_band_files_in_envi_by_their_folder_or_their_headers(tmp_path, save_envi, counts):
    headers = [str(save_envi(counts[k : k + 1], name=f"B{k}.dat").with_suffix(".hdr")) for k in range(3)]
    assert found_in(*headers) == found_in(tmp_path) == [str(tmp_path)]
    assert_array_equal(unmix.open_cube(headers), counts[:3])
    assert_array_equal(unmix.open_cube(tmp_path), counts[:3])
