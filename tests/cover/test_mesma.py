"""`mesma` gives what trying every model by plain least squares gives."""

from itertools import combinations

import dask.array as da
import numpy as np
import pytest
from cover.small_libraries import library, mixtures

from unmix import UnmixError
from unmix._api.by_class.mesma import count_models, mesma

ANY = (-np.inf, np.inf)


def every_model(kinds, level):
    return [m for m in combinations(range(len(kinds)), level - 1) if len(set(kinds[list(m)])) == level - 1]


def textbook(
    pixels,
    spectra,
    levels=(2, 3),
    fraction_range=(-0.05, 1.05),
    shade_range=(0, 0.8),
    max_rmse=0.025,
    max_residual=None,
    residual_bands=7,
    fusion=0.007,
):
    """Return the fractions and the spectra by class, and the RMSE, which is 9999 where no model passes."""
    kinds, classes = spectra["kind"].values, list(dict.fromkeys(spectra["kind"].values))
    errors = np.full((len(levels), len(pixels)), 9999.0)
    fractions = np.zeros((*errors.shape, len(classes)))
    chosen = np.full(fractions.shape, -1)
    (low, high), (lightest, darkest) = fraction_range or ANY, shade_range or ANY
    for k, level in enumerate(levels):
        for model in every_model(kinds, level):
            basis = spectra.values[list(model)]
            shares = np.linalg.lstsq(basis.T, pixels.T, rcond=None)[0].T
            left, shade = pixels - shares @ basis, 1 - shares.sum(axis=1)
            rmse = np.sqrt((left**2).mean(axis=1))
            runs = np.lib.stride_tricks.sliding_window_view(abs(left), residual_bands, axis=1).min(axis=2)
            good = (shares.min(axis=1) >= low) & (shares.max(axis=1) <= high) & (rmse <= (max_rmse or np.inf))
            good &= (lightest <= shade) & (shade <= darkest) & (runs.max(axis=1) < (max_residual or np.inf))
            rows = np.flatnonzero(good & (rmse < errors[k]))
            place = (k, rows[:, None], [classes.index(kinds[j]) for j in model])
            errors[k, rows], fractions[k, rows], chosen[k, rows] = rmse[rows], 0, -1
            fractions[place], chosen[place] = shares[rows], model
    errors[1:][errors[:-1] - errors[1:] < fusion] = 9999
    best = errors.argmin(axis=0), np.arange(len(pixels))
    return fractions[best], chosen[best], errors[best]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"levels": (3,)},
        {"levels": (2, 4)},
        {"levels": (2, 3, 4), "fusion": 0.002},
        {"levels": (2, 3, 4), "fusion": 0.015, "fraction_range": (0.15, 1), "max_rmse": 0.05},
        {"fraction_range": (0, 0.7), "shade_range": (0.1, 0.2), "fusion": 0},
        {"fraction_range": None, "shade_range": None, "max_rmse": None},
        {"max_residual": 0.008, "residual_bands": 3},
    ],
    ids=str,
)
def test_the_models_are_the_textbooks(options):
    rng = np.random.default_rng(len(str(options)))
    spectra = library(rng, (4, 3, 1, 2))
    pixels = mixtures(rng, spectra, 1200)[0]
    fractions, chosen, rmse = textbook(pixels, spectra, **options)
    found, modelled = mesma(pixels, spectra, "kind", **options), rmse < 9999
    assert modelled.sum() > 100
    np.testing.assert_array_equal(found["model"].T, chosen)
    np.testing.assert_allclose(found.fraction.T, np.where(modelled[:, None], fractions, np.nan), atol=1e-9)
    np.testing.assert_allclose(found.shade, np.where(modelled, 1 - fractions.sum(axis=1), np.nan), atol=1e-9)
    np.testing.assert_allclose(found.rmse, np.where(modelled, rmse, np.nan), atol=1e-9)
    levels = options.get("levels", (2, 3))
    models = sum(len(every_model(spectra["kind"].values, level)) for level in levels)
    assert found.attrs["models"] == count_models(spectra, "kind", levels) == models


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(1)
    spectra = library(rng)
    pixels = mixtures(rng, spectra, 200)[0]
    return pixels, spectra, mesma(pixels, spectra, "kind")


def test_shade_normalisation_divides_the_fractions_alone(case):
    pixels, spectra, plain = case
    found = mesma(pixels, spectra, "kind", shade_normalize=True)
    np.testing.assert_allclose(found.fraction, plain.fraction / (1 - plain.shade))
    assert found.drop_vars("fraction").equals(plain.drop_vars("fraction"))


@pytest.mark.parametrize("unit", [100, 10000])
def test_limits_are_in_reflectance_however_it_is_stored(case, unit):
    pixels, spectra, plain = case
    found = mesma(pixels * unit, spectra * unit, "kind")
    assert found["model"].equals(plain["model"])
    np.testing.assert_allclose(found.rmse, plain.rmse * unit)


def test_a_pixel_without_a_model_differs_from_a_missing_one(case):
    _, spectra, _ = case
    found = mesma([np.tile([0.0, 0.5], 10), np.full(20, np.nan), 0.9 * spectra.values[0]], spectra, "kind")
    np.testing.assert_array_equal(found["model"].T, [[-1, -1, -1], [np.nan] * 3, [0, -1, -1]])
    assert all(found[name][..., :2].isnull().all() for name in ("fraction", "shade", "rmse"))


def test_each_spectrum_of_the_library_is_its_own_model(case):
    _, spectra, _ = case
    found = mesma(spectra.values.astype(np.float32), spectra, "kind")
    assert found["model"].max("class").values.tolist() == list(range(len(spectra)))


def test_copies_and_zero_spectra_change_nothing(case):
    pixels, spectra, plain = case
    longer = spectra.isel(endmember=[*range(len(spectra))] * 2 + [0])
    longer[-1] = 0
    assert mesma(pixels, longer, "kind")["model"].equals(plain["model"])


def test_one_spectrum_in_two_classes_is_never_paired_with_itself(case):
    pixels, spectra, _ = case
    twins = spectra.isel(endmember=[0, 0]).assign_coords(kind=("endmember", ["a", "b"]))
    found = mesma(pixels, twins, "kind", levels=[3], fraction_range=None, shade_range=None, max_rmse=None)
    assert (found["model"] == -1).all()


def test_a_job_of_days_is_refused_unread():
    spectra = library(np.random.default_rng(0), (1000, 1000, 1000))
    unreadable = da.zeros((1000, 1000, 20)).map_blocks(pytest.fail, meta=np.empty((0, 0, 0)))
    with pytest.raises(UnmixError, match=r"1,003,003,000 models .* 1,000,000 pixels.* days.*fewer levels"):
        mesma(unreadable, spectra, "kind", levels=(2, 3, 4))


def test_a_level_that_fits_any_pixel_is_refused(case):
    pixels, spectra, _ = case
    with pytest.raises(UnmixError, match=r"share 3 bands.*levels up to 3"):
        mesma(pixels[:, :3], spectra[:, :3], "kind", levels=(2, 4))
