"""Moving a library to a scene's bands."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from spectral import BandResampler

from unmix import UnmixError, UnmixWarning, open_cube, read_library
from unmix._libraries.matching import resample

FINE, COARSE = np.arange(400.0, 1001), np.arange(450.3, 950, 9.7)


def spectra(wavelength, values=None, **more):
    values = np.zeros(len(wavelength)) if values is None else values
    coords = {"wavelength": wavelength, **more}
    coords = {key: ("band", np.broadcast_to(value, len(wavelength))) for key, value in coords.items()}
    return xr.DataArray(np.atleast_2d(values), coords, ("endmember", "band"))


def surface(wavelength):
    """A slope with absorptions about as narrow as the bands."""
    dips = sum(np.exp(-0.5 * ((wavelength - centre) / 6) ** 2) for centre in (520, 683, 761, 900))
    return 0.3 + wavelength / 3000 - 0.25 * dips


def sensed(centres, fwhm):
    """Integrate the surface under each band's Gaussian response."""
    dense = np.arange(300, 1100, 0.1)
    response = norm.pdf(dense, centres[:, None], fwhm / 2.35482)
    return response @ surface(dense) / response.sum(axis=1)


@pytest.mark.parametrize("source", [FINE, FINE[::-1], 1e7 / np.arange(10_000.0, 25_000, 15)])
@pytest.mark.parametrize("fwhm", [5, 12, 20])
def test_gaussian_response(source, fwhm):
    found = resample(spectra(source, surface(source)), spectra(COARSE, fwhm=fwhm))
    assert_allclose(found[0], sensed(COARSE, fwhm), atol=1e-5)


def test_the_blur_that_a_library_has_is_not_applied_twice():
    found = resample(spectra(FINE, sensed(FINE, 8), fwhm=8), spectra(COARSE, fwhm=12))
    assert_allclose(found[0], sensed(COARSE, 12), atol=1e-5)


def test_without_widths_it_interpolates():
    found = resample(spectra(FINE, surface(FINE)), spectra(COARSE))
    assert_allclose(found[0], np.interp(COARSE, FINE, surface(FINE)))


def test_usgs_on_enmap_bands_is_near_spectral_python(data):
    library = read_library(data / "libraries/USGS_1995_Library.mat").sortby("wavelength")
    cube = open_cube(data / "enmap/enmap_potsdam_tile_128_96.tif").sortby("wavelength")
    bands = (array[key].values for key in ("wavelength", "fwhm") for array in (library, cube))
    difference = np.abs(resample(library, cube).values - library.values @ BandResampler(*bands).matrix.T)
    assert np.quantile(difference, 0.99) < 0.005


@given(st.integers(0, 2**32), st.sampled_from([np.nan, 3, 30, 300]))
def test_it_never_extrapolates(seed, fwhm):
    rng = np.random.default_rng(seed)
    source = rng.permutation(500 + np.cumsum(rng.uniform(4, 7, 50)))
    values = rng.random(50)
    found = resample(spectra(source, values), spectra(COARSE, fwhm=fwhm)).values[0]
    inside = (source.min() <= COARSE) & (source.max() >= COARSE)
    assert_array_equal(np.isfinite(found), inside)
    assert values.min() <= found[inside].min() <= found[inside].max() <= values.max()


@pytest.mark.parametrize("marked", ["absent", "nan", "flagged", "zero"])
def test_a_gap_is_not_bridged(marked):
    gap, values = (FINE > 700) & (FINE < 800), np.array([surface(FINE), 2 * surface(FINE)])
    library = {
        "absent": spectra(FINE[~gap], values[:, ~gap]),
        "nan": spectra(FINE, np.where(gap, np.nan, values)),
        "flagged": spectra(FINE, values, good_band=~gap),
        "zero": spectra(FINE, np.where(gap, 0, values)).assign_attrs(library="a.csv"),
    }[marked]
    found = resample(library, spectra(COARSE, fwhm=10)).values[0]
    assert_array_equal(np.isnan(found), (COARSE > 700) & (COARSE < 800))
    far = np.abs(COARSE - 750) > 70
    assert_allclose(found[far], sensed(COARSE, 10)[far], atol=1e-5)


@pytest.mark.parametrize("kept", [slice(None), slice(5, 30)])
def test_spectra_of_the_same_sensor_keep_their_values(kept):
    values = surface(COARSE)[kept]
    found = resample(spectra(COARSE.round()[kept], values), spectra(COARSE, fwhm=25))
    assert_array_equal(found[0, kept], values)


def test_without_wavelengths_bands_match_by_position():
    target = spectra([400, 500, 600], good_band=[True, False, True])
    plain = xr.DataArray([[1.0, 2, 3, 4]], dims=("endmember", "band"))
    assert_array_equal(resample(plain[:, :3], target), [[1, 2, 3]])
    assert_array_equal(resample(plain[:, :2], target), [[1, np.nan, 2]])
    with pytest.raises(UnmixError, match=r"4 bands and the data has 3.*library has no wavelengths"):
        resample(plain, target)


def test_a_library_of_another_range_is_refused():
    with pytest.raises(UnmixError, match=r"8400 to 9000 nm\) covers 0 of the 52 good bands"):
        resample(spectra(FINE + 8000, surface(FINE)), spectra(COARSE))


def test_a_broad_band_is_as_wide_as_its_fwhm_where_the_library_ends_beside_it():
    found = resample(spectra(FINE, surface(FINE)), spectra([500, 700, 900], fwhm=[50, 50, 190]))
    assert_allclose(found[0, :2], sensed(np.array([500, 700]), 50), atol=1e-5)
    assert_allclose(found[0, 2], surface(np.arange(805.05, 995, 0.1)).mean(), atol=1e-5)


def test_a_multispectral_library_at_nominal_centres_keeps_every_band():
    nominal, values = (
        np.array([480.0, 560, 655, 865, 1610, 2200]),
        np.array([[0.04, 0.1, 0.05, 0.5, 0.3, 0.14]]),
    )
    centres, widths = [482.0, 561.4, 654.6, 864.7, 1608.9, 2200.7], [60.0, 57, 37, 28, 85, 187]
    library = xr.DataArray(values, {"wavelength": ("band", nominal)}, ("endmember", "band"))
    scene = xr.DataArray(np.zeros(6), {"wavelength": ("band", centres), "fwhm": ("band", widths)}, "band")
    assert_allclose(resample(library, scene), values, atol=0.002)


def test_broad_bands_are_flat_if_they_are_named_as_a_sensors():
    library = spectra(FINE, (FINE - 700) ** 2)
    unnamed, named = (spectra([650, 700], fwhm=60, **more) for more in ({}, {"band_name": ["B4", "nir"]}))
    assert_allclose(resample(library, named)[0, 1], 60**2 / 12, rtol=1e-3)
    assert_allclose(resample(library, unnamed)[0, 1], 60**2 / (8 * np.log(2)), rtol=1e-3)


def test_a_band_that_each_side_names_differently_is_reported():
    library = spectra([np.nan] * 4, [1, 2, 3, 4], band_name=["B2", "B3", "B4", "B5"])
    with pytest.warns(UnmixWarning, match="only the 3 that they share"):
        found = resample(library, spectra([np.nan] * 4, band_name=["B4", "B3", "B2", "B8"]))
    assert_array_equal(found[0], [3, 2, 1, np.nan])
