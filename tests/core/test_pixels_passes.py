"""What `Pixels` promises an extractor, against NumPy on the whole matrix."""

import dask
import dask.array as da
import numpy as np
import pytest
from core import textbook
from core.streaming import Counted, mode, picked, streamed
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

from unmix import UnmixError
from unmix._api.surveyed import surveyed

ROWS = np.random.default_rng(0).standard_normal((120, 5)) + 3
ROWS[::7] = np.nan
VALID = np.flatnonzero(np.arange(120) % 7)
FORMS = {
    "numpy": ROWS,
    "band-major": np.asfortranarray(ROWS),
    "dask": da.from_array(ROWS.reshape(10, 12, 5), (4, 5, -1)),
    "sparse": sparse.csr_array(ROWS),
}


@given(st.sampled_from(list(FORMS)), st.sampled_from(["held", "streamed"]), st.text("tlm", max_size=4))
def test_every_pass_in_any_chain_of_views(form, how, chain):
    rng, dense = np.random.default_rng(1), ROWS[VALID]
    with mode(how):
        pixels = surveyed(FORMS[form]).pixels
        for step in chain:
            vector, matrix = rng.standard_normal(pixels.bands), rng.standard_normal((pixels.bands, 4))
            pixels, dense = {
                "t": (pixels.translated(vector), dense + vector),
                "l": (pixels.lifted(2.0), np.column_stack([dense, np.full(len(dense), 2.0)])),
                "m": (pixels.multiplied(matrix), dense @ matrix),
            }[step]
        lengths = np.linalg.norm(dense, axis=1)
        assert (pixels.count, pixels.bands) == dense.shape
        assert_allclose(pixels.mean(), dense.mean(axis=0), atol=1e-10)
        assert_allclose(pixels.covariance(), np.cov(dense.T, bias=True), atol=1e-10)
        assert_allclose(pixels.lengths(), [lengths.min(), np.sqrt(np.mean(lengths**2))])
        assert_allclose(pixels.take(VALID[[50, 3, 50]]), dense[[50, 3, 50]], atol=1e-10)
        assert_array_equal(pixels.spa(3), VALID[textbook.spa(dense.T, 3)])
        best = np.unique(np.argsort(-dense[:, :2], axis=0)[:6])
        assert_array_equal(pixels.top(lambda values: values[:, :2], 6)[0], VALID[best])
        seen = pixels.map_reduce(lambda i, values: dict(zip(i, values, strict=True)), lambda a, b: a | b)
        assert_allclose([seen[index] for index in VALID], dense, atol=1e-10)
        assert len(seen) == len(VALID)


@pytest.mark.parametrize("size", [1, 8, 30, 1000])
@pytest.mark.parametrize("form", FORMS)
def test_the_sample_is_the_same_however_it_is_drawn(form, size):
    expected = surveyed(ROWS).pixels.sample(size)[0]
    with mode("streamed"):
        indices, values = surveyed(FORMS[form]).pixels.sample(size)
    assert len(indices) == min(size, len(VALID))
    assert_array_equal(indices, expected)
    assert_array_equal(values, ROWS[indices])


def test_take_reads_only_the_chunk_that_it_needs():
    lazy = Counted(ROWS.reshape(10, 12, 5), (4, 5, -1))
    with streamed(sample=1):
        pixels = surveyed(lazy.array).pixels
        lazy.reads.clear()
        assert_array_equal(pixels.take([66, 67]), ROWS[[66, 67]])
    assert lazy.reads == {(1, 1, 0): 1}


@pytest.mark.parametrize("how", ["held", "streamed"])
def test_top_skips_nan_and_takes_any_k(how):
    with mode(how):
        pixels = surveyed(ROWS).pixels
        indices = pixels.top(lambda values: np.where(values[:, 0] > 4, 1.0, np.nan), 10**15)[0]
    assert_array_equal(indices, np.flatnonzero(ROWS[:, 0] > 4))


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda pixels: pixels.take([7]), "Pixel 7 is missing"),
        (lambda pixels: pixels.take([-1]), "Pixel -1 is missing"),
        (lambda pixels: pixels.take([120]), "Pixel 120 is missing"),
        (lambda pixels: pixels.take([1.5]), "whole pixel indices"),
        (lambda pixels: pixels.sample(-3), "`size`"),
        (lambda pixels: pixels.top(np.sum), "has the shape"),
        (lambda pixels: pixels.top(np.abs, 0), "`k`"),
        (lambda pixels: pixels.translated([1, 2]), r"shape \(5,\)"),
        (lambda pixels: pixels.lifted(np.nan), "finite"),
        (lambda pixels: pixels.multiplied(np.ones((5, 0))), r"shape \(5, 0\)"),
    ],
)
def test_misuse_is_named(misuse, message):
    with mode("streamed"), pytest.raises(UnmixError, match=message):
        misuse(surveyed(ROWS).pixels)


@pytest.mark.parametrize("form", ["numpy", "dask"])
def test_threads_give_the_same_picks_and_blas_gets_its_own_back(form):
    with streamed(block=10), dask.config.set(scheduler="threads", num_workers=3), threadpool_limits(2):
        before = threadpool_info()
        assert picked(FORMS[form], 4, "faw") == textbook.picks("faw", ROWS, 4)
        assert threadpool_info()[: len(before)] == before
