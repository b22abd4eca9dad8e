"""Every real raster, against a read that does not use unmix. Products are in test_products.py."""

import re
import shutil

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from spectral.io import envi

import unmix
from unmix._geo.georef import grid_of

pytestmark = pytest.mark.filterwarnings("ignore:Parameters with non-lowercase names")

ENVI_FILES = [
    "emit/emit20250324t221005_jpl_unmix_ex",
    "envi/aea_compressed.dat",
    "envi/ang20140912t192359_corr_v1c_img_2580-2590_540-550.img",
    "envi/ang20150420t182808_corr_v1e_img_4200-4210_70-80.img",
    "envi/ang20170323t202244_rdn_7000-7010",
    "envi/corn-kernel-hyperspectral.raw",
    "envi/toy.bil",
    "envi/uint16_envi_bigendian.dat",
]


def listed(header, key):
    return np.array([item for item in header[key] if item], float)


def assert_same_grid(cube, dataset):
    grid = grid_of(cube)
    assert grid.crs == dataset.crs
    assert grid.transform == (None if dataset.transform.is_identity else dataset.transform)


def assert_same_bands(cube, header, nanometres=1):
    for key in {"wavelength", "fwhm"} & set(header):
        assert_allclose(cube[key], listed(header, key) * nanometres, rtol=1e-12)
    assert ("good_band" in cube.coords) == ("bbl" in header)
    if "bbl" in header:
        assert_array_equal(cube.good_band, listed(header, "bbl") == 1)


@pytest.mark.parametrize("name", ENVI_FILES)
def test_envi_cubes_equal_gdals_read_and_spectrals_header(data, name):
    path = data / name
    cube = unmix.open_cube(path)
    with rasterio.Env(CPL_VSIL_GZIP_WRITE_PROPERTIES="NO"), rasterio.open(path) as dataset:
        expected = dataset.read().astype(np.float32)
        assert_same_grid(cube, dataset)
    expected[:, ~expected.any(axis=0)] = np.nan  # toy.bil has an undeclared border of zeros.
    assert_array_equal(cube, expected)
    assert_same_bands(cube, envi.read_envi_header(path.with_suffix(".hdr")))
    assert unmix.open_cube(path.with_suffix(".hdr")).equals(cube)


def test_wavelengths_come_from_band_names(data):
    assert_array_equal(unmix.open_cube(data / "envi/toy.bil").wavelength, [422.16, 464.59, 507.14, 549.73])


def test_a_subset_of_undeclared_fill_has_no_data(data):
    path = data / "envi/ang20140912t192359_corr_v1c_img_400-410_10-20.img"
    assert unmix.open_cube(path).isnull().all()
    stored = np.fromfile(path, "<f4").reshape(10, 10, -1).transpose(2, 0, 1)
    assert_array_equal(unmix.open_cube(path, nodata=np.nan), stored)


@pytest.mark.parametrize("tile", ["128_96", "128_128", "160_96", "160_128"])
def test_enmap_tiles_are_scaled_and_keep_their_empty_bands(data, tile):
    path = data / f"enmap/enmap_potsdam_tile_{tile}.tif"
    cube = unmix.open_cube(path)
    with rasterio.open(path) as dataset:
        expected = dataset.read(masked=True).filled(np.nan) * 1e-4
        expected[:, np.nanmax(expected, axis=0) == 0] = np.nan  # One tile has a pixel of zeros.
        assert_allclose(cube, expected, rtol=2e-7)
        assert_same_grid(cube, dataset)
        tags = [dataset.tags(index) for index in dataset.indexes]
    assert_same_bands(cube, {key: [band[key] for band in tags] for key in ("wavelength", "fwhm", "bbl")})
    assert cube.isnull().all(["y", "x"]).sum() == 6


@pytest.mark.parametrize("name", ["Full", "Large", "All"])
def test_hysu_takes_scale_and_wavelengths_from_the_header_beside_it(data, name):
    cube = unmix.open_cube(data / f"hysu/{name}.tif")
    with rasterio.open(data / f"hysu/{name}.tif") as dataset:
        assert_allclose(cube, dataset.read() / 10000, rtol=1e-7)
        assert_same_grid(cube, dataset)
    assert_same_bands(cube, envi.read_envi_header(data / f"hysu/{name}.hdr"), nanometres=1000)
    assert unmix.open_cube(data / f"hysu/{name}.hdr").equals(cube)


@pytest.mark.parametrize(
    ("name", "coords"),
    [
        ("enmapbox_envidomain_bandlevel.tif", {"wavelength", "good_band"}),
        ("enmapbox_envidomain_dslevel.tif", {"wavelength", "good_band"}),
        ("envi_wl_fwhm.bsq", {"wavelength", "fwhm", "good_band"}),
        ("envi_wl_implicit_nm.bsq", {"wavelength"}),
        ("envi_wl_implicit_um.bsq", {"wavelength"}),
        ("gdal_no_info.tif", set()),
        ("gdal_wl_fwhm.tif", {"wavelength", "fwhm"}),
        ("gdal_wl_only.tif", {"wavelength"}),
    ],
)
def test_each_place_where_wavelengths_are_stored(data, name, coords):
    cube = unmix.open_cube(data / "wavelengths" / name)
    stated = {"wavelength": [400, 500], "fwhm": [10, 20], "good_band": [False, True]}
    assert {k: cube[k].values.tolist() for k in stated if k in cube.coords} == {k: stated[k] for k in coords}
    with rasterio.open(data / "wavelengths" / name) as dataset:
        assert_array_equal(cube, dataset.read())
        assert_same_grid(cube, dataset)


@pytest.mark.parametrize(
    ("pattern", "nanometres", "epsg", "corner"),
    [
        ("HySpexNIR.hdr", 1, None, None),
        ("Wells*.hdr", 1, 32615, (441371.007073, 4855941.73177)),
        ("enmap_berlin.hdr", 1000, 32633, (380952.37, 5820372.35)),
        ("jasperRidge2_F224.hdr", 1, None, None),
    ],
)
def test_real_headers_with_made_up_data(data, tmp_path, pattern, nanometres, epsg, corner):
    (source,) = (data / "headers").glob(pattern)
    path = tmp_path / source.name
    shutil.copyfile(source, path)
    # spectral cannot parse the stray line of the AVIRIS header.
    (tmp_path / "clean").write_bytes(re.sub(rb"(?m)^\{x start.*$", b"", path.read_bytes()))
    header = envi.read_envi_header(tmp_path / "clean")
    layout = envi.gen_params(header)
    values = np.random.default_rng(0).integers(1, 9000, layout.nbands * layout.nrows * layout.ncols, np.int16)
    path.with_suffix("").write_bytes(bytes(layout.offset) + values.astype(layout.dtype).tobytes())
    stored = envi.open(tmp_path / "clean", path.with_suffix("")).open_memmap(interleave="bsq")

    cube = unmix.open_cube(path)
    assert_allclose(
        cube[:, -3:], stored[:, -3:] / float(header.get("reflectance scale factor", 1)), rtol=1e-7
    )
    assert_same_bands(cube, header, nanometres)
    grid = grid_of(cube)
    assert (grid.crs and grid.crs.to_epsg()) == epsg
    assert (grid.transform and (grid.transform.c, grid.transform.f)) == (corner and pytest.approx(corner))


@pytest.mark.parametrize("name", ["library_berlin.sli", "library_berlin.hdr", "s06av95a_envi.sli"])
def test_a_library_is_not_a_scene(data, name):
    with pytest.raises(unmix.UnmixError, match="spectral library, not a scene"):
        unmix.open_cube(data / "libraries" / name)
