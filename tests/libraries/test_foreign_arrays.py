"""Arrays as rioxarray, xarray and stackstac give them, with their metadata not yet applied."""

import numpy as np
import pytest
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from spectral import envi

import unmix
from unmix._api.inputs import as_input

NM = np.linspace(450.5, 2400.5, 14)
RNG = np.random.default_rng(0)
SPECTRA = RNG.uniform(0.05, 0.6, (3, 14))
FRACTIONS = RNG.dirichlet([0.4] * 3, (9, 11)).transpose(2, 0, 1)
FRACTIONS[:, 0, :3] = np.eye(3)
VALUES = np.einsum("kb,kyx->byx", SPECTRA, FRACTIONS)
SCALES = np.linspace(2e-5, 4e-5, 14)


def packed(scale=2.75e-5, offset=-0.2, dtype="u2", **attrs):
    stored = np.round((VALUES.T - offset) / scale).T.astype(dtype)
    return xr.DataArray(stored, {"band": range(1, 15)}, ("band", "y", "x"), attrs=attrs)


LANDSAT = packed(scale_factor=2.75e-5, add_offset=-0.2)


@pytest.mark.parametrize(
    "array",
    [
        LANDSAT,
        LANDSAT.chunk(y=4, band=5),
        LANDSAT.astype("f4"),
        packed(SCALES, scales=tuple(SCALES), offsets=(-0.2,) * 14),
        packed(1e-4, 0, scale_factor=1.0, reflectance_scale_factor="10000"),
        LANDSAT.copy(data=VALUES),
        packed(1e-5, 0, scale_factor=1e-5, _Unsigned="true").astype("i2"),
    ],
    ids=["cf", "lazy", "masked", "for each band", "envi", "applied already", "unsigned"],
)
def test_scale_and_offset_are_applied_once(array):
    assert_allclose(unmix.abundances(array, SPECTRA, "nnls").abundance, FRACTIONS, atol=1e-3)
    assert_allclose(as_input(array).values, VALUES, atol=1e-4)


def test_scales_follow_a_choice_of_bands():
    array = packed(SCALES, 0, scales=tuple(SCALES))
    assert_allclose(as_input(array[[9, 2, 5]]).values, VALUES[[9, 2, 5]], atol=1e-4)


@pytest.mark.parametrize(
    "attrs",
    [
        {"nodatavals": (7,) * 14},
        {"data ignore value": "7"},
        {"_FillValue": 1, "missing_value": 7},
        {"nodata": 7, "scale_factor": 0.1},
    ],
)
def test_fill(attrs):
    array = packed(**attrs)
    array[:, 5, 6] = 7
    endmembers = LANDSAT.values[:, 0, :3].T * attrs.get("scale_factor", 1)
    assert np.argwhere(np.isnan(unmix.abundances(array, endmembers).rmse.values)).tolist() == [[5, 6]]


def test_programs_that_work_in_stored_units_keep_their_fractions(tmp_path):
    plain = packed(1e-4, 0, scale_factor=1e-4)
    np.savetxt(tmp_path / "a.csv", np.c_[1:15, SPECTRA.T], delimiter=",", header="band,a,b,c", comments="")
    for array, endmembers, scale in [
        (LANDSAT, unmix.extract(LANDSAT, 3, "spa"), None),
        (LANDSAT, unmix.extract(LANDSAT.values.transpose(1, 2, 0), 3, "spa"), None),
        (LANDSAT, LANDSAT.values[:, 0, :3].T, None),
        (plain, unmix.read_library(tmp_path / "a.csv"), 10_000),
    ]:
        found = unmix.abundances(array, endmembers, library_scale=scale).abundance.values
        assert_allclose(found[found[:, 0, :3].argmax(axis=0)], FRACTIONS, atol=1e-3)


@pytest.mark.parametrize(
    ("dim", "coords", "attrs"),
    [
        ("bands", {"wavelengths": NM, "fwhm": 0 * NM + 10}, {}),
        ("wvl", {"wvl": NM / 1000, "FWHM": 0 * NM + 0.01}, {}),
        ("band", {"center_wavelength": NM / 1000, "full_width_half_max": 0 * NM + 0.01}, {}),
        ("wavelength", {"wavelength": (1e7 / NM, {"units": "cm-1"})}, {}),
        ("band", {"band": (NM * 1e-9, {"units": "m"})}, {}),
        ("band", {"band": NM}, {}),
        ("wave", {"wave": NM}, {}),
        ("band", {"wavelength": NM.astype(str)}, {}),
        ("band", {"wavelength": [f"{nm} nm" for nm in NM]}, {}),
        ("band", {}, {"wavelength": "{" + ", ".join(map(str, NM)) + "}"}),
        ("band", {}, {"long_name": tuple(f"{nm} nm" for nm in NM)}),
    ],
)
def test_the_spectral_coordinate_as_others_write_it(dim, coords, attrs):
    coords = {
        key: (dim, *value) if isinstance(value, tuple) else (dim, value) for key, value in coords.items()
    }
    labels = as_input(xr.DataArray(VALUES.T, coords, ("x", "y", dim), attrs=attrs)).labels
    assert_allclose(labels.wavelength, NM)
    if len(coords) > 1:
        assert_allclose(labels.fwhm, 10)


def test_micrometres_on_both_sides_still_match():
    coords = {"wavelength": ("band", NM / 1000)}
    cube = xr.DataArray(VALUES, coords, ("band", "y", "x"))
    endmembers = xr.DataArray(SPECTRA, coords, ("endmember", "band"))[:, ::-1]
    assert_allclose(unmix.abundances(cube, endmembers).abundance, FRACTIONS, atol=1e-6)


def test_good_wavelengths():
    good = np.arange(14) % 5 != 0
    values = np.where(good[:, None, None], VALUES, -0.01)
    cube = xr.DataArray(values, {"good_wavelengths": ("bands", good * 1.0)}, ("bands", "y", "x"))
    assert_allclose(unmix.abundances(cube, SPECTRA).abundance, FRACTIONS, atol=1e-6)


def test_labels_are_band_names():
    cube = xr.DataArray(VALUES[:3], {"band": ["B04", "B03", "B8A"]}, ("band", "y", "x"))
    assert as_input(cube).labels.band_name.values.tolist() == ["B04", "B03", "B8A"]


def test_a_real_tile_from_rioxarray_is_the_cube_that_unmix_opens(data):
    path = data / "enmap/enmap_potsdam_tile_128_96.tif"
    cube = unmix.open_cube(path)
    with rioxarray.open_rasterio(path) as stored:
        source = as_input(stored)
        assert_allclose(source.values[cube.good_band.values], cube[cube.good_band], rtol=1e-6)
        assert_array_equal(source.labels.wavelength, cube.wavelength)


def test_a_lazily_indexed_file_is_cut_along_its_blocks(tmp_path, monkeypatch):
    path, values = tmp_path / "a.tif", np.tile(VALUES, (1, 5, 5)).astype("f4")
    array = xr.DataArray(values, {"y": 9e3 - np.arange(45), "x": 9e3 + np.arange(55)}, ("band", "y", "x"))
    array.rio.to_raster(path, tiled=True, blockxsize=16, blockysize=16)
    monkeypatch.setattr("unmix._api.inputs.CHUNK_BYTES", 2 * 16 * 16 * 14 * 4)
    with rioxarray.open_rasterio(path) as tiled:
        assert as_input(tiled).values.chunks == ((14,), (16, 16, 13), (32, 23))
        assert_array_equal(as_input(tiled[:, 3:, 5:]).values, values[:, 3:, 5:])
        assert as_input(tiled[:, 0].rename(x="pixel")).values.shape == (14, 55, 1)
    monkeypatch.setattr("unmix._cube.chunking.CHUNK_BYTES", 16 * 55 * 14 * 4)
    ours = xr.open_dataarray(path, engine="unmix")
    assert as_input(ours).values.chunks == ((14,), (16, 16, 13), (55,))
    assert_array_equal(as_input(ours[:, 3:]).values, values[:, 3:])


@pytest.mark.parametrize(
    ("stated", "wrong"),
    [({"valid_range": [1, 20000]}, 20001), ({"valid_min": 1}, -3), ({"valid_max": 20000}, 30000)],
)
def test_values_outside_the_valid_range_are_missing_however_the_file_is_opened(tmp_path, stated, wrong):
    stated = {key: np.int16(value) for key, value in stated.items()}
    array = packed(1e-4, -0.1, "i2", scale_factor=1e-4, add_offset=-0.1, **stated)
    expected = VALUES.copy()
    array[2, 3, 4:7], expected[2, 3, 4:7] = [wrong, 1, 20000], [np.nan, -0.0999, 1.9]
    array.rename("reflectance").to_netcdf(path := tmp_path / "cube.nc", engine="scipy")
    for opened in (array, xr.load_dataarray(path), unmix.open_cube(path)):
        assert_allclose(as_input(opened).values, expected, atol=1e-4)


def test_a_valid_range_that_arithmetic_left_behind_is_not_applied():
    array = packed(valid_range=[0.0, 1.0]).copy(data=VALUES * 100)
    assert_array_equal(as_input(array).values, VALUES * 100)


def test_a_quality_layer_of_an_array_is_no_band():
    names = (*(f"{nm} nm" for nm in NM[:-1]), "QA_PIXEL")
    labels = as_input(packed(long_name=names)).labels
    assert_array_equal(labels.good_band, np.arange(14) < 13)
    assert_allclose(labels.wavelength, [*NM[:-1], np.nan])


def test_an_image_of_spectral_python_keeps_its_bands(tmp_path):
    header = {"wavelength": NM / 1000, "bbl": [0] + [1] * 13, "reflectance scale factor": 100}
    envi.save_image(str(tmp_path / "a.hdr"), VALUES.transpose(1, 2, 0) * 100, metadata=header)
    image = envi.open(tmp_path / "a.hdr")
    found = as_input(image.load())
    image.fid.close()
    assert_allclose(found.values, VALUES, atol=1e-6)
    assert_allclose(found.labels.wavelength, NM)
    assert_array_equal(found.labels.good_band, header["bbl"])
