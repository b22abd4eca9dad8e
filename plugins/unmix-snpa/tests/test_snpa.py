import dask.array as da
import numpy as np
import pytest
from scipy.optimize import nnls

import unmix
from unmix.testing import check_extractor

UNIT_SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
SQUARES = {
    "with an edge facing the origin": [[2, 1], [1, 2], [3, 2], [2, 3]],
    "around the origin": 2 * UNIT_SQUARE - 1,
    "with the origin on an edge": UNIT_SQUARE - [0, 0.5],
    "with a corner at the origin": UNIT_SQUARE,
    "with a corner hidden by the origin": UNIT_SQUARE + 1,
}


def hull_distance(pixel, corners):
    """By Lawson and Hanson's reduction of the nearest point of a hull to nonnegative least squares."""
    arms = (corners - pixel).T
    weights = nnls(np.vstack([arms, np.ones(len(corners))]), np.eye(len(arms) + 1)[-1])[0]
    return np.linalg.norm(arms @ weights) / weights.sum()


def textbook(pixels, n, origin=True):
    picks = [np.linalg.norm(pixels, axis=1).argmax()]
    while len(picks) < n:
        corners = np.vstack([np.zeros((int(origin), pixels.shape[1])), pixels[picks]])
        picks.append(np.argmax([hull_distance(pixel, corners) for pixel in pixels]))
    return picks


def mixtures(seed, count, materials, bands):
    rng = np.random.default_rng(seed)
    clean = rng.dirichlet(np.full(materials, 0.3), count) @ rng.random((materials, bands))
    return clean + rng.normal(0, 0.01, clean.shape)


def picks(pixels, n, **options):
    return unmix.extract(pixels, n, "snpa", **options).pixel.values.tolist()


@pytest.mark.parametrize("origin", [True, False])
def test_it_keeps_the_contract(origin):
    check_extractor("snpa", origin=origin)


@pytest.mark.parametrize("origin", [True, False])
@pytest.mark.parametrize(("materials", "bands"), [(5, 2), (8, 3), (6, 6), (4, 30)])
def test_picks_are_the_textbooks(materials, bands, origin):
    pixels = mixtures(bands, 300, materials, bands)
    assert picks(pixels, materials + 1, origin=origin) == textbook(pixels, materials + 1, origin)


def test_streamed_picks_are_the_textbooks():
    pixels = mixtures(0, 17_000, 6, 3)
    assert picks(da.from_array(pixels, (5000, -1)), 5) == textbook(pixels, 5)


def test_passes_do_not_grow_in_step_with_n():
    pixels, reads = mixtures(1, 40_000, 15, 20), []
    lazy = da.from_array(pixels, -1).map_blocks(lambda block: reads.append(1) or block, meta=pixels[:0])
    assert len(set(picks(lazy, 15))) == 15
    assert 2 <= len(reads) <= 5  # The survey is one.


@pytest.mark.parametrize("side", [11, 141], ids=["in memory", "streamed"])
@pytest.mark.parametrize("corners", SQUARES.values(), ids=SQUARES)
def test_it_finds_the_four_corners_of_a_square_in_the_plane(corners, side):
    corners = np.array(corners, float)
    # A grid puts pixels on the edges, where they can tie with the corners.
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2), axis=-1).reshape(-1, 2)
    pixels = np.random.default_rng(0).permutation(corners[0] + grid @ (corners[1:3] - corners[0]))
    with pytest.warns(unmix.UnmixWarning, match="only 4 of 5"):
        found = picks(pixels, 5)
    assert sorted(pixels[found].tolist()) == sorted(corners.tolist())
    assert picks(pixels, 4) == found


@pytest.mark.parametrize("value", [0.0, 2.0])
def test_equal_pixels_give_the_first(value):
    with pytest.warns(unmix.UnmixWarning, match="only 1 of 2"):
        assert picks(np.full((17_000, 3), value), 2) == [0]


def test_a_bad_option_is_refused():
    with pytest.raises(unmix.UnmixError, match="origin is 'no'"):
        picks(np.eye(3), 2, origin="no")
