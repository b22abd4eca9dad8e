"""Degenerate scenes, wrong arguments, and the rank running out."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from core.streaming import NAMED, mode, picked, separable
from numpy.testing import assert_allclose

from unmix import UnmixError, UnmixWarning, extract
from unmix._api import extract as extract_module
from unmix._registry import Entry

both = pytest.mark.parametrize("how", ["held", "streamed"])
every = pytest.mark.parametrize("method", [*NAMED, "auto"])
PIXELS = np.random.default_rng(0).random((20, 5))


@every
@pytest.mark.parametrize("reduce", [None, "pca", "svd"])
def test_one_pixel_is_its_own_endmember(method, reduce):
    assert_allclose(extract([[[1.0, 2.0, 3.0]]], 1, method, reduce=reduce), [[1, 2, 3]])


@both
@pytest.mark.parametrize("method", NAMED)
def test_a_constant_scene_has_one_endmember(method, how):
    with mode(how), pytest.warns(UnmixWarning, match="only 1 of 3"):
        found = extract(np.tile([0.1, 0.7, 0.3], (100, 1)), 3, method)
    assert_allclose(found, [[0.1, 0.7, 0.3]])
    assert found["pixel"].item() == 0


@both
@pytest.mark.parametrize("method", NAMED)
def test_a_scene_of_zeros_is_refused_or_has_one_endmember(method, how):
    centred = method.startswith("tl-")
    outcome = (
        pytest.warns(UnmixWarning, match="only 1") if centred else pytest.raises(UnmixError, match="zero")
    )
    with mode(how), outcome:
        assert picked(np.zeros((100, 3)), 2, method) == [0]


@both
@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_what_was_found_is_returned_when_the_rank_runs_out(method, how, dtype):
    pixels, pure = separable(np.random.default_rng(1), 200, 12, 4)
    with mode(how), pytest.warns(UnmixWarning, match=f"^{method} found only 4 of 7 .*rank.*snpa") as caught:
        assert sorted(picked(pixels.astype(dtype), 7, method)) == pure
    assert [warning.filename for warning in caught] == [picked.__code__.co_filename]


@pytest.mark.parametrize("method", NAMED)
def test_a_direction_that_the_sample_lacks_is_not_taken_for_the_end_of_the_rank(method):
    pixels = np.zeros((500, 6))
    pixels[:, 0], pixels[[77, 310, 499], [1, 2, 3]] = 1, [0.5, 0.2, 0.1]
    with mode("streamed"):
        assert sorted(picked(pixels, 4, method)) == [0, 77, 310, 499]


def test_the_warning_names_tl_spa2_only_where_it_may_go_further():
    triangle = separable(np.random.default_rng(2), 50, 2, 3)[0]
    with pytest.warns(UnmixWarning, match="only 2 of 3.*tl-spa2 may find one more"):
        extract(triangle, 3, "spa")
    with pytest.warns(UnmixWarning, match="only 3 of 4") as caught:
        extract(triangle, 4, "faw")
    assert "tl-spa2" not in str(caught[0].message)


@pytest.mark.parametrize(("name", "advice"), [("lazy", True), ("snpa", False)])
def test_the_warning_does_not_guess_why_a_plugin_stopped(monkeypatch, name, advice):
    entry = Entry("extractor", name, lambda pixels, n: [0], "elsewhere")
    monkeypatch.setattr(extract_module, "find_extractor", lambda method: entry)
    with pytest.warns(UnmixWarning, match=f"^{name} found only 1 of 3") as caught:
        extract(PIXELS, 3, name)
    assert "because" not in str(caught[0].message)
    assert ("unmix-snpa" in str(caught[0].message)) == advice


@pytest.mark.parametrize(("spelt", "method"), [("SPA²", "spa2"), ("TL-SPA²", "tl-spa2"), ("Faw", "faw")])
def test_other_spellings_of_a_method(spelt, method):
    xr.testing.assert_identical(extract(PIXELS, 3, spelt), extract(PIXELS, 3, method))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"n": n}, "whole number of 1 or more") for n in (0, -1, 2.5, True, "3")),
        ({"n": 21}, "n is 21, but the data has only 20 valid pixels"),
        ({"method": "magic"}, "magic.*tl-spa2"),
        ({"method": None}, "None"),
        ({"reduce": "ica"}, "'pca' or 'svd'"),
        ({"refine": "yes"}, "True or False"),
        ({"seed": -1}, "seed is -1"),
        ({"lift": 0}, "positive number"),
        ({"lifts": 2}, "Its options: lift"),
        ({"data": "scene.tif"}, "open_cube"),
        ({"data": None}, "data must be"),
        ({"data": []}, "empty list"),
        ({"data": [[1, 2], [3]]}, "data must be"),
        ({"data": np.ones(5)}, r"\(5,\)"),
        ({"data": PIXELS * 1j}, "complex"),
        ({"data": np.ones((0, 4))}, "empty"),
        ({"data": PIXELS * np.nan}, "No valid pixels"),
        ({"data": np.diag([np.nan] * 4)}, "No valid pixels"),
        ({"data": PIXELS * 1e200}, "squares overflow"),
        ({"data": PIXELS * 1e-200}, "squares underflow"),
        ({"data": da.ones((4, 3))[da.ones(4) > 0]}, "compute_chunk_sizes"),
        ({"data": xr.Dataset({"reflectance": (("pixel", "band"), PIXELS)})}, "variables: reflectance"),
        ({"data": xr.DataArray(PIXELS, dims=("y", "x"))}, "none is called band"),
        ({"data": xr.DataArray(PIXELS, {"good_band": ("band", [False] * 5)}, ("p", "band"))}, "flagged bad"),
    ],
)
def test_bad_input_gets_one_line_with_its_cause(arguments, message):
    with pytest.raises(UnmixError, match=message) as caught:
        extract(**{"data": PIXELS, "n": 2, "method": "tl-spa"} | arguments)
    assert "\n" not in str(caught.value)


@both
@pytest.mark.parametrize("method", ["spa", "tl-spa2", "vca"])
def test_one_value_whose_square_overflows_is_not_passed_over(method, how):
    pixels = np.random.default_rng(3).random((200, 5))
    pixels[150, 2] = np.finfo(float).min
    with mode(how), pytest.raises(UnmixError, match="squares overflow"):
        extract(pixels, 3, method)
