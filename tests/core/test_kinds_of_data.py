"""Every kind of `data` gives the same endmembers, and says where they are."""

import itertools

import dask.array as da
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from core import textbook
from core.streaming import mode, picked, separable
from numpy.testing import assert_allclose, assert_array_equal

from unmix import UnmixError, abundances, extract, open_cube

GRID = Affine(30, 0, 500_000, 0, -30, 4_000_000)
both = pytest.mark.parametrize("how", ["held", "streamed"])


@pytest.fixture
def cube():
    """Whole numbers `(9, 11, 6)`, with a missing first row."""
    values = np.round(1000 * separable(np.random.default_rng(0), 99, 6, 3, noise=0.01)[0]).reshape(9, 11, 6)
    values[0] = np.nan
    return values


def labelled(cube, **attrs):
    return xr.DataArray(cube, dims=("y", "x", "band"), attrs=attrs)


def written(path, cube, transform=GRID):
    profile = {"width": 11, "height": 9, "count": 6, "dtype": "int16", "nodata": -9999, "crs": "EPSG:32633"}
    with rasterio.open(path, "w", driver="GTiff", transform=transform, **profile) as dataset:
        dataset.write(np.nan_to_num(cube, nan=-9999).transpose(2, 0, 1).astype("int16"))
    return path


def assert_unmixes_like(data, cube, transform=None):
    expected = textbook.picks("tl-spa", cube, 3)
    rows, cols = np.unravel_index(expected, cube.shape[:2])
    found = extract(data, 3, "tl-spa")
    assert found.dims == ("endmember", "band")
    assert_array_equal([found["pixel"], found["row"], found["col"]], [expected, rows, cols])
    assert_array_equal(found, cube[rows, cols])
    if transform is None:
        assert "x" not in found.coords
    else:
        assert_allclose([found["x"], found["y"]], rasterio.transform.xy(transform, rows, cols), rtol=1e-12)
    maps = abundances(data, found, "ucls")
    assert_allclose(maps.abundance.values.transpose(1, 2, 0), cube @ np.linalg.pinv(found.values), atol=1e-9)
    return maps


def read_only(cube):
    cube = cube.copy()
    cube.flags.writeable = False
    return cube


def masked(cube):
    return np.ma.MaskedArray(np.nan_to_num(cube, nan=30000).astype("i2"), np.isnan(cube))


KINDS = {
    "numpy": np.copy,
    "read-only": read_only,
    "nested lists": np.ndarray.tolist,
    "half precision": lambda cube: cube.astype("f2"),
    "masked": masked,
    "dask": lambda cube: da.from_array(cube, (4, 5, 2)),
    "dask with empty chunks": lambda cube: da.from_array(cube, ((4, 0, 5), (0, 11), 6)),
    "masked dask": lambda cube: da.from_array(masked(cube), (4, 5, 2)),
    "unnamed dims": xr.DataArray,
    "other names": lambda cube: xr.DataArray(cube, dims=("lat", "lon", "wavelength")).T,
    "one unknown name": lambda cube: xr.DataArray(cube, dims=("line", "sample", "z")).T,
    "declared fill": lambda cube: labelled(np.nan_to_num(cube, nan=-1), _FillValue=-1),
    "zero as fill": lambda cube: labelled(np.nan_to_num(cube).astype("i2"), nodata=0),
}


@both
@pytest.mark.parametrize("kind", KINDS)
def test_arrays(cube, kind, how):
    with mode(how):
        assert_unmixes_like(KINDS[kind](cube), cube)


@pytest.mark.parametrize("dims", list(itertools.permutations(["band", "y", "x"])))
def test_any_order_of_dims(cube, dims):
    assert assert_unmixes_like(labelled(cube).transpose(*dims), cube).rmse.dims == ("y", "x")


@pytest.mark.parametrize("transform", [GRID, Affine(24, 18, 500_000, 18, -24, 4_000_000)])
@pytest.mark.parametrize("options", [None, {}, {"masked": True}, {"chunks": {"band": 1}}])
def test_files_opened_by_us_and_by_rioxarray(cube, tmp_path, transform, options):
    path = written(tmp_path / "scene.tif", cube, transform)
    data = open_cube(path) if options is None else rioxarray.open_rasterio(path, **options)
    maps = assert_unmixes_like(data, cube, transform)
    assert maps.abundance.rio.crs == "EPSG:32633"
    assert maps.abundance.rio.transform().almost_equals(transform)
    strided = Affine(*(np.reshape(transform, (3, 3)) @ [[2, 0, 1.5], [0, 1, 1], [0, 0, 1]]).ravel()[:6])
    assert_unmixes_like(data[:, 1:, 2::2], cube[1:, 2::2], strided)


def test_a_stack_as_stackstac_makes_it(cube):
    coords = {
        "time": [np.datetime64("2024-06-01", "ns")],
        "id": ("time", ["item"]),
        "band": list("abcdef"),
        "title": ("band", np.array([None, *"bcdef"], object)),
        "y": GRID.f + GRID.e * np.arange(9),
        "x": GRID.c + GRID.a * np.arange(11),
        "epsg": 32633,
    }
    values = da.from_array(cube.transpose(2, 0, 1)[None], (1, 1, 5, 5))
    attrs = {"crs": "epsg:32633", "transform": GRID, "resolution": 30}
    stack = xr.DataArray(values, coords, ("time", "band", "y", "x"), attrs=attrs)
    assert_unmixes_like(stack, cube, GRID)
    assert extract(stack, 3, "spa")["band"].values.tolist() == list("abcdef")
    with pytest.raises(UnmixError, match="time"):
        extract(xr.concat([stack, stack], "time"), 3, "spa")


@pytest.mark.parametrize(
    "wrap",
    [
        lambda cube: cube.reshape(99, 6),
        lambda cube: da.from_array(cube.reshape(99, 6), (40, 4)),
        lambda cube: xr.DataArray(cube.reshape(99, 6).T, dims=("band", "pixel")),
        lambda cube: labelled(cube).stack(pixel=("y", "x")),
    ],
)
def test_matrices(cube, wrap):
    found = extract(wrap(cube), 3, "spa")
    assert found["pixel"].values.tolist() == textbook.picks("spa", cube, 3)
    assert "row" not in found.coords
    maps = abundances(wrap(cube), found)
    assert maps.abundance.dims == ("endmember", "pixel")
    assert_allclose(maps.abundance[:, found["pixel"].values], np.eye(3), atol=1e-9)


def test_the_maps_of_stacked_pixels_unstack(cube):
    maps = abundances(labelled(cube).stack(pixel=("y", "x")), cube[1, :3]).unstack("pixel")
    assert_allclose(maps.abundance, abundances(cube, cube[1, :3]).abundance, atol=1e-10)


@both
def test_a_list_of_cubes_is_one_scene(cube, how):
    parts = [cube[:3], cube[3:5].reshape(11, 2, 6), cube[5:]]
    cubes = [labelled(parts[0]).chunk(x=4), labelled(parts[1].astype("f4")), labelled(parts[2]).T.chunk(y=1)]
    with mode(how):
        found = extract(cubes, 5, "faw")
    assert_array_equal(found, cube.reshape(99, 6)[textbook.picks("faw", cube, 5)])
    for one in found:
        assert_array_equal(parts[int(one.scene)][int(one.row), int(one.col)], one)
        assert_array_equal(parts[int(one.scene)].reshape(-1, 6)[int(one.pixel)], one)


def test_a_band_that_one_cube_lacks_is_left_out_rather_than_that_cube(cube):
    cube[7:, :, 2] = np.nan
    found = extract([labelled(cube[:7]), labelled(cube[7:])], 3, "spa")
    assert found["left_out"].values.tolist() == ["", "", "missing", "", "", ""]
    assert found.attrs["pixels_used"] == 88


def test_cubes_with_other_bands_are_refused(cube):
    first = labelled(cube).assign_coords(wavelength=("band", np.arange(400, 1000, 100)))
    with pytest.raises(UnmixError, match="Cube 1 has 5 bands, but Cube 0 has 6"):
        extract([first, first[:, :, 1:]], 3, "spa")
    with pytest.raises(UnmixError, match="up to 40 nm off"):
        extract([first, first.assign_coords(wavelength=first.wavelength + 40)], 3, "spa")


def test_abundances_refuses_a_list(cube):
    matrix = xr.DataArray(cube[1], dims=("pixel", "band"))
    with pytest.raises(UnmixError, match="list"):
        abundances([matrix, matrix], cube[1, :3])


@both
@pytest.mark.parametrize("chunks", [(9, 11, 6), (1, 11, 6), (2, 3, 6)])
def test_bands_are_judged_before_pixels(cube, how, chunks):
    cube[:, :, 0] = cube[:6, :, 4] = cube[7, :, 2] = cube[8, 3, 5] = np.nan
    data = labelled(da.from_array(cube, chunks)).assign_coords(good_band=("band", np.arange(6) != 5))
    with mode(how):
        found = extract(data, 3, "spa")
    assert found["left_out"].values.tolist() == ["missing", "", "", "", "missing", "flagged bad"]
    assert found["pixel"].values.tolist() == textbook.picks("spa", cube[:, :, 1:4], 3)
    assert_array_equal(np.isnan(found).all("endmember"), found["left_out"] != "")
    assert (found.attrs["pixels_used"], found.attrs["pixels_nodata"]) == (77, 22)


def test_zero_pixels_and_constant_bands_of_an_array_are_data():
    pixels = np.array([[1.0, 2, 0], [0, 0, 0], [2, 1, 0], [1, 1, 0]])
    found = extract(pixels, 3, "tl-spa")
    assert_array_equal(found.sortby("pixel"), pixels[:3])


@pytest.mark.parametrize("method", ["spa", "faw", "n-findr"])
def test_a_few_valid_pixels_in_a_vast_mask_are_found(method):
    values, pure = separable(np.random.default_rng(0), 12, 4, 3)
    places = np.arange(12) * 80_000 + 7
    pixels = np.full((10**6, 4), np.nan, "f4")
    pixels[places] = values
    assert set(picked(pixels, 3, method)) == set(places[pure])


@both
@pytest.mark.parametrize("method", ["tl-spa2", "faw", "vca", "auto"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_the_input_is_left_as_it_was(cube, method, order, how):
    data = labelled(np.array(np.nan_to_num(cube, nan=-1), order=order), nodata=-1)
    before = data.copy(deep=True)
    with mode(how):
        found = extract(data, 3, method)
    spectra = found.copy(deep=True)
    abundances(data, found, normalize=True)
    xr.testing.assert_identical(found, spectra)
    found.values[:] = 0
    xr.testing.assert_identical(data, before)
