"""Which layers, pages and axes of a file are the spectrum."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import unmix


@pytest.fixture
def wide():
    """A scene of 30 bands, 20 rows and 26 columns."""
    rng = np.random.default_rng(0)
    mixed = rng.dirichlet([0.3] * 4, (20, 26)) @ rng.uniform(0.1, 0.9, (4, 30))
    return (mixed + rng.normal(0, 0.002, mixed.shape)).transpose(2, 0, 1).astype("f4")


def test_a_fourth_band_is_alpha_only_if_it_looks_like_a_mask(counts, save_tiff):
    values = (counts[:4] // 40).astype("u1")
    values[3, 0, 0] = 0
    cube = unmix.open_cube(save_tiff(values))
    assert_array_equal(cube, values)
    assert "band 4 is tagged as alpha" in cube.encoding["origins"]["bands"]
    values[3] = np.clip(np.arange(45) * 40 - 200, 0, 255)  # A feathered edge.
    assert_array_equal(unmix.open_cube(save_tiff(values)), np.where(values[3], values[:3], np.nan))


@pytest.mark.parametrize("layer", ["QA_PIXEL", "SCL", "QA60", "Fmask", "MSK_CLDPRB", "ST_B10", "cloud_mask"])
def test_a_quality_layer_is_flagged_bad(counts, save_tiff, layer):
    names = ["Band_503", "Band_549", layer, "Band_660", "Band_799"]
    cube = unmix.open_cube(save_tiff(counts[:5], edit=lambda d: setattr(d, "descriptions", names)))
    assert_array_equal(cube.good_band, [1, 1, 0, 1, 1])
    assert_array_equal(cube.wavelength, [503, 549, np.nan, 660, 799])
    assert layer in cube.encoding["origins"]["bands"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"imagej": True},
        {"imagej": True, "truncate": True},
        {"ome": True},
        {"byteorder": ">"},
        {"compression": "zlib"},
        {"metadata": None, "tile": (16, 16)},
    ],
)
def test_a_page_for_each_band(tmp_path, wide, options):
    tifffile.imwrite(tmp_path / "stack.tif", wide, **options)
    assert_array_equal(unmix.open_cube(tmp_path / "stack.tif", window=(3, 2, 20, 15)), wide[:, 2:17, 3:23])


def test_the_labels_of_pages_give_wavelengths_and_other_pages_are_left(tmp_path, wide):
    labels = {"Labels": ["450 nm", "550 nm", "650 nm", "750 nm", "850 nm"]}
    tifffile.imwrite(tmp_path / "a.tif", wide[:5], imagej=True, metadata=labels)
    assert_array_equal(unmix.open_cube(tmp_path / "a.tif").wavelength, [450, 550, 650, 750, 850])
    with tifffile.TiffWriter(tmp_path / "b.tif") as tiff:
        for page in (wide[0], wide[0, :5], wide[1]):
            tiff.write(page, metadata=None)
    with pytest.warns(unmix.UnmixWarning, match="3 pages, and only the 2"):
        assert_array_equal(unmix.open_cube(tmp_path / "b.tif"), wide[:2])
    tifffile.imwrite(tmp_path / "c.tif", wide.reshape(5, 6, 20, 26), imagej=True)
    with pytest.raises(unmix.UnmixError, match="one time or depth"):
        unmix.open_cube(tmp_path / "c.tif")


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"metadata": None, "compression": "zlib"}])
def test_a_cut_stack_of_pages_is_whole_or_refused_by_name(tmp_path, wide, options):
    tifffile.imwrite(path := tmp_path / "stack.tif", wide[:6], **options)
    raw = path.read_bytes()
    for end in np.random.default_rng(0).integers(len(raw), size=15):
        path.write_bytes(raw[:end])
        try:
            assert_array_equal(unmix.open_cube(path), wide[:6])
        except unmix.UnmixError as error:
            assert "stack.tif" in str(error)


SAVERS = {
    "a.npy": np.save,
    "a.mat": lambda path, values: savemat(path, {"cube": values}),
    "a.tif": tifffile.imwrite,
    "packed.tif": lambda path, values: tifffile.imwrite(path, values, compression="zlib"),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_axis_of_the_bands_is_found_and_can_be_given(tmp_path, wide, name, axis):
    SAVERS[name](path := tmp_path / name, np.ascontiguousarray(np.moveaxis(wide, 0, axis)))
    assert_array_equal(unmix.open_cube(path, band_axis=axis, window=(3, 2, 20, 15)), wide[:, 2:17, 3:23])
    if axis == (0 if name.endswith(".tif") else 2):
        assert_array_equal(unmix.open_cube(path), wide)
    else:
        with pytest.warns(unmix.UnmixWarning, match=f"read as 30 bands.*band_axis={axis}"):
            assert_array_equal(unmix.open_cube(path), wide)


def test_a_shape_that_the_values_do_not_settle_is_doubted(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((7, 20, 20)))
    with pytest.warns(unmix.UnmixWarning, match="does not say which axis"):
        assert unmix.open_cube(tmp_path / "a.npy").shape == (20, 7, 20)


@pytest.mark.parametrize("bands", [4, 5, 6, 12])
def test_stripes_are_not_taken_for_bands(tmp_path, scene, bands):
    noise = np.random.default_rng(0).normal(0, 1e-3, (37, 45, bands))
    np.save(tmp_path / "a.npy", scene[:bands, 0].T + noise)
    assert unmix.open_cube(tmp_path / "a.npy").shape == (bands, 37, 45)


@pytest.mark.parametrize("beside", [{"wl": np.linspace(0.4, 2.4, 30)}, {"nRow": 20, "nCol": 26}])
def test_what_lies_beside_a_matlab_array_settles_its_axes(tmp_path, wide, beside):
    savemat(tmp_path / "a.mat", {"cube": wide, **beside})
    assert_array_equal(cube := unmix.open_cube(tmp_path / "a.mat"), wide)
    if "wl" in beside:
        assert_allclose(cube.wavelength, beside["wl"] * 1000)


@pytest.mark.parametrize("kind", ["name", "emission", "description"])
def test_ome_channels_and_descriptions_of_pages_give_wavelengths(tmp_path, counts, kind):
    centres, path = [450.5, 550.0, 1650.0], tmp_path / "pages.ome.tif"
    if kind == "description":
        with tifffile.TiffWriter(path, ome=False) as file:
            for page, centre in zip(counts, centres, strict=False):
                file.write(page, description=f"{centre} nm", metadata=None)
    else:
        channel = (
            {"Name": [f"{nm} nm" for nm in centres]} if kind == "name" else {"EmissionWavelength": centres}
        )
        tifffile.imwrite(
            path, counts[:3], photometric="minisblack", metadata={"axes": "CYX", "Channel": channel}
        )
    assert_array_equal(cube := unmix.open_cube(path), counts[:3])
    assert_array_equal(cube.wavelength, centres)


@pytest.mark.parametrize(
    "names",
    ["560,5 nm|1614,0 nm", "560.5 nm|1,614 nm", "0,5605 µm|1,614 µm", "560_5nm|1614_nm", "B3_560.5|B11_1614"],
)
def test_marks_in_the_numbers_of_band_names(save_tiff, counts, names):
    path = save_tiff(counts[:2], edit=lambda file: setattr(file, "descriptions", names.split("|")))
    assert_array_equal(unmix.open_cube(path).wavelength, [560.5, 1614])


def test_tags_as_stac_and_netcdf_spell_them(save_tiff, counts):
    def tag(file):
        file.update_tags(scale_factor=0.0001, add_offset=-0.1)
        for band, centre in enumerate([0.56, 1.614], 1):
            file.update_tags(band, center_wavelength=centre, full_width_half_max=0.03)

    cube = unmix.open_cube(save_tiff(counts[:2], edit=tag))
    assert np.allclose(cube, counts[:2] / 1e4 - 0.1, rtol=0, atol=1e-6)
    assert_array_equal([cube.wavelength, cube.fwhm], [[560, 1614], [30, 30]])
    assert_array_equal(unmix.open_cube(save_tiff(cube.values, "floats.tif", edit=tag)), cube)
