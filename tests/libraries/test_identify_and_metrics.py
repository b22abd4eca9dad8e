"""Naming endmembers, and scoring them against a reference."""

from itertools import permutations

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from unmix import UnmixError, abundance_rmse, identify, read_library, spectral_angles

SEEDS = st.integers(0, 2**32)


def degrees(first, second):
    return np.degrees(np.arccos(1 - cdist(first, second, "cosine")))


def test_matches_are_the_nearest_in_order():
    rng = np.random.default_rng(0)
    found, library = rng.random((3, 8)), rng.random((20, 8))
    result, apart = identify(1e4 * found, library, top=4), degrees(found, library)
    assert_allclose(result.angle, np.sort(apart)[:, :4])
    assert result["name"].values.tolist() == [
        [f"spectrum {k + 1}" for k in row[:4]] for row in apart.argsort()
    ]


def test_quality_follows_the_angle():
    turns = np.radians([4.9, 5.1, 9.9, 10.1])
    result = identify(np.c_[np.cos(turns), np.sin(turns), 0 * turns], [[1, 0, 0]])
    assert result.quality.values.tolist() == [["good"], ["fair"], ["fair"], ["poor"]]


def test_a_few_shared_bands_make_no_match():
    found = np.arange(1.0, 11)
    result = identify(found, [np.where(found < 5, found, np.nan), found + 1])
    assert result["name"].values.tolist() == [["spectrum 2", ""]]
    assert result.quality.values[0, 1] == "poor"


def test_bad_bands_do_not_count():
    found = xr.DataArray([1, 2, 99, 4], {"good_band": ("band", [True, True, False, True])}, "band")
    assert identify(found, [[1, 2, 3, 4]]).angle.item() == pytest.approx(0, abs=1e-9)


def test_image_spectra_find_their_field_spectra(data):
    image = read_library(data / "hysu/DLR_HySU_HS_library_ASCII.txt")
    best = identify(image, data / "hysu/DLR_HySU_SVC_ASCII.txt").sel(rank=1)
    for ours, theirs in zip(best.endmember.values, best["name"].values, strict=True):
        assert ours.startswith(theirs.split("'")[1])
    assert "poor" not in best.quality.values


def test_fabric_is_a_poor_match_among_soils_and_plants(data):
    image = read_library(data / "hysu/DLR_HySU_HS_library_ASCII.txt")
    best = identify(image, data / "libraries/basic_endmember_library.csv").sel(rank=1)
    assert best.quality.sel(endmember="Blue Fabric") == "poor"
    assert best["name"].sel(endmember="Grass") == "PV"


@pytest.mark.parametrize("arguments", [{"top": 0}, {"top": 1.5}, {"endmembers": "a"}, {"library": [[[1]]]}])
def test_wrong_arguments(arguments):
    with pytest.raises(UnmixError, match=f"`{next(iter(arguments))}` must be"):
        identify(**{"endmembers": [[1, 2, 3]], "library": [[1, 2, 3]]} | arguments)


@given(SEEDS, st.integers(3, 5))
def test_angles_are_those_of_the_best_pairing(seed, count):
    found, reference = np.split(np.random.default_rng(seed).random((count + 3, 6)), [count])
    apart = degrees(reference, found)
    best = min(permutations(range(count), 3), key=lambda match: apart[range(3), match].sum())
    result = spectral_angles(found, reference)
    assert tuple(result["match"].values) == best
    assert_allclose(result, apart[range(3), best])


def test_angles_skip_nan_and_leave_spare_references_unpaired():
    result = spectral_angles([[1, np.nan, 1]], [[0, 1, -1], [1, 7, 0]])
    assert_allclose(result, [np.nan, 45])
    assert result["match"].values.tolist() == [-1, 0]


@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_tiny_angles_keep_their_digits(size):
    assert_allclose(spectral_angles([[size, 1e-9 * size]], [[1, 0]]), np.degrees(1e-9))


@settings(max_examples=10)
@given(SEEDS, st.integers(2, 4))
def test_rmse_is_that_of_the_best_pairing_however_the_maps_are_held(seed, chunk):
    found, reference = np.random.default_rng(seed).random((2, 3, 4, 4))
    found[1, 2, 3] = np.nan
    valid = np.isfinite(found).all(axis=0)
    least = min(np.mean((found[list(order)] - reference)[:, valid] ** 2) for order in permutations(range(3)))
    lazy = xr.DataArray(found, dims=("endmember", "y", "x")).transpose("x", "endmember", "y").chunk(chunk)
    assert_allclose([abundance_rmse(found, reference), abundance_rmse(lazy, reference)], np.sqrt(least))


def test_a_spare_map_is_compared_with_zero():
    assert abundance_rmse([[0.5], [0.3]], [[0.5]]) == pytest.approx(0.3 / np.sqrt(2))


def test_maps_of_other_pixels_are_refused():
    maps = xr.DataArray(np.ones((2, 3, 3)), {"y": [2, 1, 0]}, ("endmember", "y", "x"))
    for other, cause in [(maps[:, :2], "same pixels"), (maps[:, ::-1], "grids"), (maps * np.nan, "No pixel")]:
        with pytest.raises(UnmixError, match=cause):
            abundance_rmse(maps, other)
