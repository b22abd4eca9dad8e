"""Comparing a cube with what was built."""

import numpy as np
import rasterio
from numpy.testing import assert_allclose
from products.building import X, Y

from unmix._pipeline.batch.find_scenes import arguments, find_scenes


def assert_grid(cube):
    assert rasterio.CRS.from_wkt(cube.spatial_ref.crs_wkt).to_epsg() == 32633
    assert_allclose(np.r_[cube.x, cube.y], np.r_[X, Y], rtol=0, atol=1e-6)


def assert_holds(cube, built):
    assert_allclose(cube, built.values, rtol=0, atol=1e-6)
    assert_allclose(cube.wavelength, built.wavelength)
    if built.fwhm is not None:
        assert_allclose(cube.fwhm, built.fwhm)
    if built.gridded:
        assert_grid(cube)


def scenes_in(*named, others=()):
    found = find_scenes(arguments(list(named)), list(map(str, others)))
    assert [scene.problem for scene in found if scene.problem] == []
    return found
