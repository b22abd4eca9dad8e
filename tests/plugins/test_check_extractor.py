"""Sound extractors pass `check_extractor`, and faulty ones break the rule that they should."""

import itertools
import re
import subprocess
import sys
import threading
from operator import add

import numpy as np
import pytest

import unmix
from unmix._extractors import unmix_extractors
from unmix.testing import check_extractor


@pytest.mark.parametrize("name", unmix_extractors())
def test_every_built_in_passes(name):
    check_extractor(name)


def averaged(pixels, n):
    """Spectra, from sums whose rounding depends on the chunks."""
    corners = pixels.take(pixels.spa(n))

    def step(indices, values):
        pure = values @ np.linalg.pinv(corners) > 0.9
        return np.column_stack([pure.T @ values, pure.sum(axis=0)])

    sums = pixels.map_reduce(step, add)
    return sums[:, :-1] / sums[:, -1:]


def on_a_random_subset(pixels, n, *, seed, size=500):
    indices, values = pixels.sample(5000)
    rows = np.random.default_rng(seed).choice(len(indices), size, replace=False)
    return indices[rows[unmix.extract(values[rows], n, "spa").pixel.values]]


def whitened(pixels, n):
    """Needs a covariance of full rank."""
    powers, axes = np.linalg.eigh(pixels.covariance())
    assert powers[0] > 1e-9 * powers[-1]
    return pixels.translated(-pixels.mean()).multiplied((axes / powers**0.5)[:, 1 - n :]).lifted(1).spa(n)


def all_at_once(pixels, n):
    indices, values = pixels.sample(pixels.count)
    values *= 2  # What `Pixels` returns is the caller's own.
    return indices[unmix.extract(values, n, "spa").pixel.values]


@pytest.mark.parametrize("extractor", [averaged, on_a_random_subset, whitened, all_at_once])
def test_other_sound_designs_pass(extractor):
    check_extractor(extractor)


def brightest(pixels, n):
    return pixels.top(lambda values: values.sum(axis=1), n)[0]


def one_short(pixels, n):
    return pixels.spa(n - 1)


def forgets_the_mean(pixels, n):
    return pixels.translated(-pixels.mean()).take(pixels.spa(n))


def crashes(pixels, n):
    return 1 / 0


def positions_for_indices(pixels, n):
    return unmix.extract(pixels.sample(pixels.count)[1], n, "spa").pixel.values


def unseeded(pixels, n, *, seed):
    return on_a_random_subset(pixels, n, seed=None)


def remembers(pixels, n, calls=itertools.count()):  # noqa: B008
    return np.roll(pixels.spa(n), next(calls))


def mean_of_means(pixels, n):
    corners = pixels.take(pixels.spa(n))
    return 0.99 * corners + 0.01 * pixels.map_reduce(lambda _, v: v.mean(axis=0), lambda a, b: (a + b) / 2)


def wrong_scores(pixels, n):
    def decide(indices, values):
        return indices[unmix.extract(values, n, "spa").pixel.values], lambda values: -values.std(axis=1)

    return pixels.settle(decide)


def holds_a_lock(pixels, n):
    lock = threading.Lock()
    pixels.top(lambda values: values[:, 0] + lock.locked())
    return pixels.spa(n)


def returns_a_generator(pixels, n):
    pixels.map_reduce(lambda indices, _: (i for i in indices), itertools.chain)
    return pixels.spa(n)


def works_by_side_effect(pixels, n):
    sizes = []
    pixels.map_reduce(lambda indices, _: sizes.append(len(indices)), add)
    return pixels.take(pixels.spa(n)) * (0.99 + 0.01 * sum(sizes) / pixels.count)


def writes_to_the_scene(pixels, n):
    spectra = pixels.take(pixels.spa(n))
    pixels._store.sample.spectra[0] = 0
    return spectra


def rules_broken_by(extractor, **options):
    with pytest.raises(AssertionError, match=extractor.__name__) as caught:
        check_extractor(extractor, **options)
    return re.findall(r"^- ([a-z ]+):", str(caught.value), re.MULTILINE)


@pytest.mark.parametrize(
    ("extractor", "rule"),
    [
        (brightest, "recovery"),
        (one_short, "recovery"),
        (forgets_the_mean, "recovery"),
        (crashes, "recovery"),
        (positions_for_indices, "masks"),
        (unseeded, "seeding"),
        (remembers, "seeding"),
        (mean_of_means, "chunk invariance"),
        (wrong_scores, "chunk invariance"),
        (holds_a_lock, "pickling"),
        (returns_a_generator, "pickling"),
        (works_by_side_effect, "pickling"),
        (writes_to_the_scene, "unchanged input"),
    ],
)
def test_a_fault_breaks_its_rule_and_no_other(extractor, rule):
    assert rules_broken_by(extractor) == [rule]


def test_every_broken_rule_is_named_and_the_options_are_spared():
    def careless(pixels, n, *, weights):
        weights *= 2
        return holds_a_lock(pixels, n)[1:]

    weights = np.ones(3)
    assert sorted(rules_broken_by(careless, weights=weights)) == ["pickling", "recovery", "unchanged input"]
    assert weights.tolist() == [1, 1, 1]


def test_a_crash_is_shown_with_its_cause():
    with pytest.raises(AssertionError, match="ZeroDivisionError") as caught:
        check_extractor(crashes)
    assert isinstance(caught.value.__cause__.__cause__, ZeroDivisionError)


def test_options_and_the_seed_reach_a_registered_extractor():
    seen = set()
    unmix.register_extractor("mine", lambda pixels, n, seed, size: seen.add((seed, size)) or pixels.spa(n))
    check_extractor("mine", seed=5, size=7)
    assert seen == {(5, 7)}


@pytest.mark.parametrize(
    ("extractor", "options", "words"),
    [("nothing", {}, "Unknown method"), (3, {}, "not int"), (averaged, {"size": 1}, "'size'")],
)
def test_wrong_usage_is_not_blamed_on_the_extractor(extractor, options, words):
    with pytest.raises(unmix.UnmixError, match=words):
        check_extractor(extractor, **options)


def test_it_needs_no_pytest():
    script = (
        "import sys; sys.modules['pytest'] = None; import unmix\n"
        "unmix.testing.check_extractor(lambda pixels, n: pixels.spa(1))"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "AssertionError: The extractor '<lambda>' breaks:\n- recovery" in result.stderr
