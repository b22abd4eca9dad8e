"""Abundances against the optimality conditions, SciPy and NumPy."""

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import xarray as xr
from core.streaming import Counted
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from unmix import UnmixError, abundances

SOLVERS = ["fcls", "nnls", "scls", "ucls", "scaled"]
KINDS = ["plain", "duplicate", "near duplicate", "zero", "midpoint", "too many", "ill-conditioned", "grid"]
seeds = st.integers(0, 2**16)
# These problems put pixels far from the endmembers on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:The fit explains little", "ignore:The fractions are absurd")


def problem(seed, n=5, kind="plain"):
    """Return endmembers, and pixels inside their simplex, on its vertices, near it and far from it."""
    rng = np.random.default_rng(seed)
    bands = max(1, n // 2) if kind in ("too many", "grid") else n + 6
    W = rng.integers(3, size=(n, bands)).astype(float) if kind == "grid" else rng.random((n, bands))
    if kind == "ill-conditioned":
        U, _, Vt = np.linalg.svd(W, full_matrices=False)
        W = U * np.logspace(0, -rng.integers(3, 9), n) @ Vt
    last = {"duplicate": W[0], "near duplicate": W[0] + 1e-8 * W[-1], "zero": 0, "midpoint": W[:2].mean(0)}
    W[-1] = last.get(kind, W[-1])
    mixed = rng.dirichlet(np.full(n, 0.3), 40) @ W
    noise = rng.standard_normal(mixed.shape) * np.repeat([0, 1e-6, 0.05, 3], 10)[:, None]
    return W, np.vstack([mixed + noise, W, np.zeros(bands)])


def solved(pixels, W, solver="fcls", **options):
    maps = abundances(pixels, W, solver, **options)
    return maps.abundance.values.T, maps.rmse.values


def rms(residuals):
    return np.sqrt(np.mean(residuals**2, axis=-1))


@pytest.mark.parametrize("solver", ["fcls", "nnls"])
@pytest.mark.parametrize("kind", KINDS)
@given(seeds, st.integers(1, 24))
def test_the_kkt_conditions_hold(solver, kind, seed, n):
    W, pixels = problem(seed, n, kind)
    A, rmse = solved(pixels, W, solver)
    gradient = (A @ W - pixels) @ W.T
    if solver == "fcls":
        assert_allclose(A.sum(axis=1), 1, atol=1e-9, rtol=0)
        gradient -= gradient.min(axis=1, keepdims=True)
    assert A.min() >= 0
    assert gradient.min() > -1e-6
    assert np.abs(gradient[A > 0]).max(initial=0) < 1e-6
    assert_allclose(rmse, rms(A @ W - pixels), rtol=1e-6, atol=1e-9)


@given(seeds, st.integers(2, 12), st.sampled_from(["plain", "ill-conditioned", "duplicate"]))
def test_fractions_sum_to_one_for_pixels_on_quite_another_scale(seed, n, kind):
    W, pixels = problem(seed, n, kind)
    assert_allclose(solved(1e4 * pixels, W)[0].sum(axis=1), 1, atol=1e-8, rtol=0)


@given(seeds, st.integers(1, 12))
def test_nnls_and_scaled_equal_scipy(seed, n):
    W, pixels = problem(seed, n)
    expected = np.array([scipy.optimize.lsq_linear(W.T, x, (0, np.inf), "bvls", 1e-14).x for x in pixels])
    assert_allclose(solved(pixels, W, "nnls")[0], expected, atol=1e-8)
    maps = abundances(pixels, W, "scaled")
    assert_allclose(maps.brightness, expected.sum(axis=1), atol=1e-8)
    assert_allclose((maps.abundance * maps.brightness).T, expected, atol=1e-8)
    assert_allclose(maps.abundance.sum("endmember"), 1)
    assert_allclose(maps.rmse, rms(expected @ W - pixels), atol=1e-8)


@given(seeds, st.integers(2, 12), st.sampled_from(["plain", "duplicate", "zero", "midpoint", "too many"]))
def test_ucls_and_scls_are_the_least_squares_of_least_norm(seed, n, kind):
    W, pixels = problem(seed, n, kind)
    assert_allclose(solved(pixels, W, "ucls")[0], np.linalg.lstsq(W.T, pixels.T, 1e-10)[0].T, atol=1e-8)
    plane = scipy.linalg.null_space(np.ones((1, n))).T
    expected = 1 / n + (pixels - W.mean(axis=0)) @ scipy.linalg.pinv(plane @ W, atol=1e-10) @ plane
    A, rmse = solved(pixels, W, "scls")
    assert_allclose(A, expected, atol=1e-8)
    assert_allclose(rmse, rms(expected @ W - pixels), atol=1e-8)


@pytest.mark.parametrize("solver", SOLVERS)
def test_normalize_fits_unit_vectors_and_keeps_the_units_of_the_error(solver):
    W, pixels = problem(0)
    lengths = np.linalg.norm(pixels[:-1], axis=1)
    expected, error = solved(pixels[:-1] / lengths[:, None], W / np.linalg.norm(W, axis=1)[:, None], solver)
    A, rmse = solved(pixels, W * np.arange(1, 6)[:, None], solver, normalize=True)
    assert_allclose(A[:-1], expected, atol=1e-9)
    assert_allclose(rmse[:-1], error * lengths, atol=1e-9)
    assert np.isfinite(A[-1]).all()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kind", ["plain", "duplicate"])
@pytest.mark.parametrize("scale", [2.0**-495, 2.0**-40, 2.0**40, 2.0**490])
def test_the_units_do_not_matter(solver, kind, scale):
    W, pixels = problem(1, 8, kind)
    expected, error = solved(pixels, W, solver)
    A, rmse = solved(pixels * scale, W * scale, solver)
    assert_allclose(A @ W, expected @ W, atol=1e-8)
    assert_allclose(rmse / scale, error, atol=1e-8)


@pytest.mark.parametrize(("data", "spectra"), [(1e200, 1), (1, 1e200), (1e200, 1e200), (1e-200, 1e-200)])
def test_values_whose_squares_do_not_fit_a_float_are_refused(data, spectra):
    W, pixels = problem(2)
    with pytest.raises(UnmixError, match="squares"):
        abundances(pixels * data, W * spectra)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("solver", SOLVERS)
def test_missing_pixels_are_nan_and_missing_bands_do_not_count(solver, normalize):
    W, pixels = problem(3)
    expected = abundances(pixels[:, 1:], W[:, 1:], solver, normalize=normalize)
    W[2, 0] = pixels[5, 0] = pixels[7, 3] = pixels[8] = np.nan
    pixels[9, 4] = -np.inf
    maps = abundances(pixels, W, solver, normalize=normalize)
    xr.testing.assert_allclose(maps, expected.where(~expected.pixel.isin([7, 8, 9])), atol=1e-10)


@pytest.mark.parametrize("solver", ["fcls", "scaled"])
def test_a_lazy_cube_gives_lazy_maps_in_one_pass(solver):
    W, pixels = problem(4)
    cube = pixels[:42].reshape(6, 7, -1)
    lazy = Counted(cube, (4, 3, -1))
    maps = abundances(lazy.array, W, solver)
    assert lazy.passes == 0
    assert all(dask.is_dask_collection(layer) for layer in maps.values())
    assert (maps.abundance.dims, maps.rmse.dims) == (("endmember", "y", "x"), ("y", "x"))
    xr.testing.assert_allclose(maps.compute(), abundances(cube, W, solver), atol=1e-10)
    assert lazy.passes == 1


def test_lazy_maps_of_different_fits_stay_apart():
    W, pixels = problem(5)
    fits = [(W, "fcls", False), (W, "fcls", True), (W, "nnls", False), (W[::-1], "fcls", False)]
    lazy = [abundances(da.from_array(pixels, 20), w, solver, normalize=unit) for w, solver, unit in fits]
    for maps, (w, solver, unit) in zip(dask.compute(*lazy), fits, strict=True):
        assert_allclose(maps.abundance.T, solved(pixels, w, solver, normalize=unit)[0], atol=1e-10)


@given(st.permutations(range(3)), st.sampled_from([None, (2, 7, 4), ((3, 0, 3), (7, 0), 11)]), st.booleans())
def test_layout_type_and_chunks_do_not_matter(order, chunks, whole_numbers):
    W, pixels = problem(6)
    cube = (100 * pixels[:42]).reshape(6, 7, -1).astype("i2" if whole_numbers else "f4")
    expected = solved(cube.reshape(42, -1).astype(float), 100 * W)[0].T.reshape(5, 6, 7)
    cube = np.ascontiguousarray(cube.transpose(order)).transpose(np.argsort(order))
    before = cube.copy()
    maps = abundances(cube if chunks is None else da.from_array(cube, chunks), 100 * W)
    assert_allclose(maps.abundance, expected, atol=1e-9)
    assert_array_equal(cube, before)


@pytest.mark.parametrize(
    ("endmembers", "solver", "message"),
    [
        (np.eye(3), "magic", "Unknown solver 'magic'.*fcls, nnls"),
        (np.ones((3, 2)), "fcls", "^`endmembers` has 2 bands and the data has 3"),
        (np.ones((2, 2, 3)), "fcls", r"shape \(2, 2, 3\)"),
        (np.ones((0, 3)), "fcls", "`endmembers` must be spectra"),
        (np.eye(3) * 1j, "fcls", "`endmembers` must be spectra"),
        ("spectra.csv", "fcls", "`endmembers` must be spectra"),
        (np.diag([np.nan] * 3), "fcls", "No good band"),
    ],
)
def test_bad_arguments_are_named(endmembers, solver, message):
    with pytest.raises(UnmixError, match=message) as caught:
        abundances(np.ones((4, 3)), endmembers, solver)
    assert "the library" not in str(caught.value).lower()
