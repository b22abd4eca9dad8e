"""Libraries of many spectra: exact fits, in a memory that does not grow with the square of their number."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import rasterio
import xarray as xr
from core.test_solvers import KINDS, problem, solved
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

import unmix
from unmix._api import mapping
from unmix._kernels import large_library, solvers

pytestmark = pytest.mark.filterwarnings("ignore::unmix.UnmixWarning")


def alike(n, bands, pixels=12, seed=0):
    """Return smooth spectra in families of near-copies, and noisy mixtures of a few of them."""
    rng = np.random.default_rng(seed)
    families = 0.4 + np.cumsum(rng.normal(0, 0.02, (15, bands)), axis=1)
    library = families[np.sort(rng.integers(15, size=n))] * rng.uniform(0.8, 1.2, (n, 1))
    library += rng.normal(0, 0.003, library.shape)
    mixed = np.einsum(
        "pk,pkb->pb", rng.dirichlet([1] * 3, pixels), library[rng.integers(n, size=(pixels, 3))]
    )
    return library, mixed + rng.normal(0, 0.003, mixed.shape)


def assert_optimal(fractions, library, pixels, summed):
    gradient = (fractions @ library - pixels) @ library.T
    if summed:
        assert_allclose(fractions.sum(axis=1), 1, atol=1e-9, rtol=0)
        gradient -= gradient.min(axis=1, keepdims=True)
    assert fractions.min() >= 0
    assert gradient.min() > -1e-6
    assert np.abs(gradient[fractions > 0]).max(initial=0) < 1e-6


@pytest.mark.parametrize(("n", "bands"), [(40, 60), (75, 120), (1500, 50)])
def test_the_fractions_are_scipys(n, bands):
    library, pixels = alike(n, bands)
    assert_allclose(solved(pixels, library, "nnls")[0], [nnls(library.T, x)[0] for x in pixels], atol=1e-8)
    # Lawson and Hanson's reduction of fractions that sum to 1.
    weights = np.array(
        [nnls(np.vstack([(library - x).T, np.ones(n)]), np.eye(bands + 1)[-1])[0] for x in pixels]
    )
    assert_allclose(solved(pixels, library)[0], weights / weights.sum(axis=1, keepdims=True), atol=1e-8)


@pytest.mark.parametrize("solver", ["fcls", "nnls"])
@pytest.mark.parametrize("kind", KINDS)
def test_awkward_spectra_are_solved_without_a_gram_matrix(solver, kind, monkeypatch):
    monkeypatch.setattr(solvers, "_MANY", 0)
    monkeypatch.setattr(solvers, "_DUAL_CONDITION", 0)
    monkeypatch.setattr(large_library, "_RUNS", 1)
    monkeypatch.setattr(large_library, "_COMPONENTS", 2)
    for n in (1, 2, 3, 9, 24, 70):
        library, pixels = problem(n, n, kind)
        assert_optimal(solved(pixels, library, solver)[0], library, pixels, solver == "fcls")


@pytest.mark.parametrize("solver", ["fcls", "nnls"])
@pytest.mark.parametrize("scale", [2.0**-480, 1.0, 2.0**480])
@pytest.mark.parametrize("bands", [4, 30])
def test_copies_few_bands_and_units_do_no_harm(solver, scale, bands):
    library, pixels = alike(700, bands)
    library, pixels = np.vstack([library, library]), np.vstack([pixels, library[:3], np.zeros(bands)])
    assert_optimal(solved(pixels * scale, library * scale, solver)[0], library, pixels, solver == "fcls")


def test_memory_follows_the_size_of_the_library():
    library, pixels = alike(20_000, 8)
    solved(pixels, library[:1500])
    tracemalloc.start()
    try:
        fractions = solved(pixels, library)[0]
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()
    assert_optimal(fractions, library, pixels, True)


@pytest.mark.parametrize("most", [3, 20])
def test_chunks_shrink_as_the_layers_grow(most, monkeypatch):
    library, pixels = alike(49, 6, pixels=63)
    cube = pixels.reshape(9, 7, 6)
    monkeypatch.setattr(mapping, "_CHUNK_VALUES", 50 * most)
    lazy = unmix.abundances(da.from_array(cube, (5, -1, -1)), library)
    assert max(lazy.chunks["y"]) * max(lazy.chunks["x"]) <= most
    xr.testing.assert_allclose(lazy.compute(), unmix.abundances(cube, library), atol=1e-9)


def test_a_map_of_many_bands_has_small_tiles(tmp_path):
    values = np.random.default_rng(0).random((1100, 3, 4), np.float32)
    unmix.write_geotiff(xr.DataArray(values, dims=("endmember", "y", "x")), tmp_path / "many.tif")
    with rasterio.open(tmp_path / "many.tif") as file:
        assert file.block_shapes[0] == (64, 64)
        assert_array_equal(file.read(), values)


def test_more_spectra_than_a_geotiff_has_bands_are_refused_before_any_scene_is_opened(tmp_path):
    with pytest.raises(unmix.UnmixError, match=r"65,536 bands.*GeoTIFF is 65,535"):
        unmix.write_geotiff(
            xr.DataArray(np.zeros((2**16, 1, 1)), dims=("band", "y", "x")), tmp_path / "a.tif"
        )
    np.ones((2**16, 3), "<f4").tofile(tmp_path / "many.sli")
    lines = ["ENVI", "file type = ENVI Spectral Library", "samples = 3", f"lines = {2**16}", "bands = 1"]
    (tmp_path / "many.hdr").write_text(
        "\n".join([*lines, "data type = 4", "byte order = 0", "interleave = bsq"])
    )
    (tmp_path / "scene.tif").write_text("This would be refused too.")
    with pytest.raises(unmix.UnmixError, match=r"library has 65,536 spectra.*abundances.tif.*--cover"):
        unmix.run(tmp_path / "scene.tif", tmp_path / "out", library=tmp_path / "many.sli")


@pytest.mark.parametrize(
    ("solver", "n", "bands"), [("fcls", 800, 8), ("nnls", 200, 8), ("scaled", 200, 5), ("sparse", 20, 4)]
)
def test_with_few_bands_the_chunks_do_not_choose_among_exact_fits(solver, n, bands):
    library, pixels = alike(n, bands, pixels=300)
    whole = unmix.abundances(pixels, library, solver).abundance.values
    alone = [unmix.abundances(pixel[None], library, solver).abundance.values for pixel in pixels]
    assert_allclose(np.hstack(alone), whole, atol=1e-6)
