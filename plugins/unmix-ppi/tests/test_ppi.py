import numpy as np
import pytest

import unmix
from unmix.testing import check_extractor


def test_it_keeps_the_contract():
    check_extractor("ppi", skewers=50)


def test_the_sharpest_corner_is_the_purest():
    # A corner ends a random line in proportion to its exterior angle: here 90, 166 and 104 degrees.
    pixels = [[1.0, 0.25], [0.0, 0.0], [4.0, 0.0], [0.0, 1.0]]
    assert unmix.extract(pixels, 1, "ppi").pixel.item() == 2


def test_a_material_is_picked_once_and_a_mixture_never():
    pixels = np.vstack([np.full((1, 3), 1 / 3), np.eye(3), np.eye(3)])
    with pytest.warns(unmix.UnmixWarning, match="only 3 of 4"):
        assert sorted(unmix.extract(pixels, 4, "ppi").pixel.values) == [1, 2, 3]


@pytest.mark.parametrize("skewers", [0, 2.5, "many"])
def test_a_bad_option_is_refused(skewers):
    with pytest.raises(unmix.UnmixError, match="skewers is"):
        unmix.extract(np.eye(3), 2, "ppi", skewers=skewers)
