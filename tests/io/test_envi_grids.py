"""The parts of ENVI's `map info` and `rpc info` that GDAL reads wrongly, and the spellings of paths."""

import os

import numpy as np
import pytest
from affine import Affine
from numpy.testing import assert_allclose
from rasterio.crs import CRS

import unmix
from unmix._files.paths import locate
from unmix._geo.georef import grid_of
from unmix._geo.grid import apply


@pytest.fixture
def grid_with(save_envi, scene):
    return lambda lines: grid_of(unmix.open_cube(save_envi(scene[:2], lines)))


@pytest.mark.parametrize("degrees", [0, 30, -75, 120])
def test_a_grid_turns_about_its_reference_pixel_and_keeps_its_right_angles(grid_with, degrees):
    grid = grid_with(f"map info = {{UTM, 5.5, 4, 5e5, 4e6, 10, 30, 11, North, WGS-84, rotation={degrees}}}")
    xs, ys = apply(grid.transform, np.array([4.5, 5.5, 4.5]), np.array([3, 3, 4]))
    turn = np.exp(1j * np.radians(degrees))
    assert_allclose(xs - 5e5 + 1j * (ys - 4e6), [0, 10 * turn, -30j * turn], atol=1e-6)


def test_a_south_up_grid_as_gdal_writes_it(save_tiff, scene):
    transform = Affine(30, 0, 366000, 0, 20, 5806000)
    path = save_tiff(scene, "up.img", driver="ENVI", transform=transform)
    assert grid_of(unmix.open_cube(path)).transform == transform


@pytest.mark.parametrize(
    ("datum", "epsg"),
    [("WGS84", 32611), ("wgs 1984", 32611), ("NAD-83", 26911), ("North America 1927", 26711)],
)
def test_spellings_of_a_datum(grid_with, datum, epsg):
    assert grid_with(f"map info = {{UTM, 1, 1, 5e5, 4e6, 30, 30, 11, North, {datum}}}").crs.to_epsg() == epsg


@pytest.mark.parametrize(
    ("ending", "words"), [(", Tokyo", "the datum 'Tokyo'"), (", units=Meters", "no datum")]
)
def test_an_assumed_datum_is_named_unless_the_header_has_a_coordinate_system(grid_with, ending, words):
    line = f"map info = {{UTM, 1, 1, 380000, 3950000, 30, 30, 54, North{ending}}}"
    with pytest.warns(unmix.UnmixWarning, match=words):
        assert grid_with(line).crs.to_epsg() == 32654
    stated = f"\ncoordinate system string = {{{CRS.from_epsg(3095).to_wkt(version='WKT1_ESRI')}}}"
    assert grid_with(line + stated).crs.to_epsg() == 3095


def test_us_survey_feet(grid_with):
    wkt = CRS.from_epsg(2229).to_wkt(version="WKT1_ESRI")
    for lines in (
        f"map info = {{LCC, 1, 1, 6480000, 1840000, 3, 3, units=Feet}}\ncoordinate system string = {{{wkt}}}",
        "map info = {State Plane (NAD 83), 1, 1, 6480000, 1840000, 3, 3, 405, units=US Feet}",
    ):
        assert grid_with(lines).crs.linear_units_factor[1] == pytest.approx(1200 / 3937, rel=1e-9)


def test_the_rpcs_of_a_subset(grid_with):
    one, longitude, latitude = np.eye(20)[:3]
    terms = [
        500,
        400,
        35,
        -117,
        0,
        500,
        500,
        0.05,
        0.05,
        100,
        *-latitude,
        *one,
        *longitude,
        *one,
        300,
        150,
        0,
    ]
    rpcs = grid_with(f"rpc info = {{{', '.join(map(str, terms))}}}").rpcs
    assert (rpcs.line_off, rpcs.samp_off) == (200, 250)


def test_paths_in_the_names_of_subdatasets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Elsewhere than on Windows, a drive and its backslash are an ordinary name.
    drive = str(tmp_path / "scene.nc") if os.name == "nt" else r"C:\scene.nc"
    for name in (drive, "MTD.xml"):
        (tmp_path / name).touch()
    assert locate(f"NETCDF:{drive}:rfl", "") == f'NETCDF:"{tmp_path / drive}":rfl'
    assert (
        locate("SENTINEL2_L2A:MTD.xml:20m:EPSG_32632", "")
        == f"SENTINEL2_L2A:{tmp_path / 'MTD.xml'}:20m:EPSG_32632"
    )


def test_a_file_url_may_name_a_server(tmp_path):
    assert locate("file://server/share/a%20b.tif", "") == os.path.normpath("//server/share/a b.tif")
    assert locate(tmp_path.as_uri().replace("///", "//localhost/"), "") == str(tmp_path)
