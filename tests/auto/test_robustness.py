"""The default method on faulty pixels, on odd input, and however the scene is chunked or scaled."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scenes import mean_angle, mixtures, real

import unmix


def spoiled(cube, fault, seed):
    """Return a copy with 0.1% of its pixels faulty, or one, and how many that is."""
    rng, pixels = np.random.default_rng(seed), cube.reshape(-1, cube.shape[2]).copy()
    rows, peak, bands = rng.choice(len(pixels), max(1, len(pixels) // 1000), False), cube.max(), cube.shape[2]
    for row in rows:
        start = rng.integers(bands - 30)
        if fault == "spikes":
            pixels[row, rng.choice(bands, 3, False)] = peak * rng.uniform(1, 5)
        elif fault == "one huge spike":
            pixels[row, rng.integers(bands)] = 100 * peak
        elif fault == "saturated bands":
            pixels[row, start : start + rng.integers(2, 30)] = 1.5 * peak
        elif fault == "saturated pixels":
            pixels[row] = 2 * peak
        else:
            pixels[row] = np.minimum(pixels[row] * 3 * peak / pixels[row].max(), 1.2 * peak)
    return pixels.reshape(cube.shape), len(rows)


FAULTS = ["spikes", "one huge spike", "saturated bands", "saturated pixels", "clipped glints"]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", ["samson", "jasper", "All"])
def test_faulty_pixels_hardly_move_the_result(data, name, fault):
    cube, reference, _ = real(data, name)
    faulty, count = spoiled(cube, fault, 1)
    clean, found = (unmix.extract(scene, len(reference)) for scene in (cube, faulty))
    assert mean_angle(found, clean) <= 0.5
    assert (clean.attrs["outliers"], found.attrs["outliers"]) == (0, count)


@pytest.mark.parametrize("fault", FAULTS[:3])
def test_faulty_pixels_outside_the_sample_are_screened_too(data, fault):
    cube, reference, _ = real(data, "jasper")
    faulty, count = spoiled(np.tile(cube.astype(np.float32), (2, 2, 1)), fault, 2)
    found = unmix.extract(faulty, 4)
    assert mean_angle(found, reference) <= 2.2
    assert found.attrs["outliers"] == count


@pytest.mark.parametrize("options", [{}, {"method": "spa", "reduce": "svd", "refine": True}])
def test_chunking_changes_nothing(data, options):
    cube = np.tile(real(data, "samson")[0][..., ::4], (2, 2, 1))
    cube = cube + np.random.default_rng(0).normal(0, 1e-3, cube.shape)
    cube[:20, :30] = np.nan
    whole = unmix.extract(cube, 3, **options)
    for chunks in ((37, 190, -1), (64, 51, -1)):
        found = unmix.extract(da.from_array(cube, chunks), 3, **options)
        assert found.pixel.values.tolist() == whole.pixel.values.tolist()
        np.testing.assert_allclose(found, whole, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("scale", [1e-12, 1e4, 1e12])
def test_units_change_nothing(data, scale):
    cube = real(data, "All")[0]
    plain, scaled = unmix.extract(cube), unmix.extract(cube * scale)
    np.testing.assert_allclose(scaled / scale, plain, rtol=1e-6)


@pytest.mark.parametrize(
    ("count", "bands", "n"),
    [(12, 50, 3), (300, 3, 3), (300, 2, 3), (40, 6, 4), (12, 4, 3), (9, 6, 5), (500, 40, 7)],
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_mixtures_without_noise_are_recovered(count, bands, n, dtype):
    rng = np.random.default_rng(count + bands)
    spectra = rng.uniform(0.1, 1, (n, bands))
    found = unmix.extract(mixtures(spectra, count, 0.7, 400, rng).astype(dtype), n)
    assert mean_angle(found, spectra) < 1e-3


@pytest.mark.parametrize(
    "pixels",
    [
        np.zeros((200, 9)),
        np.ones((200, 9)),
        np.arange(9.0)[None],
        np.ones((5, 1)),
        np.tile([0.1, 0.7, 0.3], (20_000, 1)),
    ],
)
def test_one_spectrum_gives_one_endmember(pixels):
    np.testing.assert_allclose(unmix.extract(pixels), pixels[:1], atol=1e-12)


def test_asking_for_more_than_there_is_warns():
    pixels = np.repeat(np.random.default_rng(0).random((3, 20)), 50, axis=0)
    with pytest.warns(unmix.UnmixWarning, match="3 of 5"):
        assert mean_angle(unmix.extract(pixels, 5), pixels[::50]) < 1e-6


def test_without_refinement_the_endmembers_are_pixels(data):
    cube = real(data, "samson")[0]
    found = unmix.extract(cube, 3, refine=False)
    np.testing.assert_array_equal(found, cube[found.row, found.col])


@pytest.mark.parametrize(("shape", "n", "cause"), [((30, 4), 6, "at most 5"), ((3, 5000), 2, "tl-spa2")])
def test_what_auto_cannot_do_is_refused(shape, n, cause):
    with pytest.raises(unmix.UnmixError, match=cause):
        unmix.extract(np.random.default_rng(0).random(shape), n)


@pytest.mark.parametrize("n", [4, None])
def test_noisy_bands_of_an_array_do_not_steer_the_search(data, n):
    cube = real(data, "jasper")[0].copy()
    sound = np.delete(np.arange(198), np.s_[100:106])
    cube[..., 100:106] = np.random.default_rng(0).normal(0, 0.6, (100, 100, 6))
    found = unmix.extract(cube, n).values
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found[:, sound], unmix.extract(cube[..., sound], n), rtol=1e-9)


def test_unflagged_water_bands_of_a_file_are_left_out(data):
    cube = unmix.open_cube(data / "neon/ex.h5")
    flagged, found = unmix.extract(cube, 3), unmix.extract(cube.drop_vars("good_band"), 3)
    noisy = found.left_out.values == "noisy"
    assert noisy.sum() > 10 and np.isnan(found.values[:, noisy]).all()
    assert unmix.spectral_angles(found, flagged).max() < 3
    assert np.isfinite(unmix.compare(cube.drop_vars("good_band"), 3, methods=["auto"]).rmse).all()


def test_a_narrow_feature_is_not_taken_for_noise():
    rng = np.random.default_rng(0)
    spectra = np.linspace(*rng.random((2, 3)), 60).T + np.sin(np.outer([1, 2, 3], np.linspace(0, 3, 60))) / 9
    spectra[0, 30] += 5
    pixels = mixtures(spectra, 2000, 0.3, 60, rng)
    cube = xr.DataArray(pixels, dims=("pixel", "band"), attrs={"source": "a file"})
    assert (unmix.extract(cube, 3).left_out == "").all()
