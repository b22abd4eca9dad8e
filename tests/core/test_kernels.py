"""The compiled loops agree with plain NumPy in every memory layout, and compile for few types."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import unmix
from unmix._kernels import active_set, ahead, leaders, product
from unmix._kernels.gather import count_missing, two_values
from unmix._kernels.solvers import fcls


@given(
    shape=st.sampled_from([(1, 7, 300), (300, 7, 1), (15, 7, 20)]),
    gaps=st.sampled_from([0.0, 0.3, 0.999]),
    seed=st.integers(0, 99),
)
def test_missing_and_constant_bands_are_found_in_any_layout(shape, gaps, seed):
    rng = np.random.default_rng(seed)
    # Some bands differ in every other pixel, some in a single one, and some in none.
    chunk = (rng.random(shape) < rng.choice([0.5, 0.003, 0.0], (7, 1))).astype(np.float32)
    chunk = np.where(rng.random(shape) < gaps, rng.choice([np.nan, np.inf, -np.inf], shape), chunk)
    chunk, used = chunk.astype(np.float32), rng.random(7) < 0.8
    pixels = chunk.transpose(0, 2, 1).reshape(-1, 7)

    by_pixel, by_band = count_missing(chunk, used.astype(np.int32))
    assert_array_equal(by_pixel, (~np.isfinite(pixels) & used).sum(axis=1))
    assert_array_equal(by_band, (~np.isfinite(pixels) & used).sum(axis=0))

    found = two_values(chunk, np.flatnonzero(by_pixel < used.sum()), np.flatnonzero(used))
    for band in np.flatnonzero(used):
        distinct, pair = ({v for v in values[:, band] if np.isfinite(v)} for values in (pixels, found))
        assert pair == distinct


def test_what_is_compiled_ahead_is_what_a_run_calls():
    values = np.random.default_rng(0).random((150, 150, 6), np.float32)
    for cube in (values, np.ascontiguousarray(values.transpose(2, 0, 1)).transpose(1, 2, 0)):
        unmix.abundances(cube, unmix.extract(cube, 3, "spa"))
    fcls(np.ones((2, 3))).fit(np.ones((1, 3)))
    kernels = [
        f for m in (active_set, leaders, product) for f in vars(m).values() if hasattr(f, "signatures")
    ]
    before = [len(kernel.signatures) for kernel in kernels]
    ahead._compile()
    assert len(kernels) > 1 and [len(kernel.signatures) for kernel in kernels] == before
