"""NetCDF and HDF5 files that are no known product."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unmix

MICROMETRES = np.linspace(0.41234, 2.4, 12)


def save_netcdf(path, values, order):
    axes = [
        ("wavelengths", MICROMETRES, "um"),
        ("latitude", 50 - 0.001 * np.arange(values.shape[1]), "degrees_north"),
        ("longitude", 10 + 0.001 * np.arange(values.shape[2]), "degrees_east"),
    ]
    with h5py.File(path, "w") as file:
        file["reflectance"] = values.transpose(order)
        for dim, (name, labels, unit) in zip(file["reflectance"].dims, [axes[k] for k in order], strict=True):
            file[name] = labels
            file[name].make_scale(name)
            file[name].attrs["units"] = np.bytes_(unit)
            dim.attach_scale(file[name])
    return path


def test_a_netcdf_axis_gives_the_wavelengths(scene, tmp_path):
    cube = unmix.open_cube(save_netcdf(tmp_path / "s.nc", scene, (0, 1, 2)))
    assert_array_equal(cube, scene)
    assert_allclose(cube.wavelength, 1000 * MICROMETRES)


@pytest.mark.parametrize("order", [(1, 2, 0), (1, 0, 2), (2, 1, 0)])
def test_rows_are_not_read_as_bands(scene, tmp_path, order):
    with pytest.raises(unmix.UnmixError, match=r"'l\w+itude' as its first axis"):
        unmix.open_cube(save_netcdf(tmp_path / "s.nc", scene, order))


@pytest.mark.parametrize("name", ["s.h5", "s.nc"])
def test_axes_without_names_get_a_warning(scene, tmp_path, name):
    with h5py.File(tmp_path / name, "w") as file:
        file["cube"] = scene
    with pytest.warns(unmix.UnmixWarning, match="read as 12 bands of 37 x 45 pixels"):
        assert unmix.open_cube(tmp_path / name).shape == scene.shape
