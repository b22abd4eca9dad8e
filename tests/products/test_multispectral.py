"""Landsat and Sentinel-2: real files, other sensors and resolutions, and downloads that lack a part."""

import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from products import building
from products.comparing import scenes_in

import unmix
from unmix._libraries.matching import resample
from unmix._readers import sentinel2


def stored(folder, ending):
    images = []
    for path in sorted(folder.glob(f"*_{ending}.TIF")):
        with rasterio.open(path) as image:
            images.append(image.read(1))
    return np.array(images)


def test_the_real_landsat_scene(data):
    folder = data / "landsat"
    counts, quality = stored(folder, "SR_B?"), stored(folder, "QA_PIXEL")
    for path in folder.glob("*_MTL.*"):
        cube = unmix.open_cube(path, cloud_mask=True)
        assert_allclose(
            cube, np.where((counts == 0) | (quality & 31 > 0), np.nan, counts * 2.75e-5 - 0.2), atol=1e-7
        )
    # The clear ground is rain forest, which is green and bright in the near infrared.
    blue, green, red, infrared = np.nanmedian(cube[1:5], axis=(1, 2))
    assert max(blue, red) < green < 0.1 < 0.25 < infrared


def test_thematic_mapper_has_no_band_6(tmp_path):
    built = building.landsat(
        tmp_path / "a", "LT05_L2SP_193023_19950615_20200911_02_T1", "TM", (1, 2, 3, 4, 5, 7)
    )
    cube = unmix.open_cube(built.names[0])
    assert_array_equal(cube.wavelength, [490, 560, 660, 830, 1650, 2220])
    assert cube.band_name.values[-1] == "B7"


def test_some_of_the_bands_keep_their_scale_and_their_cloud_mask(tmp_path):
    built = building.landsat(tmp_path / "a")
    files = sorted(built.names[0].glob("*_SR_B?.TIF"))
    expected = np.where(built.cloudy, np.nan, built.values[[3, 1]])
    (scene,) = scenes_in(files[3], files[1])
    for cube in (
        unmix.open_cube(scene.source, cloud_mask=True),
        unmix.open_cube(built.names[-1], bands="b04, 2", cloud_mask=True),
    ):
        assert_allclose(cube, expected, atol=1e-6)
        assert_array_equal(cube.wavelength, [650, 480])
    with pytest.raises(unmix.UnmixError, match=r"has no band 'B9'. It has B1, B2"):
        unmix.open_cube(built.names[0], bands="B9")


def test_one_band_opens_as_stored_but_a_run_takes_its_product(tmp_path):
    folder = building.landsat(tmp_path / "a").names[0]
    (band,) = folder.glob("*_SR_B1.TIF")
    with pytest.warns(unmix.UnmixWarning, match="`offset` of -0.2"):
        assert unmix.open_cube(band).values[0, 0, 1] == 1507
    assert scenes_in(band)[0].source == str(folder)


def test_clipped_landsat_bands_are_known_by_their_names(tmp_path):
    counts, name = building.counts(6, dtype="u2"), "LT05_L2SP_193023_19950615_20200911_02_T1"
    files = [tmp_path / f"clip_{name}_SR_B{number}_2.tif" for number in (1, 2, 3, 4, 5, 7)]
    for path, band in zip(files, counts, strict=True):
        building.write_image(path, band[None])
    for source, order in ((tmp_path, slice(None)), (files[::-1], slice(None, None, -1))):
        cube = unmix.open_cube(source)
        assert_allclose(cube[order, 1:], counts[:, 1:] * 2.75e-5 - 0.2, atol=1e-6)
        assert_array_equal(cube.wavelength[order], [490, 560, 660, 830, 1650, 2220])


@pytest.mark.parametrize(
    ("name", "beside", "offset"),
    [
        ("plot_SR_B{}", "", -0.2),
        ("B{}", "LC08_L2SP_1_MTL.txt", -0.2),
        ("T33UUU_20230625T101031_B0{}", "", -0.1),
    ],
)
def test_bands_that_lost_their_offset_say_so_until_a_scale_is_given(tmp_path, name, beside, offset):
    counts = building.counts(3, dtype="u2")
    for number, band in enumerate(counts, 2):
        building.write_image(tmp_path / f"{name.format(number)}.tif", band[None])
    (tmp_path / (beside or "notes")).touch()
    with pytest.warns(unmix.UnmixWarning, match=f"`offset` of {offset}"):
        assert_array_equal(unmix.open_cube(tmp_path)[:, 1:], counts[:, 1:])
    assert_allclose(unmix.open_cube(tmp_path, scale=0.5)[:, 1:], counts[:, 1:] / 2)


def test_landsat_without_some_of_its_files(tmp_path):
    folder = building.landsat(tmp_path / "a").names[0]
    for path in [*folder.glob("*_MTL.*"), *folder.glob("*_SR_B1.TIF"), *folder.glob("*_QA_PIXEL.TIF")]:
        path.unlink()
    with pytest.warns(unmix.UnmixWarning, match="lacks SR_B1"):
        assert_allclose(
            unmix.open_cube(folder)[0, 0, 1], building.counts(7)[1, 0, 1] * 2.75e-5 - 0.2, atol=1e-7
        )
    with pytest.raises(unmix.UnmixError, match="does not have its QA_PIXEL file"):
        unmix.open_cube(folder, bands="B2,B3", cloud_mask=True)


def test_landsat_bands_that_were_saved_as_floats_are_not_scaled_unasked(tmp_path):
    built = building.landsat(tmp_path / "a")
    for path, band in zip(sorted(built.names[0].glob("*_SR_B?.TIF")), built.values, strict=True):
        building.write_image(path, band)
    with pytest.warns(unmix.UnmixWarning, match="give a `scale` of 3e-05 and an `offset` of -0.1"):
        assert_array_equal(unmix.open_cube(built.names[0]), built.values)


def test_landsat_level_1_is_refused(tmp_path):
    folder = building.landsat(tmp_path / "a").names[0]
    for path in folder.glob("*_SR_B?.TIF"):
        path.rename(path.with_name(path.name.replace("_SR_", "_")))
    (scene,) = scenes_in(folder)
    with pytest.raises(unmix.UnmixError, match="Level-1 product"):
        unmix.open_cube(scene.source)


def test_a_flat_folder_of_products_and_other_cubes(tmp_path):
    folder = building.landsat(tmp_path / "a").names[0]
    building.write_image(folder / "stack.tif", building.counts())
    building.write_image(folder / "greenness.tif", building.counts(1))
    assert [scene.path for scene in scenes_in(folder)] == [str(folder), str(folder / "stack.tif")]
    (folder / "greenness.tif").unlink()
    other = building.landsat(tmp_path / "b", folder.name.replace("0615", "0701")).names[0]
    shutil.copytree(other, folder, dirs_exist_ok=True)
    assert [scene.key for scene in scenes_in(folder)] == [
        str(folder / n) for n in (folder.name, other.name, "stack.tif")
    ]
    with pytest.raises(unmix.UnmixError, match="holds 2 Landsat products"):
        unmix.open_cube(folder)


def test_a_run_names_the_result_after_the_product_and_skips_it_by_any_name(tmp_path):
    built = building.landsat(tmp_path / "a")
    options = {"n": 2, "method": "spa", "cloud_mask": True, "report": False}
    statuses = [unmix.run(path, tmp_path / "out", **options)[0]["status"] for path in built.names[:2]]
    assert statuses == ["done", "skipped"]
    assert json.loads((tmp_path / "out" / built.names[0].name / "run.json").read_text())["bands"]["used"] == 7


def test_sentinel2_at_other_resolutions(tmp_path):
    built = building.sentinel2(tmp_path / "a")
    (fine,) = built.names[0].glob("GRANULE/*/IMG_DATA/R10m")
    expected = np.where(built.cloudy, np.nan, built.values[0]).repeat(2, 0).repeat(2, 1)
    for path, options in [(built.names[0], {"resolution": 10}), (fine, {}), (sorted(fine.iterdir()), {})]:
        cube = unmix.open_cube(path, cloud_mask=True, chunks=5, **options)
        assert_array_equal(cube.wavelength, [492, 833])
        assert_allclose(cube[0], expected, atol=1e-6)
    cube = unmix.open_cube(built.names[0], bands="B01,B08", chunks=4)
    counts = building.counts(13, 0)
    assert_allclose(cube[1], building.decoded(counts[7], 0, offset=-0.1007), atol=1e-6)
    coarse = counts[0, ::3, ::3].repeat(3, 0).repeat(3, 1)
    assert_allclose(cube[0], building.decoded(coarse, 0, offset=-0.1), atol=1e-6)
    assert_allclose(unmix.open_cube(fine.parent), built.values, atol=1e-6)
    with pytest.raises(unmix.UnmixError, match="10, 20 and 60"):
        unmix.open_cube(built.names[0], resolution=30)


@pytest.mark.parametrize(("baseline", "offset", "centre"), [("N0509", -0.1, 2202.4), ("N0214", 0, 2185.7)])
def test_real_sentinel2_metadata(data, tmp_path, baseline, offset, centre):
    (source,) = (data / "sentinel2").glob(f"*_{baseline}_*/MTD_MSIL2A.xml")
    text = shutil.copyfile(source, tmp_path / source.name).read_text(encoding="utf-8")
    for band, values in zip(("B04", "B12"), building.counts(2, dtype="u2"), strict=True):
        name = text.split(f"_{band}_20m<")[0].rpartition("/")[2]
        building.write_image(tmp_path / f"{name}_{band}_20m.jp2", values)
    with pytest.warns(unmix.UnmixWarning, match="lacks .*B02, B03, B05"):
        cube = unmix.open_cube(tmp_path)
    assert_allclose(cube, building.counts(2) / 1e4 + offset, atol=1e-6)
    assert cube.wavelength[1] == centre
    # ESA publishes widths of 31 nm for B04, and of 175 and 185 nm for the two satellites' B12.
    assert_allclose(cube.fwhm, [31, 180], rtol=0.05)


def test_a_subdataset_by_gdals_name_is_read_as_the_product(tmp_path):
    folder = building.sentinel2(tmp_path).names[0]
    name = f"SENTINEL2_L2A:{folder / 'MTD_MSIL2A.xml'}:10m:EPSG_32633"
    expected = unmix.open_cube(folder, resolution=10, bands="B4,B3,B2,B8")
    cube = unmix.open_cube(scenes_in(name)[0].source)
    assert cube.shape == (4, 2 * building.ROWS, 2 * building.COLS)
    assert_array_equal(cube, expected)
    assert_array_equal(cube.wavelength, expected.wavelength)


def test_a_library_is_resampled_as_the_measured_response_curves_would(data):
    root = ElementTree.parse(next(data.glob("sentinel2/S2A*/MTD_MSIL2A.xml"))).getroot()
    names = ["B02", "B03", "B04", "B08", "B11", "B12"]
    bands = sentinel2._spectral(root, names, "") | {"band_name": names}
    target = xr.DataArray(np.zeros(6), {key: ("band", value) for key, value in bands.items()}, "band")
    for file in ("sed/with_reflectance.sed", "sig/maple_leaf.sig", "asd/soil_v8.asd"):
        library, expected = unmix.read_library(data / "field" / file), []
        for number in (1, 2, 3, 7, 11, 12):
            band = root.find(f".//Spectral_Information[@bandId='{number}']")
            response = np.array(band.findtext(".//VALUES").split(), float)
            at = float(band.findtext(".//MIN")) + np.arange(len(response))
            expected.append(np.average(np.interp(at, library.wavelength, library[0]), weights=response))
        assert_allclose(resample(library, target)[0], expected, atol=5e-4)


def test_a_quality_file_of_other_ground_is_refused(tmp_path):
    built = building.landsat(tmp_path / "a")
    moved = rasterio.Affine(20, 0, 400_000, 0, -20, 5_800_020)
    other = building.write_image(tmp_path / "other.tif", building.counts(1), moved)
    with pytest.raises(unmix.UnmixError, match=r"other.tif .* does not cover the same ground"):
        unmix.open_cube(built.names[0], cloud_mask=other)
