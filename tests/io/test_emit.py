"""EMIT swaths, built to the documented layout around the lookup table of a real mask file."""

import shutil

import h5py
import numpy as np
import pytest
import rasterio
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal

import unmix
from unmix._geo.georef import map_positions

MASK = "EMIT_L2A_MASK_001_20220827T060753_9999999_999.nc"


class Product:
    """A reflectance file, with the real mask file beside it."""

    def __init__(self, data, folder):
        self.path, self.mask = folder / MASK.replace("MASK", "RFL"), folder / MASK
        shutil.copyfile(data / "emit" / MASK, self.mask)
        stored = np.random.default_rng(0).random((200, 200, 4), np.float32)
        stored[..., 2], stored[7] = -0.01, -9999
        self.values = np.where(stored == -9999, np.nan, stored).transpose(2, 0, 1)
        with h5py.File(self.mask) as mask, h5py.File(self.path, "w") as file:
            file.create_dataset("reflectance", data=stored).attrs["_FillValue"] = np.float32([-9999])
            file["sensor_band_parameters/wavelengths"] = np.float32([400, 900, 1400, 2200])
            file["sensor_band_parameters/fwhm"] = np.float32([8.5] * 4)
            file["sensor_band_parameters/good_wavelengths"] = np.uint8([1, 1, 0, 1])
            for name in ("geotransform", "spatial_ref"):
                file.attrs[name] = mask.attrs[name]
            self.location = {name: mask["location"][name][()] for name in ("glt_x", "glt_y", "lon", "lat")}
            file.update({f"location/{name}": values for name, values in self.location.items()})
            self.transform = Affine.from_gdal(*mask.attrs["geotransform"])

    def mapped(self, swath):
        rows, cols = self.location["glt_y"], self.location["glt_x"]
        return np.where(rows > 0, swath[:, rows - 1, cols - 1], np.nan)


@pytest.fixture
def emit(data, tmp_path):
    return Product(data, tmp_path)


def test_the_cube_is_the_swath(emit):
    cube = unmix.open_cube(emit.path, chunks=(120, 150))
    assert_array_equal(cube, emit.values)
    assert_array_equal(cube.wavelength, [400, 900, 1400, 2200])
    assert_array_equal(cube.fwhm, 8.5)
    assert_array_equal(cube.good_band, [True, True, False, True])
    assert "spatial_ref" not in cube.coords


def test_a_map_lands_on_the_map_grid(emit, tmp_path, monkeypatch):
    monkeypatch.setattr("unmix._writers.cog._WORKING_BYTES", 500_000)
    unmix.write_geotiff(unmix.open_cube(emit.path, chunks=120), tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as written:
        assert (written.crs.to_epsg(), written.transform) == (4326, emit.transform)
        assert_array_equal(written.read(), emit.mapped(emit.values))


def test_a_window_or_a_slice_lands_on_its_part_of_the_map(emit, tmp_path):
    part = np.full_like(emit.values, np.nan)
    part[:, 50:90, 20:120] = emit.values[:, 50:90, 20:120]
    cubes = (
        unmix.open_cube(emit.path, window=(20, 50, 100, 40)),
        unmix.open_cube(emit.path)[:, 89:49:-1, 20:120],
    )
    for cube in cubes:
        unmix.write_geotiff(cube, tmp_path / "map.tif")
        with rasterio.open(tmp_path / "map.tif") as written:
            top, left = map(int, rasterio.transform.rowcol(emit.transform, *written.xy(0, 0)))
            found = np.full((4, *emit.location["glt_x"].shape), np.nan)
            found[:, top : top + written.height, left : left + written.width] = written.read()
        assert_array_equal(found, emit.mapped(part))


def test_positions_agree_with_the_files_own_longitudes_and_latitudes(emit):
    rows, cols = np.random.default_rng(0).integers(0, 200, (2, 20))
    expected = [emit.location[name][rows, cols] for name in ("lon", "lat")]
    found = map_positions(unmix.open_cube(emit.path), rows, cols)
    assert_allclose(found, expected, rtol=0, atol=1.5 * emit.transform.a)


def test_bounds_and_masks_are_on_the_map(emit, save_tiff):
    area = np.zeros((1, *emit.location["glt_x"].shape), np.uint8)
    area[:, 140:180, 150:200] = 1
    rows, cols = (emit.location[name][140:180, 150:200] - 1 for name in ("glt_y", "glt_x"))
    bounds = rasterio.windows.bounds(rasterio.windows.Window(150, 140, 50, 40), emit.transform)
    expected = emit.values[:, rows.min() : rows.max() + 1, cols.min() : cols.max() + 1]
    assert_array_equal(unmix.open_cube(emit.path, bounds=bounds), expected)

    mask = save_tiff(area, crs="EPSG:4326", transform=emit.transform)
    shown = np.isfinite(emit.mapped(unmix.open_cube(emit.path, mask=mask, chunks=120).values)[0])
    # A pixel that fills two cells can lie on both sides of the edge.
    assert shown[141:179, 151:199].all()
    assert shown.sum() == shown[139:181, 149:201].sum()


def test_the_cloud_mask_uses_cloud_flags_alone(emit):
    with h5py.File(emit.mask, "r+") as file:
        for layer in range(8):
            file["mask"][20 + layer, :, layer] = 1
    expected = emit.values.copy()
    expected[:, [20, 21, 23, 24]] = np.nan
    for choice in (True, emit.mask):
        assert_array_equal(unmix.open_cube(emit.path, cloud_mask=choice), expected)
    assert_array_equal(unmix.open_cube(emit.path), emit.values)


def test_refusals(emit):
    with pytest.raises(unmix.UnmixError, match="cloud flags, not spectra"):
        unmix.open_cube(emit.mask)
    with pytest.raises(unmix.UnmixError, match="not an EMIT mask"):
        unmix.open_cube(emit.path, cloud_mask=emit.path)
    with h5py.File(emit.mask, "r+") as file:
        file.attrs["geotransform"] = file.attrs["geotransform"] + [1, 0, 0, 0, 0, 0]
    with pytest.raises(unmix.UnmixError, match="same scene"):
        unmix.open_cube(emit.path, cloud_mask=True)
    emit.mask.unlink()
    with pytest.raises(unmix.UnmixError, match=f"does not have {MASK}"):
        unmix.open_cube(emit.path, cloud_mask=True)
    with h5py.File(emit.path, "r+") as file:
        file["location/glt_x"][0, 0] = 201
    with pytest.raises(unmix.UnmixError, match="points outside"):
        unmix.open_cube(emit.path)
    emit.path.write_bytes(emit.path.read_bytes()[:50_000])
    with pytest.raises(unmix.UnmixError, match="incomplete"):
        unmix.open_cube(emit.path)
