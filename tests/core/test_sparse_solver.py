"""The solver `sparse`, against trying every subset, and on mixtures whose members are known."""

from itertools import combinations

import numpy as np
import pytest
from core.test_large_libraries import alike
from core.test_solvers import KINDS, problem
from numpy.testing import assert_allclose, assert_array_equal
from scenes import usgs
from scipy.optimize import nnls

from unmix import UnmixError, abundances
from unmix.testing import check_solver

pytestmark = pytest.mark.filterwarnings("ignore:The fit explains little", "ignore:The fractions are absurd")


def weights(pixels, library, **options):
    maps = abundances(pixels, library, "sparse", **options)
    return (maps.abundance * maps.brightness).values.T


def mixtures(library, members, noise, count=40):
    rng, truth = np.random.default_rng(members), np.zeros((count, len(library)))
    for row in truth:
        row[rng.choice(len(library), members, replace=False)] = rng.dirichlet(np.full(members, 3))
    return truth, truth @ library + rng.normal(0, noise, (count, library.shape[1]))


def best_of_all_subsets(pixel, library):
    n, bands = library.shape
    exact, length = nnls(library.T, pixel)
    price = 2 * np.log(n) * length**2 / (bands - np.count_nonzero(exact))
    tried = []
    for size in range(1, 5):
        for subset in map(list, combinations(range(n), size)):
            first, others = library[subset[0]], library[subset[1:]]
            rest = np.linalg.lstsq((others - first).T, pixel - first, None)[0]
            fits = np.append(1 - rest.sum(), rest), np.linalg.lstsq(library[subset].T, pixel, None)[0]
            for free, fit in enumerate(fits):
                if fit.min() > 0:
                    cost = np.sum((pixel - fit @ library[subset]) ** 2) + price * (size + free)
                    tried.append((cost, fit @ np.eye(n)[subset]))
    return min(tried, key=lambda pair: pair[0])[1]


@pytest.mark.parametrize("options", [{}, {"most": 4, "penalty": 2}])
def test_it_keeps_the_contract(options):
    check_solver("sparse", **options)


def test_it_finds_what_trying_every_subset_does():
    library = 0.5 + np.cumsum(np.random.default_rng(0).normal(0, 0.03, (8, 40)), axis=1)
    pixels = mixtures(library, 2, 0.01, 30)[1]
    pixels[::3] *= 0.7
    expected = [best_of_all_subsets(pixel, library) for pixel in pixels]
    # A local search may miss the best subset now and then.
    assert np.sum(np.abs(weights(pixels, library) - expected).max(axis=1) > 1e-8) <= 1


@pytest.mark.parametrize("brightness", [1.0, 0.6])
def test_without_noise_it_finds_the_true_spectra_and_their_brightness(brightness):
    library = alike(300, 80)[0]
    truth, pixels = mixtures(library, 3, 0)
    maps = abundances(brightness * pixels, library, "sparse")
    assert_array_equal(maps.abundance.T > 0, truth > 0)
    assert_allclose(maps.abundance.T, truth, atol=1e-6)
    assert_allclose(maps.brightness, brightness, atol=1e-6)


def test_on_usgs_mixtures_it_uses_few_spectra_and_beats_the_exact_fit(data):
    library = usgs(data)
    truth, pixels = mixtures(library, 3, 0.005)
    found, exact = weights(pixels, library), abundances(pixels, library).abundance.values.T
    assert 2.5 < np.count_nonzero(found, axis=1).mean() < 4
    assert np.abs(found - truth).sum() < np.abs(exact - truth).sum() / 2


def test_its_options_leave_fewer_spectra():
    library, pixels = alike(300, 80)
    counts = [np.count_nonzero(weights(pixels, library, penalty=p)) for p in (0.05, 1, 50)]
    assert counts[0] > counts[1] > counts[2]
    assert np.count_nonzero(weights(pixels, library, most=2), axis=1).max() == 2


@pytest.mark.parametrize("bands", [5, 40])
def test_copies_units_and_neighbours_do_not_matter(bands):
    library, pixels = alike(200, bands)
    expected = weights(pixels, library)
    assert_allclose(weights(pixels, np.vstack([library, library]))[:, :200], expected, atol=1e-7)
    assert_allclose(weights(pixels * 2.0**400, library * 2.0**400), expected, atol=1e-7)
    assert_allclose([weights(pixel[None], library)[0] for pixel in pixels], expected, atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [1, 2, 12])
def test_awkward_spectra_get_fractions_that_sum_to_one_and_a_true_error(kind, n):
    library, pixels = problem(n, n, kind)
    maps = abundances(pixels, library, "sparse")
    assert maps.abundance.min() >= 0
    assert_allclose(maps.abundance.sum("endmember"), 1)
    residuals = (maps.abundance * maps.brightness).values.T @ library - pixels
    assert_allclose(maps.rmse, np.sqrt(np.mean(residuals**2, axis=1)), atol=1e-7)


@pytest.mark.parametrize("option", [{"most": 0}, {"most": 2.5}, {"penalty": 0}, {"penalty": "high"}])
def test_a_bad_option_is_refused(option):
    with pytest.raises(UnmixError, match=f"{next(iter(option))} is"):
        abundances(np.eye(3), np.eye(3), "sparse", **option)
