"""The default method against the references of real scenes, and the truth of simulated ones."""

import numpy as np
import pytest
from scenes import mean_angle, mixtures, real, usgs
from scipy.optimize import linear_sum_assignment

import unmix

TARGETS = {"samson": 1.5, "jasper": 2.2, "Large": 1.5, "All": 1.5}


def minerals(data, n, rng):
    """Draw spectra until each is clear of the others' mixtures: the library has twins that noise hides."""
    while True:
        spectra = usgs(data)[rng.choice(len(usgs(data)), n, replace=False)]
        if np.linalg.svd(spectra - spectra.mean(axis=0))[1][-2] > 0.15 * np.sqrt(np.mean(spectra**2)):
            return spectra


@pytest.mark.parametrize("name", TARGETS)
def test_the_angle_to_the_reference(data, name):
    cube, reference, _ = real(data, name)
    assert mean_angle(unmix.extract(cube, len(reference)), reference) <= TARGETS[name]


@pytest.mark.parametrize("name", TARGETS)
def test_any_method_gains_from_reduce_and_refine(data, name):
    cube, reference, _ = real(data, name)
    found = unmix.extract(cube, len(reference), "n-findr", reduce="pca", refine=True)
    assert mean_angle(found, reference) <= TARGETS[name]
    assert (found.support > 1).all()


@pytest.mark.parametrize("name", ["samson", "jasper"])
def test_normalized_abundances_match_the_reference(data, name):
    cube, reference, truth = real(data, name)
    maps = unmix.abundances(cube, unmix.extract(cube, len(reference)), normalize=True).abundance.values
    errors = np.square(maps[:, None] - truth.transpose(2, 0, 1)).mean(axis=(2, 3))
    assert np.sqrt(errors[linear_sum_assignment(errors)].mean()) <= 0.05


@pytest.mark.parametrize("alpha", [0.1, 0.3, 1.0])
@pytest.mark.parametrize("snr", [30, 40, 50])
def test_auto_is_never_worse_than_tl_spa2_on_mixtures(data, alpha, snr):
    rng = np.random.default_rng([int(10 * alpha), snr])
    for n in (3, 6, 10):
        spectra = minerals(data, n, rng)
        pixels = mixtures(spectra, 1500, alpha, snr, rng)
        auto, plain = (mean_angle(unmix.extract(pixels, n, m), spectra) for m in ("auto", "tl-spa2"))
        assert auto <= plain


@pytest.mark.parametrize("n", range(3, 11))
def test_the_count_is_exact_on_mixtures(data, n):
    rng = np.random.default_rng(n)
    for alpha in (0.1, 1.0):
        found = unmix.extract(mixtures(minerals(data, n, rng), 2000, alpha, 40, rng))
        assert len(found) == n
    assert found.attrs["count"] == "estimated"
    fit = dict(zip(found.attrs["fit_n"], found.attrs["fit_rmse"], strict=True))
    assert fit[1] > fit[n] and max(fit) > n
    assert list(fit.values()) == sorted(fit.values(), reverse=True)


@pytest.mark.parametrize("n", [3, 6])
def test_shading_is_not_counted_as_a_material(data, n):
    rng = np.random.default_rng(n)
    pixels = mixtures(minerals(data, n, rng), 3000, 0.3, 300, rng) * rng.uniform(0.5, 1.2, (3000, 1))
    assert len(unmix.extract(pixels + rng.normal(0, 0.004, pixels.shape))) == n


@pytest.mark.parametrize("name", [*TARGETS, "Full"])
def test_the_count_is_near_the_reference_on_real_scenes(data, name):
    cube, reference, _ = real(data, name)
    assert abs(len(unmix.extract(cube)) - len(reference)) <= 1


def test_a_material_in_one_pixel_of_a_large_scene_is_found(data):
    rng = np.random.default_rng(0)
    spectra = minerals(data, 4, rng)[:, ::4]
    pixels = mixtures(spectra[:3], 60_000, 0.3, 45, rng)
    pixels[31_337] = spectra[3]
    with pytest.warns(unmix.UnmixWarning, match="one pixel, at pixel 31337"):
        found = unmix.extract(pixels)
    assert len(found) == 4 and 31_337 in found.pixel


@pytest.mark.parametrize("part", [np.s_[:50], np.s_[:, 50:], np.s_[::3, ::3], np.s_[..., ::6]])
def test_the_variation_within_materials_is_not_counted(data, part):
    assert abs(len(unmix.extract(real(data, "jasper")[0][part])) - 4) <= 2


@pytest.mark.parametrize("tile", ["128_96", "160_128", "160_96"])
def test_a_lake_does_not_pass_for_shadow(data, tile):
    cube = unmix.open_cube(data / f"enmap/enmap_potsdam_tile_{tile}.tif")
    infrared = unmix.extract(cube).swap_dims(band="wavelength").sortby("wavelength")
    assert infrared.sel(wavelength=850, method="nearest").min() < 0.05
