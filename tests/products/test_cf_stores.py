"""NetCDF, HDF5 and Zarr as xarray, rioxarray and GDAL write them."""

import itertools
import os
import warnings

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal
from products import building
from products.building import FWHM, NM, UTM, X, Y
from products.comparing import assert_grid, assert_holds, scenes_in

import unmix
from unmix._geo.georef import grid_of, map_positions
from unmix._readers.gdal import read_gdal

VALUES = building.counts() / 1e4


def to_classic(scene, path):
    scene.to_netcdf(path, engine="scipy")
    return path


def to_hdf5(scene, path):
    scene.to_netcdf(path, engine="h5netcdf")
    return path


def to_zarr(version):
    def write(scene, path):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            scene.chunk({"x": 5}).to_zarr(path, zarr_format=version, compute=False).compute()
        return path

    return write


WRITERS = {"classic": to_classic, "hdf5": to_hdf5, "zarr2": to_zarr(2), "zarr3": to_zarr(3)}


def packed_scene():
    values = building.decoded(building.counts(fill=0), 0)
    coords = {"wavelength": ("wavelength", NM / 1000, {"units": "um"}), "fwhm": ("wavelength", FWHM / 1000)}
    coords |= {"y": Y, "x": X, "crs": ((), np.int32(0), {"crs_wkt": UTM.to_wkt()})}
    cube = xr.DataArray(values, coords, ("wavelength", "y", "x"), attrs={"grid_mapping": "crs"})
    cube.encoding = {"dtype": "i2", "scale_factor": 1e-4, "add_offset": 0.1, "_FillValue": -1}
    scene = xr.Dataset(
        {"reflectance": cube, "reflectance_unc": cube / 9, "elevation": (("y", "x"), VALUES[0])}
    )
    return scene, building.Built("netcdf", [], values)


@pytest.mark.parametrize("kind", WRITERS)
def test_axes_in_any_order(tmp_path, kind):
    scene, built = packed_scene()
    orders = list(itertools.permutations(("wavelength", "y", "x")))
    for number, order in enumerate(orders[::4] if "zarr" in kind else orders):
        path = WRITERS[kind](scene.transpose(*order), tmp_path / f"{number}.nc")
        assert_holds(unmix.open_cube(path, chunks=(4, 7)), built)


@pytest.mark.parametrize("kind", ["hdf5", "zarr3"])
def test_a_cube_that_unmix_opened_comes_back_the_same(tmp_path, kind):
    turned = Affine(18, 6, 399_960, 6, -18, 5_800_020)
    tiff = building.write_image(tmp_path / "turned.tif", building.counts(), turned)
    sources = [tiff, building.pace(tmp_path).names[0], building.landsat(tmp_path / "batch").names[0]]
    for number, source in enumerate(sources):
        cube = unmix.open_cube(source, exclude_bands="2")[:, 1:5, 2:11]
        again = unmix.open_cube(WRITERS[kind](cube.to_dataset(name="cube"), tmp_path / f"{number}.nc"))
        assert_array_equal(again, cube)
        assert_allclose(map_positions(again, [0, 3], [1, 8]), map_positions(cube, [0, 3], [1, 8]))
        for name in {"wavelength", "good_band", "band_name"} & set(cube.coords):
            assert_array_equal(again[name], cube[name])


def test_a_map_that_runs_from_south_to_north_is_turned_north_up(tmp_path):
    scene, built = packed_scene()
    path = to_classic(scene.isel(y=slice(None, None, -1)), tmp_path / "a.nc")
    assert_holds(unmix.open_cube(path, chunks=4), built)


@pytest.mark.parametrize("coords", [{}, {"y": np.arange(6), "x": np.arange(12)}])
def test_rows_that_nothing_places_stay_as_stored(tmp_path, coords):
    cube = xr.DataArray(VALUES, {"wavelength": NM} | coords, ("wavelength", "y", "x"), name="cube")
    path = to_classic(cube, tmp_path / "a.nc")
    mask = to_classic((cube[0, ...] > VALUES[0, 1, -1]).astype("i1"), tmp_path / "keep.nc")
    for name in (path, f'NETCDF:"{path}":cube', f"NETCDF:{path}"):
        assert_array_equal(unmix.open_cube(name), VALUES)
    if not coords:  # GDAL reads the kinds of NetCDF that unmix leaves to it.
        assert_array_equal(read_gdal(str(path)).read(slice(0, 6), slice(0, 12)), VALUES)
    assert_array_equal(np.isnan(unmix.open_cube(path, mask=mask)[0, :, 0]), [1, 1, 0, 0, 0, 0])


@pytest.mark.parametrize("driver", ["netCDF", "Zarr"])
def test_what_gdal_writes(tmp_path, driver):
    tiff = building.write_image(tmp_path / "a.tif", building.counts(11))
    rasterio.shutil.copy(tiff, path := tmp_path / f"a.{driver.lower()}", driver=driver)
    assert_array_equal(cube := unmix.open_cube(path), building.counts(11))
    assert_grid(cube)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_gdal_writes_the_last_row_first_also_without_a_grid(tmp_path):
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 12, 6, 9, dtype="float64") as file:
        file.write(VALUES)
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "a.nc", driver="netCDF")
    assert_array_equal(unmix.open_cube(tmp_path / "a.nc"), VALUES)


def test_a_projection_in_parameters_and_kilometres(tmp_path):
    terms = {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": 15.0}
    terms |= {"latitude_of_projection_origin": 0.0, "scale_factor_at_central_meridian": 0.9996}
    terms |= {"false_easting": 5e5, "false_northing": 0.0, "semi_major_axis": 6378137.0}
    scene = packed_scene()[0].assign_coords(crs=((), 0, terms | {"inverse_flattening": 298.257223563}))
    for name, values in (("x", X), ("y", Y)):
        scene[name] = (name, values, {"units": "m", "standard_name": f"projection_{name}_coordinate"})
    grid = grid_of(unmix.open_cube(to_classic(scene, tmp_path / "a.nc")))
    assert_allclose(
        rasterio.warp.transform(grid.crs, UTM, [X[0]], [Y[0]]), [[X[0]], [Y[0]]], rtol=0, atol=0.01
    )
    scene = packed_scene()[0].assign_coords(
        {k: (k, v / 1000, {"units": "km"}) for k, v in (("x", X), ("y", Y))}
    )
    assert_grid(unmix.open_cube(to_classic(scene, tmp_path / "b.nc")))


def test_latitude_and_longitude_as_axes(tmp_path):
    coords = {
        "lon": np.float32(10 + 0.01 * np.arange(12)),
        "lat": np.float32(50 - 0.01 * np.arange(6)),
        "wl": NM,
    }
    cube = xr.DataArray(VALUES.T, coords, name="cube")
    grid = grid_of(opened := unmix.open_cube(to_hdf5(cube.expand_dims("time"), tmp_path / "a.nc")))
    assert_array_equal(opened, VALUES)
    assert grid.crs.to_epsg() == 4326
    assert_allclose(grid.transform[:6], [0.01, 0, 9.995, 0, -0.01, 50.005], atol=1e-5)
    with pytest.warns(unmix.UnmixWarning, match="not those of an even grid"):
        assert not grid_of(unmix.open_cube(to_hdf5(cube[[0, 1, 5]], tmp_path / "b.nc"))).placed
    with pytest.raises(unmix.UnmixError, match=r"4 axes \(time: 2"):
        unmix.open_cube(to_hdf5(cube.expand_dims(time=2), tmp_path / "c.nc"))


def test_each_way_to_say_that_a_value_is_missing(tmp_path):
    stored = building.counts(dtype="u2") * np.uint16(10)
    stored[0, 0, :3] = 65535, 7, 65000
    attrs = {
        "_Unsigned": "true",
        "missing_value": np.int16(7),
        "valid_range": np.uint16([0, 64000]).view("i2"),
    }
    with h5py.File(tmp_path / "a.nc", "w") as file:
        axes = [building.variable(file, name, values) for name, values in (("wl", NM), ("y", Y), ("x", X))]
        building.variable(file, "cube", stored.view("i2"), axes, _FillValue=np.int16(-1), **attrs)
    assert_array_equal(
        unmix.open_cube(tmp_path / "a.nc"), np.where(np.isin(stored, [65535, 7, 65000]), np.nan, stored)
    )


def test_choosing_a_variable(tmp_path):
    scene, built = packed_scene()
    path = to_hdf5(scene.assign(radiance=scene.reflectance * 2), tmp_path / "a.nc")
    with pytest.raises(unmix.UnmixError, match=r"more than one scene: radiance, reflectance. Choose"):
        unmix.open_cube(path)
    with pytest.raises(unmix.UnmixError, match=r"no image named `albedo`. It has elevation, radiance"):
        unmix.open_cube(path, variable="albedo")
    assert_holds(unmix.open_cube(path, variable="reflectance"), built)
    assert_allclose(unmix.open_cube(path, variable="reflectance_unc"), built.values / 9)


def test_one_variable_for_each_band(tmp_path):
    centres = [443, 1610, 560]
    bands = {
        f"{kind}_{nm}": (("y", "x"), VALUES[k]) for kind in ("rhos", "rhot") for k, nm in enumerate(centres)
    }
    path = to_classic(xr.Dataset(bands | {"l2_flags": (("y", "x"), VALUES[4])}), tmp_path / "a.nc")
    with pytest.raises(unmix.UnmixError, match="more than one set of bands: rhos, rhot"):
        unmix.open_cube(path)
    assert_array_equal(cube := unmix.open_cube(path, variable="rhos"), VALUES[[0, 2, 1]])
    assert_array_equal(cube.wavelength, sorted(centres))
    assert_array_equal(unmix.open_cube(path, variable="rhot_1610, rhos_443"), VALUES[[1, 0]])


def test_axes_without_names(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["cube"] = VALUES
    with pytest.warns(unmix.UnmixWarning, match="read as 9 bands.*band_axis=0"):
        assert_array_equal(unmix.open_cube(tmp_path / "a.h5"), VALUES)
    assert_array_equal(unmix.open_cube(tmp_path / "a.h5", band_axis="last"), VALUES.transpose(2, 0, 1))
    rng = np.random.default_rng(0)
    mixed = rng.dirichlet([0.3] * 3, (20, 25)) @ rng.random((3, 30))
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["cube"] = mixed
    with pytest.warns(unmix.UnmixWarning, match="its last axis holds the bands"):
        assert_array_equal(unmix.open_cube(tmp_path / "b.h5"), mixed.transpose(2, 0, 1))


@pytest.mark.parametrize("where", ["list", "row", "wavenumbers", "the cube", "text", "the file"])
def test_wavelengths_tell_the_axis_wherever_they_stand(tmp_path, where):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        cube = file.create_dataset("data/cube", data=VALUES.transpose(1, 2, 0))
        file.attrs["serial"] = np.bytes_(b"A\0\1B")
        owner, key, value = {
            "list": (file, "wavelengths", NM),
            "row": (file, "wavelengths", NM[None]),
            "wavenumbers": (file, "wavenumber", 1e7 / NM),
            "the cube": (cube.attrs, "wavelength", NM),
            "text": (cube.attrs, "wavelength", "{" + ", ".join(map(str, NM / 1000)) + "}"),
            "the file": (file.attrs, "wavelength", NM),
        }[where]
        owner[key] = value
    assert_array_equal(cube := unmix.open_cube(tmp_path / "a.h5"), VALUES)
    assert_allclose(cube.wavelength, NM)


def test_a_coordinate_without_a_unit_and_a_nodata_attribute(tmp_path):
    stored = building.counts(fill=-5)
    cube = xr.DataArray(stored, {"band": NM}, ("band", "y", "x"), "cube", {"nodata": -5})
    opened = unmix.open_cube(to_classic(cube, tmp_path / "a.nc"))
    assert_array_equal(opened, building.decoded(stored, -5, 1))
    assert_array_equal([opened.wavelength, opened.encoding["stored"]["nodata"]], [NM, [-5] * 9])
    numbered = to_classic(cube.assign_coords(band=np.arange(101, 110)), tmp_path / "b.nc")
    assert "wavelength" not in unmix.open_cube(numbered).coords


def test_a_zarr_store_is_one_scene_and_changes_with_any_chunk(tmp_path):
    scene, built = packed_scene()
    store = WRITERS["zarr2"](scene, tmp_path / "cube.zarr")
    for named in (tmp_path, store, tmp_path / "**"):
        assert [scene.path for scene in scenes_in(named)] == [str(store)]
    assert_holds(unmix.open_cube(store / "reflectance"), built)
    before = unmix.open_cube(store)
    os.utime(store / "reflectance/0.0.1", (4e9, 4e9))
    assert unmix.open_cube(store).encoding["files"] != before.encoding["files"]
