"""How often a lazy cube is read, with the constants as shipped. The counts include the survey."""

from functools import cache

import numpy as np
import pytest
from core import textbook
from core.streaming import NAMED, Counted, picked
from scenes import mixtures

from unmix._pixels.survey import SAMPLE_PIXELS


@cache
def scene(r):
    rng = np.random.default_rng(r)
    cube = mixtures(rng.random((r, 32)), 200 * 250, 0.2, 35, rng).astype("f4").reshape(200, 250, 32)
    assert cube[:, :, 0].size > 3 * SAMPLE_PIXELS
    return cube


def read(method, r):
    lazy = Counted(scene(r), (50, -1, -1))
    return picked(lazy.array, r, method), lazy.passes


def test_spa_at_twenty_reads_the_cube_at_most_four_times():
    picks, passes = read("spa", 20)
    assert picks == textbook.picks("spa", scene(20), 20)
    assert 2 <= passes <= 4


@pytest.mark.parametrize("method", [*NAMED, "auto"])
def test_passes_do_not_grow_in_step_with_r(method):
    few, many = (read(method, r)[1] for r in (5, 20))
    assert many <= min(few + 2, 8)


@pytest.mark.parametrize("method", [*NAMED, "auto"])
def test_a_small_cube_is_read_once(method):
    lazy = Counted(scene(5)[:8], (2, -1, -1))
    picked(lazy.array, 5, method)
    assert lazy.passes == 1


def test_a_few_pixels_in_a_large_mask_are_held_after_a_second_pass():
    cube = scene(5).copy()
    cube[10:] = np.nan
    lazy = Counted(cube, (50, -1, -1))
    assert picked(lazy.array, 5, "tl-spa2") == textbook.picks("tl-spa2", cube, 5)
    assert lazy.passes <= 2
