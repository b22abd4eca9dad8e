"""Which values are missing and why, and what the others mean."""

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.enums import ColorInterp

import unmix
from unmix._missing import REASONS, count_reasons


def reasons(values):
    values = np.asarray(values)
    return {why: n for why, n in zip(REASONS, count_reasons(values[np.isnan(values)]), strict=True) if n}


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize(
    ("dtype", "fill"),
    [("f4", fill) for fill in (0, -9999, -0.005, -1.23e34, -np.inf)]
    + [("i2", 0), ("i2", -32768), ("i2", 15000), ("u2", 65535)],
)
def test_an_undeclared_border_is_fill(counts, save_envi, interleave, dtype, fill):
    stored, expected = counts.astype(dtype), counts.astype(np.float32)
    stored[:, :2], expected[:, :2] = fill, np.nan
    cube = unmix.open_cube(save_envi(stored, interleave=interleave))
    assert_array_equal(cube, expected)
    assert reasons(cube[0]) == {"fill": 2 * 45}


def test_fill_is_found_beside_bad_and_missing_bands(scene, save_envi):
    scene[:, :2], scene[3], scene[4] = 0, -0.01, -1
    cube = unmix.open_cube(save_envi(scene, "data ignore value = -1\nbbl = {1,1,1,0,1,1,1,1,1,1,1,1}"))
    scene[:, :2] = scene[4] = np.nan
    assert_array_equal(cube, scene)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_with_few_bands_grey_is_data_but_black_and_white_are_fill(save_envi, dtype):
    stored = np.tile(np.array([0, 100, np.iinfo(dtype).max], dtype), (3, 1, 1))
    assert_array_equal(unmix.open_cube(save_envi(stored))[0, 0], [np.nan, 100, np.nan])


def test_a_nodata_of_zero_spares_a_true_zero(counts, save_tiff):
    counts[:, 0], counts[5, 9, 9] = 0, 0
    cube = unmix.open_cube(save_tiff(counts, nodata=0))
    assert_array_equal(cube[:, 1:], counts[:, 1:])
    assert reasons(cube) == {"nodata": 12 * 45}


@pytest.mark.parametrize("stated", ["-3.4e38", "-3.40282e+38", "-3.4028235e+38", "-1.7976931348623157e308"])
def test_a_rounded_nodata_still_matches(scene, save_envi, stated):
    scene[2, 3, 4] = np.finfo(np.float32).min
    cube = unmix.open_cube(save_envi(scene, f"data ignore value = {stated}"))
    assert reasons(cube) == reasons(cube[2, 3, 4:5]) == {"nodata": 1}


def test_nodata_can_be_replaced_or_turned_off(counts, save_tiff):
    counts[0, 0, :3], counts[:, 1, 0] = (-1, -2, -9999), 0
    path = save_tiff(counts, nodata=-1)
    assert_array_equal(unmix.open_cube(path)[0, 0, :3], [np.nan, -2, np.nan])
    assert_array_equal(unmix.open_cube(path, nodata=-2)[0, 0, :3], [-1, np.nan, np.nan])
    assert_array_equal(unmix.open_cube(path, nodata=np.nan), counts)


def test_decoding_equals_the_rules_written_in_numpy(save_envi):
    @given(st.integers(0, 999), st.integers(1, 10), st.sampled_from(["i2", "f4"]), st.sampled_from("lp"))
    def check(seed, bands, dtype, interleave):
        rng = np.random.default_rng(seed)
        stored = rng.choice([-9999, -7, 0, 3, 5], (bands, 4, 5)).astype(dtype)
        stored[:, 0] = stored[0, 0]
        gain, offset = rng.uniform(0.1, 2, (2, bands))
        lists = [", ".join(map(str, terms)) for terms in (gain, offset)]
        header = "data ignore value = -7\ndata gain values = {{{}}}\ndata offset values = {{{}}}".format(
            *lists
        )
        known = np.ma.masked_where(np.isin(stored, (-7, -9999)), stored)
        count, low, high = known.count(axis=0), known.min(axis=0), known.max(axis=0)
        fill = ((low == high) & ((count >= 8) | ((count > 1) & (low <= 0)))).filled(False)
        expected = np.where(known.mask | fill, np.nan, (stored.T * gain + offset).T)
        cube = unmix.open_cube(save_envi(stored, header, interleave=f"bi{interleave}"), chunks=3)
        assert_allclose(cube, expected, rtol=1e-6)

    check()


def test_each_band_has_its_own_scale_and_offset(counts, save_tiff):
    scales, offsets = np.linspace(1e-4, 3e-4, 12), np.linspace(-0.1, 0.1, 12)

    def edit(dataset):
        dataset.scales, dataset.offsets = scales, offsets

    path = save_tiff(counts, edit=edit)
    assert_allclose(unmix.open_cube(path), (counts.T * scales + offsets).T, rtol=1e-6)
    assert_allclose(unmix.open_cube(path, scale=0.5), (counts.T * 0.5 + offsets).T, rtol=1e-6)


def test_a_scale_stated_twice_is_applied_once(counts, scene, save_envi, save_tiff):
    save_envi(counts, "file type = TIFF\nreflectance scale factor = 10000").unlink()
    path = save_tiff(counts, edit=lambda dataset: setattr(dataset, "scales", [1e-4] * 12))
    assert_array_equal(unmix.open_cube(path), scene)


def test_a_tiff_does_not_take_the_header_of_the_file_it_was_converted_from(
    counts, scene, save_envi, save_tiff
):
    save_envi(counts, "reflectance scale factor = 10000")
    assert_array_equal(unmix.open_cube(save_tiff(scene)), scene)


def test_a_header_of_another_size_is_ignored_with_a_warning(counts, save_envi, save_tiff):
    save_envi(counts[:5], "file type = TIFF\nreflectance scale factor = 10000").unlink()
    with pytest.warns(unmix.UnmixWarning, match="header is ignored"):
        assert_array_equal(unmix.open_cube(save_tiff(counts)), counts)


def test_an_internal_mask_or_an_alpha_band_marks_nodata(counts, save_tiff):
    valid = np.where(counts[0] > 3000, 255, 0).astype(np.uint8)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True):
        masked = save_tiff(counts, edit=lambda dataset: dataset.write_mask(valid))
    kinds = [ColorInterp.gray, *[ColorInterp.undefined] * 11, ColorInterp.alpha]
    alpha = save_tiff(np.vstack([counts, [valid]]), "a.tif", edit=lambda d: setattr(d, "colorinterp", kinds))
    for cube in map(unmix.open_cube, (masked, alpha)):
        assert_array_equal(cube, np.where(valid, counts, np.nan))
        assert set(reasons(cube)) == {"nodata"}
