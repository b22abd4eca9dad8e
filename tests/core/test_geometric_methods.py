"""MVE-SPA, VCA, N-FINDR and `reduce`, each against its own definition."""

import dask.array as da
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from core import textbook
from core.streaming import NAMED, mode, picked, separable, streamed
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import real

from unmix._api.surveyed import surveyed
from unmix._extractors.mve import ellipsoid

both = pytest.mark.parametrize("how", ["held", "streamed"])
seeds = st.integers(0, 2**16)


def leading(rows, size):
    return np.linalg.svd(rows, full_matrices=False)[2][:size].T


def whitened(rows, size):
    return np.linalg.svd(rows, full_matrices=False)[0][:, :size] * np.sqrt(len(rows))


def assert_smallest_ellipsoid(points, shape):
    """John: a ball is the smallest ellipsoid iff it holds all, and sum(w u u') = I over those touching it."""
    ball = points @ scipy.linalg.sqrtm(shape).real
    lengths = np.square(ball).sum(axis=1)
    assert lengths.max() <= 1 + 1e-12
    touching = ball[lengths > 1 - 1e-6]
    outer = np.einsum("ki,kj->ijk", touching, touching).reshape(-1, len(touching))
    assert scipy.optimize.nnls(outer, np.eye(len(shape)).ravel())[1] < 1e-6


@pytest.mark.parametrize(("scene", "r"), [("samson", 3), ("jasper", 4), ("jasper", 10)])
def test_the_ellipsoid_of_a_real_scene_is_the_smallest(data, scene, r):
    cube = real(data, scene)[0]
    points = whitened(cube.reshape(-1, cube.shape[2]), r)
    with streamed(sample=200):
        shape = ellipsoid(surveyed(da.from_array(points, (3000, -1))).pixels)
    assert_smallest_ellipsoid(points, shape)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(textbook, "TIE", 1e-6)  # The pixels that touch it tie only as nearly as it was solved.
        expected = textbook.spa(scipy.linalg.sqrtm(shape).real @ points.T, r)
    assert picked(cube, r, "mve-spa") == expected


@given(seeds, st.integers(2, 7), st.sampled_from([3, 2048]))
def test_the_ellipsoid_of_any_cloud_is_the_smallest(seed, r, working_set):
    rng = np.random.default_rng(seed)
    points = rng.standard_t(5, (200, r)) + rng.standard_normal(r)
    points[2:, 0] *= seed % 2  # A direction that only two pixels have.
    points = whitened(points, r)
    with streamed(block=70), pytest.MonkeyPatch.context() as patch:
        patch.setattr("unmix._extractors.mve._WORKING_SET", working_set)
        assert_smallest_ellipsoid(points, ellipsoid(surveyed(points).pixels))


@pytest.mark.parametrize("method", ["mve-spa", "vca", "n-findr"])
@settings(max_examples=15)
@given(seeds, st.integers(2, 6), st.integers(0, 5), st.sampled_from([0, 0.002, 0.2]), st.integers(40, 150))
def test_chunks_do_not_matter_and_pure_pixels_are_found(method, seed, r, spare_bands, noise, chunk):
    pixels, pure = separable(np.random.default_rng(seed), 150, r + spare_bands, r, noise)
    expected = picked(pixels, r, method, seed=seed)
    assert noise or sorted(expected) == pure
    with streamed(tile=1):
        assert picked(da.from_array(pixels, (chunk, -1)), r, method, seed=seed) == expected


@pytest.mark.parametrize("method", ["mve-spa", "vca", "n-findr"])
def test_chunks_do_not_matter_on_a_real_scene(data, method):
    cube = real(data, "jasper")[0]
    expected = picked(cube, 6, method)
    with streamed(sample=200, nominees=8):
        assert picked(da.from_array(cube, (40, 70, -1), name=False), 6, method) == expected


@pytest.mark.parametrize("method", ["mve-spa", "vca"])
def test_chunks_do_not_matter_with_many_copies_and_no_band_to_spare(method):
    for seed in range(15):
        rng = np.random.default_rng(seed)
        pixels = rng.random((30, 5))[rng.integers(30, size=300)]
        expected = picked(pixels, 5, method)
        with mode("streamed"):
            assert picked(pixels, 5, method) == expected


def test_vca_follows_its_seed():
    pixels = np.random.default_rng(0).random((300, 8))
    first, again, other = (picked(pixels, 5, "vca", seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@both
def test_vca_sees_through_shading_and_past_black_pixels(how):
    rng = np.random.default_rng(1)
    pixels, pure = separable(rng, 300, 20, 4)
    shaded = np.vstack([pixels * rng.uniform(0.3, 1.5, (300, 1)), np.zeros((3, 20))])
    with mode(how):
        assert sorted(picked(shaded, 4, "vca")) == pure


@both
@pytest.mark.parametrize("r", [2, 4, 7])
def test_no_swap_enlarges_the_simplex_of_n_findr(how, r):
    pixels = np.random.default_rng(r).standard_normal((300, 10))
    centred = pixels - pixels.mean(axis=0)
    points = np.column_stack([centred @ leading(centred, r - 1), np.ones(300)])
    with mode(how):
        simplex = points[picked(pixels, r, "n-findr")]
    for k in range(r):
        swapped = np.repeat(simplex[None], 300, axis=0)
        swapped[:, k] = points
        assert np.abs(np.linalg.det(swapped)).max() <= abs(np.linalg.det(simplex)) * (1 + 1e-9)


def projected(rows, r, reduce):
    mean = rows.mean(axis=0) * (reduce == "pca")
    axes = leading(rows - mean, r - (reduce == "pca"))
    return mean + (rows - mean) @ axes @ axes.T


@pytest.mark.parametrize("reduce", ["pca", "svd"])
@pytest.mark.parametrize("method", textbook.METHODS)
@settings(max_examples=6)
@given(seeds, st.integers(2, 6), st.integers(40, 150))
def test_reduce_is_the_method_on_the_projected_pixels(method, reduce, seed, r, chunk):
    pixels = separable(np.random.default_rng(seed), 150, 12, r, noise=0.1)[0]
    expected = textbook.picks(method, projected(pixels, r, reduce), r)
    assert picked(pixels, r, method, reduce=reduce) == expected
    with streamed(tile=1):
        assert picked(da.from_array(pixels, (chunk, -1)), r, method, reduce=reduce) == expected


@pytest.mark.parametrize("reduce", ["pca", "svd"])
def test_reduce_on_a_real_scene(data, reduce):
    rows = real(data, "jasper")[0].reshape(10000, -1)
    expected = textbook.picks("tl-spa2", projected(rows, 4, reduce), 4)
    assert expected != textbook.picks("tl-spa2", rows, 4)
    with streamed(sample=200):
        assert picked(rows, 4, "tl-spa2", reduce=reduce) == expected


@pytest.mark.parametrize("reduce", ["pca", "svd"])
@pytest.mark.parametrize("method", NAMED[6:])
def test_reduce_does_not_depend_on_chunks(method, reduce):
    for seed in range(6):
        pixels = separable(np.random.default_rng(seed), 150, 12, 4, noise=0.1)[0]
        expected = picked(pixels, 4, method, reduce=reduce)
        with mode("streamed"):
            assert picked(pixels, 4, method, reduce=reduce) == expected


@both
def test_copies_do_not_crowd_out_an_earlier_pixel_that_touches_the_ellipsoid(how, monkeypatch):
    monkeypatch.setattr("unmix._extractors.mve._WORKING_SET", 8)
    corners = np.linalg.qr(np.random.default_rng(0).standard_normal((5, 5)))[0]
    inside = np.tile(corners.mean(axis=0), (50, 1))
    pixels = np.vstack([inside, corners * (1 - 1e-7), np.tile(corners, (20, 1))])
    with mode(how):
        assert picked(pixels, 5, "mve-spa") == list(range(50, 55))
