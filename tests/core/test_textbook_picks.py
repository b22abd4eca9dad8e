"""The paper's methods pick what the paper's pseudocode picks, however the pixels are stored."""

from functools import cache

import dask.array as da
import numpy as np
import pytest
import scipy.linalg
from core import textbook
from core.streaming import NAMED, mode, picked, separable, streamed
from hypothesis import given
from hypothesis import strategies as st
from scenes import real

six = pytest.mark.parametrize("method", textbook.METHODS)
both = pytest.mark.parametrize("how", ["held", "streamed"])


@six
@pytest.mark.parametrize(("scene", "r"), [("samson", 3), ("samson", 9), ("jasper", 4), ("jasper", 12)])
def test_real_scenes_held_and_streamed(data, scene, r, method):
    cube = real(data, scene)[0]
    expected = textbook.picks(method, cube, r)
    assert picked(cube, r, method) == expected
    with streamed(sample=200, nominees=8):
        assert picked(da.from_array(cube, (33, 60, -1), name=False), r, method) == expected


@pytest.mark.parametrize("scene", ["samson", "jasper"])
def test_spa_is_pivoted_qr(data, scene):
    cube = real(data, scene)[0]
    pivots = scipy.linalg.qr(cube.reshape(-1, cube.shape[2]).T, mode="r", pivoting=True)[1][:20].tolist()
    assert picked(cube, 20, "spa") == pivots
    with streamed(sample=200, nominees=8):
        assert picked(cube, 20, "spa") == pivots


@st.composite
def stored_cubes(draw):
    """Return a cube as it is handed over, the same as float64 with NaN, and an r that its rank allows."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    shape = (draw(st.integers(1, 12)), draw(st.integers(1, 12)), draw(st.integers(1, 9)))
    dtype = np.dtype(draw(st.sampled_from(["f8", "f4", ">f4", "i2", ">u2", "u1", "i8"])))
    values = (rng.random(shape) * 250 - 100 * (dtype.kind != "u") + 1).astype(dtype)
    order = draw(st.permutations(range(3)))
    values = np.ascontiguousarray(values.transpose(order)).transpose(np.argsort(order))
    values = values[:: draw(st.sampled_from([1, -1])), :, :: draw(st.sampled_from([1, -1]))]
    gone = rng.random(shape[:2]) < draw(st.sampled_from([0, 0.2, 0.7]))
    gone.flat[rng.integers(gone.size)] = False
    mask = np.repeat(gone[:, :, None], shape[2], axis=2)
    if (~gone).sum() > 8:  # A few pixels lack one band alone.
        mask[(*rng.permutation(np.argwhere(~gone))[:2].T, rng.integers(shape[2]))] = True
    dense = np.where(mask, np.nan, values.astype(np.float64))
    if dtype.kind == "f" and draw(st.booleans()):
        values[mask] = draw(st.sampled_from([np.nan, np.inf, -np.inf]))
    elif mask.any():
        values = np.ma.MaskedArray(values, mask)
    if draw(st.booleans()):
        values = da.from_array(values, [draw(st.integers(-(-size // 3), size)) for size in shape], name=False)
    return values, dense, draw(st.integers(1, min(shape[2], (~mask.any(axis=2)).sum())))


@six
@given(stored_cubes(), st.integers(1, 20), st.integers(1, 3), st.sampled_from([5, 40, 2**16]))
def test_any_chunking_type_layout_and_mask(method, cube, sample, nominees, block):
    values, dense, r = cube
    rows = dense[np.isfinite(dense).all(axis=2)]
    expected = textbook.picks(method, dense, r) if len(rows) > 1 else None
    expected = expected or np.flatnonzero(np.isfinite(dense).all(axis=2)).tolist()
    with streamed(sample, nominees, block, tile=1):
        assert picked(values, r, method) == expected


@both
@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("seed", range(2))
def test_of_equal_pixels_the_first_is_picked(method, how, seed):
    rng = np.random.default_rng(seed)
    distinct = separable(rng, 12, 7, 4, noise=0.01)[0]
    copies = rng.integers(12, size=400)
    first = np.unique(copies, return_index=True)[1]
    expected = picked(distinct[copies], 4, method)
    assert set(expected) <= set(first)
    with mode(how):
        assert picked(da.from_array(distinct[copies], (130, -1)), 4, method) == expected


@both
@pytest.mark.parametrize("method", [*textbook.METHODS, "mve-spa"])
def test_of_equally_long_pixels_the_first_is_picked(method, how):
    corners = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]
    pixels = np.vstack([np.tile(corners.mean(axis=0), (50, 1)), np.tile(corners, (20, 1))])
    with mode(how):
        assert picked(pixels, 6, method) == list(range(50, 56))


@cache
def ill_conditioned(seed, noise):
    """The paper's ill-conditioned matrices, with singular values from 1 to 1e-6."""
    rng = np.random.default_rng(seed)
    U, _, Vt = np.linalg.svd(rng.random((40, 10)), full_matrices=False)
    H = np.vstack([np.eye(10), rng.dirichlet(np.full(10, 0.5), 200)])
    order = rng.permutation(len(H))
    X = H[order] @ (U * np.logspace(0, -6, 10) @ Vt).T
    N = rng.standard_normal(X.shape)
    return X + noise * np.linalg.norm(X) / np.linalg.norm(N) * N, np.flatnonzero(order < 10).tolist()


@six
@both
@pytest.mark.parametrize("noise", [0, 1e-6, 1e-5])
def test_a_conditioning_of_a_million(method, how, noise):
    for seed in range(3):
        pixels = ill_conditioned(seed, noise)[0]
        with mode(how):
            assert picked(pixels, 10, method) == textbook.picks(method, pixels, 10)


@both
@pytest.mark.parametrize("method", NAMED)
def test_pure_pixels_are_recovered_at_that_conditioning(method, how):
    pixels, pure = ill_conditioned(0, 0)
    with mode(how):
        assert sorted(picked(pixels, 10, method)) == pure


@both
@pytest.mark.parametrize("method", ["t-spa", "tl-spa", "tl-spa2", "faw", "n-findr"])
def test_a_triangle_in_the_plane_is_found(method, how):
    pixels, pure = separable(np.random.default_rng(1), 200, 2, 3)
    with mode(how):
        assert sorted(picked(pixels - pixels.mean(axis=0), 3, method)) == pure


def test_lift_multiplies_the_height():
    pixels = np.random.default_rng(2).random((300, 8))
    expected = [textbook.spa(textbook.translated_and_lifted(pixels.T, 6, lift), 6) for lift in (0.01, 100)]
    assert expected[0] != expected[1]
    assert [picked(pixels, 6, "tl-spa", lift=lift) for lift in (0.01, 100)] == expected


@both
@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("scale", [2.0**-480, 2.0**-60, 2.0**60, 2.0**480])
def test_the_units_do_not_matter(method, how, scale):
    pixels = separable(np.random.default_rng(3), 150, 9, 4, noise=0.003)[0]
    expected = picked(pixels, 4, method)
    with mode(how):
        assert picked(pixels * scale, 4, method) == expected
