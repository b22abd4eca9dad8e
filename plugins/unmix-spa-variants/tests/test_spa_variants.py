from itertools import combinations

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize, nnls
from unmix_spa_variants._self_dictionary import regress

import unmix
from unmix.testing import check_extractor

QUICK = {
    "smoothed-spa": {},
    "random-spa": {"runs": 3},
    "robust-spa": {"candidates": 4},
    "self-dictionary": {"size": 20, "iterations": 200},
}
SPECTRA = np.random.default_rng(0).random((4, 12))
# Up to 16,384 pixels are held in memory, and more are streamed.
sizes = pytest.mark.parametrize("count", [400, 20_000])


def mixtures(count, noise=0.02):
    rng = np.random.default_rng(count)
    return rng.dirichlet(np.full(4, 0.3), count) @ SPECTRA + rng.normal(0, noise, (count, 12))


def extract(pixels, n, method, **options):
    return unmix.extract(da.from_array(pixels, (7000, -1)), n, method, **options)


def picks(pixels, n, method, **options):
    return extract(pixels, n, method, **options).pixel.values.tolist()


def without(rows, direction, share=1.0):
    return rows - share * np.outer(rows @ direction, direction) / (direction @ direction)


def longest(rows):
    return np.linalg.norm(rows, axis=1).argmax()


def textbook_smoothed(pixels, n, p, average):
    rest, spectra = pixels, np.empty((0, pixels.shape[1]))
    for _ in range(n):
        members = np.argsort(-(pixels @ rest[longest(rest)]))[:p]
        spectra = np.vstack([spectra, average(pixels[members], axis=0)])
        rest = pixels - pixels @ np.linalg.pinv(spectra) @ spectra
    return spectra


def textbook_random(pixels, probes):
    rest, chosen = pixels, []
    for probe in probes:
        chosen.append(longest(rest @ probe))
        rest = without(rest, rest[chosen[-1]])
    return chosen


def textbook_robust(pixels, n, candidates, power, diversity):
    rest, chosen = pixels, []
    for _ in range(n):
        shrunk, errors = rest, {}
        for _ in range(candidates):
            x = shrunk[k := longest(shrunk)]
            errors[k] = np.sum(np.linalg.norm(without(rest, rest[k]), axis=1) ** power)
            y = shrunk[longest(without(shrunk, x))]
            ratio = (diversity * x @ x - y @ y) / (diversity * x @ x - (x @ y) ** 2 / (x @ x))
            shrunk = without(shrunk, x, 1 - np.sqrt(1 - ratio))
        chosen.append(min(errors, key=errors.get))
        rest = without(rest, rest[chosen[-1]])
    return chosen


@pytest.mark.parametrize("method", QUICK)
def test_it_keeps_the_contract(method):
    check_extractor(method, **QUICK[method])


@sizes
@pytest.mark.parametrize(("p", "average"), [(7, "median"), (150, "mean")])
def test_smoothed_spa_is_the_textbooks(count, p, average):
    pixels = mixtures(count)
    found = extract(pixels, 5, "smoothed-spa", p=p, average=average)
    assert_allclose(found, textbook_smoothed(pixels, 5, p, getattr(np, average)), atol=1e-12)


@sizes
def test_random_spa_keeps_the_best_of_the_textbooks_runs(count):
    pixels = mixtures(count)
    probes = np.linalg.qr(np.random.default_rng(3).standard_normal((4, 4, 12, 2)))[0] * [1, 0.5]
    runs = [textbook_random(pixels, run) for run in probes]
    errors = [sum(nnls(pixels[run].T, x)[1] ** 2 for x in pixels[:1500]) for run in runs]
    found = picks(pixels, 4, "random-spa", seed=3, runs=4, width=2, condition=4)
    # A large scene is judged by a sample, which may rank two close runs the other way.
    assert errors[runs.index(found)] <= min(errors) * (1 if count == 400 else 1.02) < max(errors)


@sizes
@pytest.mark.parametrize(("power", "diversity"), [(1, 4), (0.5, 2)])
def test_robust_spa_is_the_textbooks(count, power, diversity):
    pixels = mixtures(count)
    found = picks(pixels, 4, "robust-spa", candidates=6, power=power, diversity=diversity)
    assert found == textbook_robust(pixels, 4, 6, power, diversity)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("smoothed-spa", {"p": 1}),
        ("random-spa", {"width": 12, "condition": 1, "runs": 2}),
        ("robust-spa", {"candidates": 1}),
    ],
)
def test_spa_is_a_special_case(method, options):
    assert picks(mixtures(400), 6, method, **options) == picks(mixtures(400), 6, "spa")


def test_robust_spa_passes_over_the_outliers_that_spa_picks():
    pixels = np.vstack([mixtures(1000, 0.002), np.random.default_rng(1).normal(0, 1, (3, 12))])
    assert max(picks(pixels, 4, "spa")) >= 1000
    assert unmix.spectral_angles(extract(pixels, 4, "robust-spa"), SPECTRA).max() < 2


def test_smoothed_spa_averages_the_noise_away():
    pixels = np.tile(SPECTRA, (500, 1)) + np.random.default_rng(1).normal(0, 0.03, (2000, 12))
    plain, smooth = extract(pixels, 4, "spa"), extract(pixels, 4, "smoothed-spa", p=300)
    assert unmix.spectral_angles(smooth, SPECTRA).max() < unmix.spectral_angles(plain, SPECTRA).min() / 3


def test_the_regression_reaches_the_optimum_that_a_general_solver_does():
    pixels, counts = mixtures(6), np.arange(1.0, 7.0)

    def cost(flat):
        mixing = flat.reshape(6, 6)
        return counts @ np.sum((pixels - mixing.T @ pixels) ** 2, axis=1) / 2 + 0.3 * np.trace(mixing)

    def slack(flat):
        return (flat[::7, None] - flat.reshape(6, 6))[~np.eye(6, dtype=bool)]

    limits = {"bounds": [(0, 1)] * 36, "constraints": {"type": "ineq", "fun": slack}}
    general = minimize(cost, np.eye(6).ravel(), method="SLSQP", tol=1e-12, options={"maxiter": 500}, **limits)
    found = regress(pixels @ pixels.T, counts, 0.3, 2000).ravel()
    assert slack(found).min() >= 0 and 0 <= found.min() <= found.max() <= 1
    assert cost(found) == pytest.approx(general.fun, rel=1e-5)


def test_the_self_dictionary_is_not_led_astray_by_middle_points_as_spa_is():
    spectra = np.random.default_rng(1).random((8, 30))
    middles = np.array([(a + b) / 2 for a, b in combinations(spectra, 2)])
    pixels = np.vstack([spectra, middles + 0.45 * (middles - spectra.mean(axis=0))])
    assert max(picks(pixels, 8, "spa")) >= 8
    assert sorted(picks(pixels, 8, "self-dictionary")) == list(range(8))


@sizes
@pytest.mark.parametrize("method", QUICK)
def test_without_noise_it_finds_the_pure_pixels_and_no_more(method, count):
    pixels = np.vstack([mixtures(count, 0) * 0.8 + 0.2 * SPECTRA.mean(axis=0), SPECTRA])
    options = QUICK[method] | ({"p": 1} if method == "smoothed-spa" else {})
    with pytest.warns(unmix.UnmixWarning, match="only 4 of 6"):
        assert sorted(picks(pixels, 6, method, **options)) == list(range(count, count + 4))


@pytest.mark.parametrize("method", QUICK)
@pytest.mark.parametrize("value", [0.0, 2.0])
def test_equal_pixels_give_one_endmember(method, value):
    with pytest.warns(unmix.UnmixWarning, match="only 1 of 2"):
        assert_allclose(extract(np.full((50, 3), value), 2, method), np.full((1, 3), value))


@pytest.mark.parametrize(
    ("method", "key", "value"),
    [
        ("smoothed-spa", "p", 0),
        ("smoothed-spa", "p", 5),
        ("smoothed-spa", "average", "mode"),
        ("random-spa", "runs", 1.5),
        ("random-spa", "condition", 0.5),
        ("robust-spa", "diversity", 1),
        ("robust-spa", "power", "one"),
        ("self-dictionary", "size", True),
        ("self-dictionary", "penalty", float("inf")),
    ],
)
def test_a_bad_option_is_refused(method, key, value):
    with pytest.raises(unmix.UnmixError, match=f"{key} is {value!r}"):
        extract(SPECTRA, 2, method, **{key: value})
