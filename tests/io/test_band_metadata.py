"""Wavelengths and bad bands, wherever a file keeps them."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unmix

NANOMETRES = [418.24, 993.5, 902.25]  # Detectors overlap, so wavelengths step back.


def tagged(key, values, ns=None, **shared):
    def edit(dataset):
        for index, value in enumerate(values, 1):
            if value is not None:
                dataset.update_tags(index, ns=ns, **{key: value}, **shared)

    return edit


def named(names):
    return lambda dataset: setattr(dataset, "descriptions", names)


@pytest.mark.parametrize(
    "edit",
    [
        tagged("wavelength", NANOMETRES),
        tagged("WAVELENGTH", NANOMETRES, Wavelength_Units="Nanometer"),
        tagged("Wavelength", [nm / 1000 for nm in NANOMETRES], wavelength_units="Micrometers"),
        tagged("wavelength", [nm / 1000 for nm in NANOMETRES], wavelength_units="Unknown"),
        tagged("wavelength", [f"{nm} nm" for nm in NANOMETRES]),
        tagged("wavelength", NANOMETRES, ns="ENVI"),
        tagged("CENTRAL_WAVELENGTH_UM", [nm / 1000 for nm in NANOMETRES], ns="IMAGERY"),
        lambda dataset: dataset.update_tags(ns="ENVI", wavelength="{418.24, 993.5, 902.25}"),
        lambda dataset: dataset.update_tags(wavelengths=str(NANOMETRES)),
        named([f"band {i} ({nm} Nanometers)" for i, nm in enumerate(NANOMETRES)]),
        named([f"{nm}nm" for nm in NANOMETRES]),
        named([f"B{i}_{nm}nm" for i, nm in enumerate(NANOMETRES)]),
        named([f"Band {i} ({nm / 1000})" for i, nm in enumerate(NANOMETRES)]),
        named([str(nm) for nm in NANOMETRES]),
        *(named([form.format(nm) for nm in NANOMETRES]) for form in ("X{}", "X{}.nm", "Rrs_{}", "rhos_{}")),
    ],
)
def test_wavelengths_of_a_tiff(scene, save_tiff, edit):
    cube = unmix.open_cube(save_tiff(scene[:3], edit=edit))
    assert_allclose(cube.wavelength, NANOMETRES, rtol=1e-12)
    assert cube.wavelength.units == "nm"


@pytest.mark.parametrize(
    "names",
    [
        ["1", "2", "3"],
        ["Band 1", "Band 2", "Band 3"],
        ["2019", "2020", "2021"],
        ["B2 10 m"] * 3,
        ["X2001", "X2005", "X2010"],
        ["Band 310", "Band 320", "Band 400"],
        ["depth_0.5", "depth_1.0", "depth_1.5"],
    ],
)
def test_other_numbers_in_names_are_not_wavelengths(scene, save_tiff, names):
    assert "wavelength" not in unmix.open_cube(save_tiff(scene[:3], edit=named(names))).coords


def test_gdals_rounded_wavelengths_come_last(scene, save_tiff):
    def edit(dataset):
        tagged("CENTRAL_WAVELENGTH_UM", [0.418, 0.994, 0.902], ns="IMAGERY")(dataset)
        named([f"{nm} nm" for nm in NANOMETRES])(dataset)

    assert_array_equal(unmix.open_cube(save_tiff(scene[:3], edit=edit)).wavelength, NANOMETRES)


@pytest.mark.parametrize(
    "line", ["wavelength = {0.41824, 0.9935, 0.90225}", "wavelength units = Micrometers"]
)
def test_a_unit_belongs_to_the_list_beside_it(scene, save_envi, save_tiff, line):
    save_envi(scene[:3], f"file type = TIFF\n{line}").unlink()
    path = save_tiff(scene[:3], edit=tagged("wavelength", NANOMETRES, wavelength_units="nm"))
    assert_array_equal(unmix.open_cube(path).wavelength, NANOMETRES)


@pytest.mark.parametrize("flags", [[1, 0, 1], ["True", "False", "True"], [None, 0, None]])
def test_bad_bands_are_flagged_and_keep_their_values(scene, save_tiff, flags):
    cube = unmix.open_cube(save_tiff(scene[:3], edit=tagged("bbl", flags)))
    assert_array_equal(cube.good_band, [True, False, True])
    assert_array_equal(cube, scene[:3])


@pytest.mark.parametrize(
    ("unit", "values", "nanometres"),
    [("Nanometers", "0.4, 0.9, 2.5", [0.4, 0.9, 2.5]), ("Micrometers", "400, 900, 2500", [4e5, 9e5, 2.5e6])],
)
def test_a_unit_that_is_a_thousand_times_off_is_pointed_out(scene, save_envi, unit, values, nanometres):
    path = save_envi(scene[:3], f"wavelength units = {unit}\nwavelength = {{{values}}}")
    with pytest.warns(unmix.UnmixWarning, match="Check its `wavelength units`"):
        assert_allclose(unmix.open_cube(path).wavelength, nanometres)


def test_a_scale_factor_that_looks_like_a_multiplier_is_pointed_out(counts, scene, save_envi):
    path = save_envi(counts, "reflectance scale factor = 0.0001")
    with pytest.warns(unmix.UnmixWarning, match="give a scale of 0.0001"):
        assert_allclose(unmix.open_cube(path), counts * 1e4, rtol=1e-6)
        assert_allclose(unmix.open_cube(path, scale=0.0001), scene)


def test_reflectance_gains_apply_unless_there_are_gains_for_radiance(counts, save_envi):
    lines = "data reflectance gain values = {2e-5, 3e-5}\ndata reflectance offset values = {-0.1, 0}\n"
    cube = unmix.open_cube(save_envi(counts[:2], lines + "data gain values = {1, 1}"))
    assert_allclose(cube, [counts[0] * 2e-5 - 0.1, counts[1] * 3e-5], atol=1e-7)
    assert cube.encoding["origins"]["scale"] == "`data reflectance gain values` in scene.hdr"
    with pytest.warns(unmix.UnmixWarning, match="The first give radiance"):
        assert_allclose(
            unmix.open_cube(save_envi(counts[:2], lines + "data gain values = {2, 2}")), counts[:2] * 2
        )
