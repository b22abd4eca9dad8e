"""Real scenes against real libraries, with nothing said about bands or scale."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

from unmix import UnmixWarning, abundances, open_cube, read_library


def test_the_hysu_targets_measure_nine_square_metres(data):
    library = read_library(data / "hysu/DLR_HySU_HS_library_ASCII.txt")
    with pytest.warns(UnmixWarning, match="multiplied by 0.0001"):
        fractions = abundances(open_cube(data / "hysu/Full.tif"), library).abundance.values
    areas = 0.7**2 * fractions[:, loadmat(data / "hysu/masks.mat")["targetsROI"] == 1].sum(axis=1)
    # Green Fabric is listed twice, and the last spectrum is the grass around the targets.
    assert_allclose([*areas[:4], areas[4:6].sum()], 9, rtol=0.06)


def test_a_mixture_is_found_among_the_498_usgs_spectra(data):
    library = read_library(data / "libraries/USGS_1995_Library.mat")
    truth = np.zeros((4, len(library)))
    truth[:, [17, 230, 490]] = np.random.default_rng(0).dirichlet([1, 1, 1], 4)
    assert_allclose(abundances(truth @ library.values, library).abundance.T, truth, atol=1e-3)


def test_the_usgs_library_fits_a_real_scene(data):
    cube = open_cube(data / "enmap/enmap_potsdam_tile_128_96.tif", window=(0, 0, 8, 8))
    maps = abundances(cube, read_library(data / "libraries/USGS_1995_Library.mat")).compute()
    assert maps.abundance.shape == (498, 8, 8)
    assert_allclose(maps.abundance.sum("endmember"), 1, atol=1e-5)
    assert maps.rmse.median() < 0.1 * cube.mean()
