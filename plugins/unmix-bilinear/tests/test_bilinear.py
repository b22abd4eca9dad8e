import numpy as np
import pytest
from scipy.optimize import minimize

import unmix
from unmix.testing import check_solver

AT = np.linspace(0, 1, 100)
SPECTRA = np.array([0.1 + 0.6 * np.exp(-(((AT - centre) / 0.2) ** 2)) for centre in (0.1, 0.4, 0.6, 0.9)])


def scene(pixels, noise, seed=0):
    rng = np.random.default_rng(seed)
    fractions, b = rng.dirichlet(np.full(4, 0.5), pixels), rng.uniform(-0.3, 0.3, pixels)
    linear = fractions @ SPECTRA
    clean = linear + b[:, None] * linear**2
    return clean + rng.normal(0, noise * np.sqrt(np.mean(clean**2)), clean.shape), fractions, b


def test_it_keeps_the_contract():
    check_solver("bilinear", iterations=10)


@pytest.mark.parametrize("unit", [1, 10_000])
def test_without_noise_it_finds_the_fractions_and_the_nonlinearity(unit):
    values, fractions, b = scene(200, 0)
    maps = unmix.abundances(values * unit, SPECTRA * unit, "bilinear")
    np.testing.assert_allclose(maps.abundance.T, fractions, atol=1e-6)
    np.testing.assert_allclose(maps.nonlinearity * unit, b, atol=1e-6)
    assert maps.rmse.max() < 1e-6 * unit


def test_at_40_db_its_error_is_under_a_third_of_the_linear_models():
    values, fractions, _ = scene(2000, 0.01)
    errors = [
        unmix.abundance_rmse(unmix.abundances(values, SPECTRA, solver).abundance, fractions.T)
        for solver in ("bilinear", "fcls")
    ]
    assert errors[0] < errors[1] / 3


def test_no_general_optimiser_fits_better():
    values = scene(12, 0.1)[0]
    maps = unmix.abundances(values, SPECTRA[[0, 1, 2, 3, 3]], "bilinear")
    assert maps.abundance.min() >= 0
    np.testing.assert_allclose(maps.abundance.sum("endmember"), 1)
    for pixel, rmse in zip(values, maps.rmse.values, strict=True):
        best = minimize(
            lambda p, pixel=pixel: np.sum((p[:4] @ SPECTRA + p[4] * (p[:4] @ SPECTRA) ** 2 - pixel) ** 2),
            [0.25] * 4 + [0],
            bounds=[(0, 1)] * 4 + [(None, None)],
            constraints={"type": "eq", "fun": lambda p: p[:4].sum() - 1},
            tol=1e-12,
        )
        assert rmse == pytest.approx(np.sqrt(best.fun / len(AT)), rel=1e-6)


@pytest.mark.parametrize("iterations", [0, 2.5, "many"])
def test_a_bad_option_is_refused(iterations):
    with pytest.raises(unmix.UnmixError, match="iterations is"):
        unmix.abundances(SPECTRA, SPECTRA, "bilinear", iterations=iterations)
