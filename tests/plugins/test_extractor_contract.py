"""What the host passes to an extractor, and what it accepts back."""

import functools
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unmix


def run(function, data, n=3, **options):
    unmix.register_extractor("mine", function)
    return unmix.extract(data, n, "mine", **options)


@pytest.mark.parametrize("form", [list, tuple, np.array, lambda picks: np.array(picks, np.uint8)])
def test_indices_become_spectra_in_their_order(triangle, form):
    found = run(lambda pixels, n: form([5, 1, 3]), triangle)
    assert_array_equal(found, triangle[[5, 1, 3]])
    assert found.pixel.values.tolist() == [5, 1, 3]


@pytest.mark.parametrize("reduce", [None, "pca", "svd"])
def test_spectra_are_taken_back_to_all_the_bands(triangle, reduce):
    data = np.insert(triangle, 2, np.nan, axis=1)
    found = run(lambda pixels, n: pixels.take([5, 1, 3]), data, reduce=reduce)
    assert_allclose(found, data[[5, 1, 3]], atol=1e-12)
    assert found.pixel.values.tolist() == [-1] * 3


def test_fewer_than_n_are_kept_with_a_warning(triangle):
    with pytest.warns(unmix.UnmixWarning, match="mine found only 2 of 3"):
        assert len(run(lambda pixels, n: [1, 3], triangle)) == 2


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, r"NoneType, but must return whole pixel indices \(k,\) or spectra \(k, 4\)"),
        (3, r"\(\) of int"),
        ({1, 3}, "returned set"),
        ([1.0, 3.0], r"\(2,\) of float64"),
        ([True, False], "of bool"),
        (np.ones((4, 3)), r"\(4, 3\) of float64"),
        (np.ones((3, 4), complex), "of complex"),
        ((np.arange(3), np.ones((3, 4))), "returned tuple"),
        ([], "found no endmember"),
        ([1, 2, 3, 4], "4 endmembers, but 3 were asked for"),
        ([1, 3, 1], "a pixel twice"),
        ([0, 1, 3], "Pixel 0 is missing"),
        ([1, 3, 6], "Pixel 6 is missing"),
        ([1, 3, -1], "Pixel -1 is missing"),
        (np.full((3, 4), np.inf), "not finite"),
        (np.ma.masked_equal([1, 3, 5], 5), "masked values"),
    ],
)
def test_a_wrong_answer_is_refused_by_name(triangle, answer, words):
    with pytest.raises(unmix.UnmixError, match=f"'mine'.*{words}"):
        run(lambda pixels, n: answer, triangle)


@pytest.mark.parametrize(("fault", "kind"), [(lambda: 1 / 0, ZeroDivisionError), (sys.exit, SystemExit)])
def test_a_crash_is_named_and_keeps_its_traceback(triangle, fault, kind):
    with pytest.raises(unmix.UnmixError, match=f"'mine'.* failed: {kind.__name__}") as caught:
        run(lambda pixels, n: fault(), triangle)
    assert isinstance(caught.value.__cause__, kind)


def by_seed(pixels, n, *, seed=1, step=0):
    return [seed + step]


class BySeed:
    def __call__(self, pixels, n, seed, step):
        return [seed + step]


@pytest.mark.parametrize(
    "function",
    [
        by_seed,
        BySeed(),
        functools.partial(by_seed, step=1),
        lambda pixels, n, **options: by_seed(pixels, n, **options),
        lambda *arguments, **options: by_seed(*arguments, **options),
    ],
)
def test_the_seed_and_the_options_arrive(triangle, function):
    assert run(function, triangle, 1, seed=3, step=2).pixel.item() == 5


def test_a_method_without_a_seed_is_not_given_one(triangle):
    assert run(lambda pixels, n: [2], triangle, 1, seed=3).pixel.item() == 2


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (by_seed, {"stride": 1}, "'stride'.*Its options: step"),
        (BySeed(), {}, "missing .*'step'"),
        (lambda pixels: [1], {}, "too many positional.*Its options: none"),
        (max, {"seed": 1}, "no signature to show that it takes a seed"),
    ],
)
def test_a_call_that_cannot_work_is_refused_before_the_data_is_looked_at(function, options, words):
    with pytest.raises(unmix.UnmixError, match=f"'mine'.*{words}"):
        run(function, None, **options)


def test_a_function_without_a_signature_can_be_called(triangle):
    class Compiled:
        __signature__ = "hidden"

        def __call__(self, pixels, n, pixel):
            return [pixel]

    assert run(Compiled(), triangle, 1, pixel=4).pixel.item() == 4
