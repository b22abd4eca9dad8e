"""`min-vol` and `archetypes`, whose endmembers need not be pixels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import mean_angle, real, usgs
from scipy.integrate import quad
from scipy.optimize import nnls
from scipy.stats import norm

from unmix import UnmixError, UnmixWarning, extract
from unmix._extractors.min_volume import _log_density
from unmix.testing import check_extractor

SPECTRA = np.random.default_rng(0).uniform(0.1, 0.9, (6, 30))
QUICK = {"min-vol": {}, "archetypes": {"runs": 1}}


def impure(spectra, largest=0.7, alpha=1.0, noise=0.005, seed=0):
    rng = np.random.default_rng(seed)
    fractions = rng.dirichlet(np.full(len(spectra), alpha), 8000)
    clean = fractions[fractions.max(axis=1) <= largest][:1500] @ spectra
    return clean + rng.normal(0, noise, clean.shape)


@pytest.mark.parametrize("method", QUICK)
def test_it_keeps_the_contract(method):
    check_extractor(method, **QUICK[method])


@pytest.mark.parametrize("method", QUICK)
@pytest.mark.parametrize("scale", [2.0**-60, 2.0**60])
def test_the_units_do_not_matter(method, scale):
    pixels = impure(SPECTRA[:4])[:300]
    expected = extract(pixels, 4, method, **QUICK[method])
    assert_allclose(extract(pixels * scale, 4, method, **QUICK[method]) / scale, expected, atol=1e-3)


@pytest.mark.parametrize("method", QUICK)
@pytest.mark.parametrize("distinct", [1, 2, 3])
def test_it_stops_at_the_number_of_distinct_pixels(method, distinct):
    pixels = np.tile(SPECTRA[:distinct], (20, 1))
    with pytest.warns(UnmixWarning, match=f"only {distinct} of 5"):
        assert mean_angle(extract(pixels, 5, method, **QUICK[method]), SPECTRA[:distinct]) < 0.5


@pytest.mark.parametrize("alpha", [0.3, 0.5, 1.0])
def test_the_density_is_a_blurred_power(alpha):
    def integrated(z):
        return np.log(quad(lambda t: norm.pdf(z - t), 0, 40, weight="alg", wvar=(alpha - 1, 0))[0])

    z = np.array([-3.5, -1.0, 0.0, 0.377, 4.0, 19.0, 25.0])
    assert_allclose(_log_density(z, alpha)[0], [integrated(value) for value in z], atol=2e-3)
    z = np.append(z, [-50.0, 500.0])
    above, below = (_log_density(z + step, alpha)[0] for step in (1e-5, -1e-5))
    assert_allclose(_log_density(z, alpha)[1], (above - below) / 2e-5, atol=1e-5)


@pytest.mark.parametrize(("n", "alpha", "noise"), [(3, 0.3, 0.005), (4, 1, 0), (6, 0.3, 0.02)])
def test_min_vol_finds_vertices_that_no_pixel_is_near(n, alpha, noise):
    pixels = impure(SPECTRA[:n], alpha=alpha, noise=noise)
    found = mean_angle(extract(pixels, n, "min-vol"), SPECTRA[:n])
    assert mean_angle(extract(pixels, n, "n-findr"), SPECTRA[:n]) > 5
    assert found < 1


def test_min_vol_finds_usgs_spectra_also_in_a_subspace(data):
    spectra = usgs(data)[[10, 90, 200, 330, 470]]
    for reduce in (None, "pca"):
        assert mean_angle(extract(impure(spectra), 5, "min-vol", reduce=reduce), spectra) < 1


@pytest.mark.parametrize("largest", [0.6, 0.75])
def test_min_vol_tells_a_triangle_from_its_upside_down_twin_by_the_spectra(largest):
    # The same hexagon comes from a triangle cut at 0.6, and from its smaller twin cut at 0.75.
    dips = np.exp(-(((np.arange(60) - np.array([[10], [30], [50]])) / 3) ** 2))
    spectra = np.array([[0.5], [0.6], [0.7]]) - 0.2 * dips
    assert mean_angle(extract(impure(spectra, largest, noise=0.001), 3, "min-vol"), spectra) < 0.5


def test_a_few_stray_pixels_do_not_inflate_the_simplex():
    pixels = impure(SPECTRA[:4])
    pixels[:3] = [[1.2, 0.3, -0.5, 0], [-0.4, 0.5, 0.5, 0.4], [0, -0.3, 0, 1.3]] @ SPECTRA[:4]
    assert mean_angle(extract(pixels, 4, "min-vol"), SPECTRA[:4]) < 1


def test_min_vol_returns_its_start_where_noise_hides_a_material():
    pixels = impure(SPECTRA[:3], noise=0.02)
    with pytest.warns(UnmixWarning, match="n-findr.*noise hides.*smaller n"):
        found = extract(pixels, 4, "min-vol")
    mean, axes = pixels.mean(axis=0), np.linalg.eigh(np.cov(pixels.T))[1][:, -3:]
    assert_allclose(found, mean + (extract(pixels, 4, "n-findr").values - mean) @ axes @ axes.T, atol=1e-9)


def test_min_vol_warns_of_a_scene_that_its_model_does_not_describe():
    with pytest.warns(UnmixWarning, match="more than mixtures of 4.*larger n"):
        extract(impure(SPECTRA[:5], alpha=0.3), 4, "min-vol")


def test_min_vol_gives_no_negative_spectra_for_data_that_has_none():
    spectra = SPECTRA[:4].copy()
    spectra[0, :5] = -0.15
    pixels = impure(spectra, noise=0.001)
    with pytest.warns(UnmixWarning, match="negative spectra"):
        assert extract(pixels[pixels.min(axis=1) > 0], 4, "min-vol").min() > -0.01


def test_archetypes_are_convex_mixtures_of_pixels():
    pixels = impure(SPECTRA[:3])[:20]
    for spectrum in extract(pixels, 3, "archetypes", runs=2).values:
        assert nnls(np.vstack([pixels.T, np.ones(20)]), np.append(spectrum, 1))[1] < 1e-9


def test_archetypes_ignore_shading_and_black_pixels():
    pixels = impure(SPECTRA[:4], largest=1, alpha=0.2, noise=0.002)[:500]
    shade = np.random.default_rng(0).uniform(0.1, 1, (500, 1)) * (np.arange(500) > 20)[:, None]
    assert mean_angle(extract(pixels * shade, 4, "archetypes", runs=3), SPECTRA[:4]) < 1.5


def test_archetypes_find_the_materials_of_samson(data):
    cube, reference, _ = real(data, "samson")
    assert mean_angle(extract(cube, 3, "archetypes", runs=2), reference) < 2


@pytest.mark.parametrize("runs", [0, 1.5, "many"])
def test_a_bad_number_of_runs_is_refused(runs):
    with pytest.raises(UnmixError, match="runs is"):
        extract(SPECTRA, 2, "archetypes", runs=runs)
