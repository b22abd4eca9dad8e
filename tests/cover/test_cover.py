"""`cover` against known fractions, and what must not change its result."""

import dask.array as da
import numpy as np
import pytest
import rasterio
import xarray as xr
from cover.small_libraries import library, mixtures, train_briefly

import unmix
from unmix import UnmixError, UnmixWarning, cover
from unmix._cover.intervals import Intervals


@pytest.fixture
def quick(monkeypatch):
    train_briefly(monkeypatch)


@pytest.fixture(scope="module")
def case():
    """Mixtures of half of some spectra, their fractions, and the other half."""
    rng = np.random.default_rng(0)
    spectra = library(rng, (16, 16, 16), bands=30, variation=0.15)
    spectra = spectra[np.argsort(spectra["kind"].values, kind="stable")]
    return *mixtures(rng, spectra[1::2], 600), spectra[::2]


def held(found, truth):
    return ((found.lower.values <= truth + 1e-6) & (truth - 1e-6 <= found.upper.values))[np.isfinite(truth)]


def test_mixtures_of_unseen_spectra_and_pixels_that_are_no_mixtures(case):
    pixels, truth, spectra = case
    strange = [0.25 + 0.2 * np.sin(np.arange(30)), np.tile([0.0, 0.5], 15), 30 * pixels[0]]
    found = cover(np.vstack([pixels, strange, np.zeros(30), np.full(30, np.nan)]), spectra, "kind")
    ordinary, unexplained = found.isel(pixel=slice(600)), found.isel(pixel=slice(600, 603))
    kinds = spectra["kind"].values[:, None] == found["class"].values
    summed = unmix.abundances(pixels, spectra).abundance.values.T @ kinds
    assert abs(ordinary.fraction.T - truth).mean() < 0.9 * abs(summed - truth).mean()
    assert 0.8 < held(ordinary, truth.T).mean() < 0.98
    assert ordinary.novelty.max() < found.novel_above < unexplained.novelty.min()
    assert (ordinary.upper - ordinary.lower).mean() < 0.4 and (
        unexplained.upper - unexplained.lower > 0.9
    ).all()

    assert all(layer[..., -1].isnull().all() for layer in found.values())
    lower, fraction, upper = (found[name].values[:, :-1] for name in ("lower", "fraction", "upper"))
    assert ((lower >= 0) & (lower <= fraction) & (fraction <= upper) & (upper <= 1)).all()
    np.testing.assert_allclose(fraction.sum(axis=0), 1)


def test_classes_of_one_spectrum_and_a_class_that_is_rare():
    rng = np.random.default_rng(2)
    spectra = library(rng, (1, 1, 1))
    truth = np.vstack([np.pad(rng.dirichlet([1, 1], 500), ((0, 0), (0, 1))), [0, 0, 1]])
    found = cover(truth @ spectra.values, spectra, "kind")
    assert abs(found.fraction.T - truth).mean() < 0.03 and found.fraction[2, -1] > 0.9
    assert held(found, truth.T).mean() > 0.85 and found.prior[2] < 0.05


@pytest.mark.parametrize(("level", "most"), [(1, 0.055), (3, 0.1)])
def test_berlin(data, level, most):
    scene = unmix.open_cube(data / "cover/berlin.tif")
    found = cover(scene, data / "libraries/library_berlin.sli", f"level_{level}", library_scale=1e-4)
    with rasterio.open(data / f"cover/berlin_fractions_level_{level}.tif") as file:
        found, truth = found.sel({"class": list(file.descriptions)}).compute(), file.read()
    assert np.nanmean(abs(found.fraction.values - truth)) < most
    assert 0.85 <= held(found, truth).mean() <= 0.95


def test_only_the_seed_changes_the_result(case, quick):
    pixels, _, spectra = case
    cube = xr.DataArray(pixels.T.reshape(30, 20, 30), dims=("band", "y", "x"))
    plain = cover(cube, spectra, "kind")
    assert plain.identical(cover(cube, spectra, "kind"))
    lazy = cover(cube.chunk(y=7, x=11), spectra, "kind")
    assert isinstance(lazy.upper.data, da.Array)
    xr.testing.assert_allclose(lazy.compute(), plain, atol=1e-9)
    xr.testing.assert_allclose(cover(cube * 1e4, spectra * 1e4, "kind"), plain, atol=1e-3)
    shuffled = spectra[[*range(23, -1, -1), *[0, 1, 2] * 20]]
    xr.testing.assert_allclose(cover(cube, shuffled, "kind").sel({"class": plain["class"]}), plain, atol=1e-6)
    assert abs(cover(cube, spectra, "kind", seed=1).fraction - plain.fraction).max() > 1e-3


def test_wild_pixels_teach_nothing(case, quick):
    pixels, _, spectra = case
    wild = np.repeat([[65535.0], [-9999], [1e30]], 30, axis=1)
    found = cover(np.vstack([pixels, wild]), spectra, "kind")
    xr.testing.assert_allclose(found.isel(pixel=slice(600)), cover(pixels, spectra, "kind"), atol=1e-6)
    alone = cover(wild, spectra, "kind", library_scale=1)
    assert (alone.lower == 0).all() and (alone.upper == 1).all()
    np.testing.assert_allclose(alone.prior, 1 / 3)


def test_with_a_given_prior_a_pixel_does_not_depend_on_its_scene(case, quick):
    pixels, _, spectra = case
    whole = cover(pixels, spectra, "kind", prior={"soil": 1, "leaf": 6, "roof": 3})
    part = cover(pixels[:5], spectra, "kind", prior=[0.6, 0.3, 0.1], interval=0.5)
    np.testing.assert_allclose(whole.prior, [0.6, 0.3, 0.1])
    np.testing.assert_allclose(part.fraction, whole.fraction[:, :5], atol=1e-9)
    assert (part.upper - part.lower < (whole.upper - whole.lower)[:, :5]).all()


def test_bounds_do_not_vanish_where_most_classes_are_absent():
    rng = np.random.default_rng(0)
    truth, found = np.zeros((2, 2000, 40))
    truth[:, 0] = rng.uniform(0.3, 0.7, 2000)
    found[:, 0] = truth[:, 0] + rng.normal(0, 0.05, 2000)
    truth[:, 1], found[:, 1] = 1 - truth[:, 0], 1 - found[:, 0]
    lower, upper = Intervals.of(found, truth, np.ones(2000), 0.9)(found, np.ones(2000))
    assert ((lower <= truth) & (truth <= upper))[:, :2].mean() == pytest.approx(0.81, abs=0.01)


@pytest.mark.parametrize("job", [cover, unmix.mesma])
def test_bad_libraries_are_refused_before_a_pixel_is_read(case, job):
    spectra = case[2]
    unread = da.zeros((30, 9, 9)).map_blocks(pytest.fail, meta=np.empty((0, 0, 0)))
    cube = xr.DataArray(unread, {"wavelength": spectra.wavelength}, ("band", "y", "x"))
    with pytest.raises(UnmixError, match=r"no column 'level' .* It has 'kind'"):
        job(cube, spectra, "level")
    with pytest.raises(UnmixError, match=r"only one class .* 'leaf'"):
        job(cube, spectra[:8], "kind")
    with pytest.raises(UnmixError, match="covers 0 of the 30 good bands"):
        job(cube, spectra.assign_coords(wavelength=spectra.wavelength + 8000), "kind")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"interval": 90}, "interval is 90"),
        ({"seed": -1}, "seed is -1"),
        ({"prior": "flat"}, "prior is 'flat'"),
        ({"prior": [1, 0, 1]}, "one positive share"),
        ({"prior": {"leaf": 1}}, "prior names 'leaf', but .* 'leaf', 'roof', 'soil'"),
    ],
)
def test_bad_options_are_named(case, options, cause):
    with pytest.raises(UnmixError, match=cause):
        cover(case[0], case[2], "kind", **options)


def test_classes_that_are_spelled_almost_alike_are_named_and_kept_apart(case):
    kinds = ["Bare soil", "bare  soil.", "leaf", "Leaf", "roof", "roofs"]
    spectra = case[2][:6].assign_coords(kind=("endmember", kinds))
    with pytest.warns(UnmixWarning, match=r": 'Bare soil' and 'bare +soil\.'; 'leaf' and 'Leaf'\. They"):
        assert unmix.mesma(case[0][:3], spectra, "kind")["class"].values.tolist() == kinds
