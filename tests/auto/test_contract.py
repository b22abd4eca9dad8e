"""What `auto` needs of the host is open to any extractor."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import unmix

IMAGE = np.random.default_rng(0).random((4, 5, 6))
PIXELS = IMAGE.reshape(-1, 6)


def run(function, data=IMAGE, n=2, marks=None, **options):
    vars(function).update(marks or {})
    unmix.register_extractor("rich", function)
    return unmix.extract(data, n, "rich", **options)


def test_every_part_of_a_dict_reaches_the_result(tmp_path):
    answer = {
        "spectra": 2 * PIXELS[[7, 1]],
        "indices": [7, -1],
        "support": [3, 1],
        "notes": {"rounds": np.int64(4), "method": "another"},
        "runners_up": [(13, 8.5, 2)],
        "warnings": [(7, "Look at {where}.")],
    }
    with pytest.warns(unmix.UnmixWarning, match=r"^Look at row 1, column 2\.$"):
        found = run(lambda pixels, n: answer)
    assert_array_equal(found, answer["spectra"])
    assert (found.col.values.tolist(), found.support.values.tolist()) == ([2, -1], [3, 1])
    assert (found.rounds, found.method) == (4, "rich")
    assert (found.runner_up_row, found.runner_up_col, found.runner_up_angle) == ([2], [3], [8.5])
    found.to_netcdf(tmp_path / "found.nc", engine="scipy")


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ({"support": [1]}, "needs spectra or indices"),
        ({"indices": [1], "colour": 1}, "colour"),
        ({"indices": [1, 2], "support": [1]}, "support in the wrong form"),
        ({"spectra": PIXELS[:2], "indices": [0.5, 1]}, "indices in the wrong form"),
        ({"indices": [1], "notes": {"deep": {"a": 1}}}, "notes in the wrong form"),
        ({"indices": [1], "runners_up": [3]}, "runners_up in the wrong form"),
    ],
)
def test_a_wrong_dict_is_refused(answer, words):
    with pytest.raises(unmix.UnmixError, match=f"'rich'.*{words}"):
        run(lambda pixels, n: answer)


def test_an_extractor_can_count_reduce_and_refine_for_itself():
    def own(pixels, n, refine):
        return {"indices": [3, 4, 5], "notes": {"got": str((pixels.bands, n, refine))}}

    found = run(own, n=None, marks={"unmix_handles": ("n", "reduce", "refine")}, reduce="pca", refine=True)
    assert_array_equal(found, PIXELS[3:6])
    assert (found.got, found.attrs["count"]) == ("(6, None, True)", "estimated")


def test_a_default_of_none_does_not_claim_the_count():
    assert run(lambda pixels, n=None: {"indices": range(n), "notes": {"n": n}}, n=None).attrs["n"] >= 1


@pytest.mark.parametrize("from_file", [False, True])
def test_an_extractor_can_be_spared_bands(from_file):
    data = xr.DataArray(IMAGE, dims=("y", "x", "band"), attrs={"source": "a file"} if from_file else {})
    marks = {"unmix_noisy_bands": lambda pixels: np.arange(pixels.bands) == 2}
    found = run(lambda pixels, n: {"indices": [3, 9], "notes": {"seen": pixels.bands}}, data, marks=marks)
    assert found.seen == 5
    assert_array_equal(found, np.where((np.arange(6) == 2) & from_file, np.nan, PIXELS[[3, 9]]))


@pytest.mark.parametrize("marks", [{"unmix_handles": "n"}, {"unmix_noisy_bands": lambda pixels: [2]}])
def test_wrong_marks_are_refused(marks):
    with pytest.raises(unmix.UnmixError, match=r"'rich'.*must"):
        run(lambda pixels, n: [1, 2], marks=marks)
