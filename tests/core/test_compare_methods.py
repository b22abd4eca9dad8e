"""`compare` scores what `extract` and `abundances` give."""

import numpy as np
import pytest
from core.streaming import NAMED, Counted, separable
from scenes import mean_angle

from unmix import UnmixError, UnmixWarning, abundances, compare, extract

PIXELS, PURE = separable(np.random.default_rng(0), 300, 10, 4, noise=0.03)


def test_every_method_is_scored():
    table = compare(PIXELS, 4, reference=PIXELS[PURE], reduce="pca", seed=3)
    assert {*NAMED, "auto"} <= set(table.extractor.values)
    for method in [*NAMED, "auto"]:
        row, found = table.sel(extractor=method), extract(PIXELS, 4, method, reduce="pca", seed=3).values
        singular = np.linalg.svd(found, compute_uv=False)
        assert (row.found, row.error) == (4, "")
        assert row.rmse.item() == pytest.approx(np.sqrt(np.mean(abundances(PIXELS, found).rmse.values ** 2)))
        assert row.condition.item() == pytest.approx(singular[0] / singular[-1])
        assert row.angle.item() == pytest.approx(mean_angle(found, PIXELS[PURE]), abs=1e-6)


def test_the_survey_is_shared():
    lazy = Counted(PIXELS, (100, -1))
    table = compare(lazy.array, 4, methods=["spa", "faw"])
    assert table.extractor.values.tolist() == ["spa", "faw"]
    assert "angle" not in table
    assert lazy.passes == 1


def test_a_method_that_fails_does_not_stop_the_others():
    with pytest.warns(UnmixWarning, match="tl-spa found only 1"):
        table = compare(np.zeros((9, 3)), 2, methods=["spa", "tl-spa"])
    assert table.found.values.tolist() == [0, 1]
    assert "zero" in table.error.values[0]
    assert np.isnan(table.rmse).values.tolist() == [True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": None}, "needs n"),
        ({"n": 301}, "only 300 valid"),
        ({"methods": ["spa", "magic"]}, "magic"),
        ({"methods": []}, "methods"),
        ({"reference": np.ones((4, 7))}, "`reference` has 7 bands"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(UnmixError, match=message):
        compare(**{"data": PIXELS, "n": 4} | arguments)
