"""Work that is shared among threads, against the same work done plainly."""

import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import ThreadpoolController

from unmix._compute import drain, one_blas_thread
from unmix._extractors.refinement.threaded import by_rows, medians
from unmix._extractors.refinement.working_set import moments

SCHEDULERS = [{"num_workers": 1}, {"num_workers": 4}, {"scheduler": "sync"}, {"scheduler": "threads"}]


@pytest.mark.parametrize("settings", SCHEDULERS, ids=str)
@pytest.mark.parametrize("chunks", [-1, (-1, 1, 1), (2, (5, 1, 3), 4)], ids=str)
def test_every_block_is_taken_once_with_its_place(settings, chunks):
    values = np.random.default_rng(0).random((3, 9, 7))
    total = np.zeros_like(values)

    def take(start, block):
        total[tuple(slice(at, at + size) for at, size in zip(start, block.shape, strict=True))] += block

    with dask.config.set(settings):
        drain(-da.from_array(values, chunks), take, "")
    assert_array_equal(total, -values)


def test_a_chosen_scheduler_computes_the_blocks_and_the_caller_takes_them():
    graphs, takers = [], set()

    def scheduler(graph, keys, **_):
        graphs.append(graph)
        return dask.get(graph, keys)

    with dask.config.set(scheduler=scheduler):
        drain(da.ones(8, chunks=1), lambda *_: takers.add(threading.current_thread()), "")
    assert graphs
    assert takers == {threading.current_thread()}


@pytest.mark.parametrize("settings", SCHEDULERS, ids=str)
def test_a_failure_to_take_a_block_ends_the_pass_and_its_threads(settings):
    takers = []

    def take(start, block):
        takers.append(threading.current_thread())
        raise OSError("no room")

    with dask.config.set(settings), pytest.raises(OSError, match="no room"):
        drain(da.ones(200, chunks=1), take, "")
    assert len(takers) < 20
    assert not any(thread.is_alive() for thread in set(takers) - {threading.current_thread()})


@given(st.integers(0, 2**16), st.integers(1, 70), st.lists(st.integers(1, 9000), min_size=1, max_size=4))
def test_medians_are_numpys(seed, bands, sizes):
    rng = np.random.default_rng(seed)
    # Rounding makes ties.
    values = rng.normal(size=(9000, bands)).round(seed % 4)
    pools = [rng.choice(len(values), size, replace=False) for size in sizes]
    before = values.copy()
    assert_array_equal(medians(values, pools), [np.median(values[pool], axis=0) for pool in pools])
    assert_array_equal(values, before)


@pytest.mark.parametrize("rows", [0, 1, 1024, 1025, 5000])
def test_strips_come_back_in_their_order(rows):
    values = np.random.default_rng(0).random((rows, 3))
    with dask.config.set(num_workers=3):
        assert_array_equal(by_rows(np.sort, values), np.sort(values))
        assert_array_equal(by_rows(np.transpose, values, axis=1), values.T)


@pytest.mark.parametrize("rows", [1, 1025, 5000])
def test_moments_are_numpys(rows):
    values = 1e4 + np.random.default_rng(0).random((rows, 5))
    mean, covariance = moments(values)
    assert_allclose(mean, values.mean(axis=0), rtol=1e-14)
    assert_allclose(covariance, np.cov(values.T, bias=True), atol=1e-13)


def test_any_thread_can_hold_blas_to_one_thread():
    def counts():
        return [library["num_threads"] for library in ThreadpoolController().select(user_api="blas").info()]

    if max(before := counts(), default=1) == 1:
        pytest.skip("BLAS has one thread anyway")
    with ThreadPoolExecutor(1) as pool:
        for run in (lambda function: function(), lambda function: pool.submit(function).result()):
            assert set(run(one_blas_thread(counts))) == {1}
            assert counts() == before
