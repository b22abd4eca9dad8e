"""A sparse matrix gives what its dense form gives, and is never made dense."""

import tracemalloc
import warnings

import numpy as np
import pytest
import xarray as xr
from core import textbook
from core.streaming import NAMED, picked
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

from unmix import UnmixError, UnmixWarning, abundances, extract

five = pytest.mark.parametrize("method", NAMED[:5])
FORMS = [sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_matrix, sparse.dok_array]


def mostly_zero(seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(-50, 100, (60, 25)) * (rng.random((60, 25)) < 0.15)


@five
@settings(max_examples=20)
@given(st.integers(0, 2**16), st.integers(1, 10), st.sampled_from(FORMS), st.sampled_from(["f8", "f4", "i1"]))
def test_picks_are_the_textbooks(method, seed, r, form, dtype):
    dense = mostly_zero(seed).astype(dtype)
    if dtype != "i1":
        dense[[0, 17, 59], [3, 0, 24]] = np.nan, np.inf, np.nan
    found = extract(form(dense), r, method)
    assert found["pixel"].values.tolist() == textbook.picks(method, dense, r)
    assert_array_equal(found, dense[found["pixel"]])


@five
def test_a_large_common_offset_does_not_cancel_the_differences(method):
    for seed in range(5):
        dense = mostly_zero(seed)
        dense[:, 0] += 1e10
        assert picked(sparse.csr_array(dense), 6, method) == picked(dense, 6, method)


@pytest.mark.parametrize("method", [*NAMED[5:], "auto"])
def test_the_other_methods_take_it_too(method):
    dense = np.abs(mostly_zero(0))
    xr.testing.assert_allclose(extract(sparse.csr_array(dense), 4, method), extract(dense, 4, method))


@pytest.mark.parametrize("reduce", ["pca", "svd"])
def test_reduce_takes_it_too(reduce):
    dense = mostly_zero(1)
    assert picked(sparse.csr_array(dense), 4, "tl-spa2", reduce=reduce) == picked(
        dense, 4, "tl-spa2", reduce=reduce
    )


@pytest.mark.parametrize("normalize", [False, True])
def test_abundances_equal_the_dense_ones(normalize):
    dense = mostly_zero(2)
    dense[9, 2] = np.nan
    ours, theirs = (abundances(x, dense[:4], normalize=normalize) for x in (sparse.csc_array(dense), dense))
    xr.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_repeated_entries_add_up_and_the_matrix_is_left_as_it_was(dtype):
    parts = np.array([2, 1, 2, 3, 1], dtype), np.array([1, 0, 1, 0, 2]), np.array([0, 3, 4, 5])
    matrix = sparse.csr_array(tuple(part.copy() for part in parts), shape=(3, 3))
    assert_array_equal(extract(matrix, 2, "spa"), [[1, 4, 0], [3, 0, 0]])
    for now, before in zip((matrix.data, matrix.indices, matrix.indptr), parts, strict=True):
        assert_array_equal(now, before)


@five
@pytest.mark.parametrize("n", [5, 8])
def test_a_matrix_of_eighty_gigabytes_stays_sparse_even_when_its_rank_runs_out(method, n):
    rng, size = np.random.default_rng(0), 100_000
    spectra = sparse.coo_array(
        (rng.uniform(1, 2, 20), (np.repeat(np.arange(5), 4), rng.choice(size, 20, replace=False))), (5, size)
    )
    weights, pure = rng.dirichlet(np.ones(5), size), rng.choice(size, 5, replace=False)
    weights[pure] = np.eye(5)
    matrix = sparse.csr_array(weights) @ spectra.tocsr()
    picked(matrix[:50], 2, method)  # Imports are not the matrix's memory.
    tracemalloc.start()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UnmixWarning)
            found = picked(matrix, n, method)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sorted(found) == sorted(pure)
    assert len(caught) == (n > 5)
    assert peak < size * size * 8 / 300


@pytest.mark.parametrize(
    ("dense", "message"),
    [(np.zeros((4, 3)), "zero"), (np.diag([np.nan] * 3), "No valid pixels"), (np.eye(3) * 1e200, "squares")],
)
def test_a_hopeless_matrix_is_refused(dense, message):
    with pytest.raises(UnmixError, match=message):
        extract(sparse.csr_array(dense), 2, "spa")
