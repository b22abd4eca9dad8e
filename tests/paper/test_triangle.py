"""The triangle in the plane (Barbarino and Gillis, section 2.1): three vertices in data of rank two."""

import numpy as np
import pytest

import unmix

CORNERS = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])
MIXTURES = np.random.default_rng(0).dirichlet(np.ones(3), 200) @ CORNERS
POINTS = np.vstack([MIXTURES, CORNERS])
VERTICES = {200, 201, 202}


def picks(points, method):
    return set(unmix.extract(points, 3, method=method)["pixel"].values.tolist())


@pytest.mark.parametrize("method", ["spa", "spa2", "mve-spa"])
def test_a_linear_method_finds_two_corners_and_names_one_that_goes_further(method):
    with pytest.warns(unmix.UnmixWarning, match="only 2 of 3.*tl-spa2"):
        found = picks(POINTS, method)
    assert len(found) == 2
    assert found < VERTICES


@pytest.mark.parametrize("method", ["t-spa", "faw", "tl-spa", "tl-spa2"])
def test_a_translated_method_finds_all_three(method):
    assert picks(POINTS, method) == VERTICES


def test_just_off_the_plane_noise_misleads_spa_but_not_the_translated_methods():
    """At height delta, the conditioning is about 1 / delta, but the root of 5 once translated."""
    delta = 1e-6
    points = np.column_stack([POINTS, np.full(len(POINTS), delta)])
    assert picks(points, "spa") == VERTICES
    points[0, 2] += 10 * delta
    assert picks(points, "spa") - VERTICES == {0}
    for method in ("t-spa", "faw", "tl-spa", "tl-spa2"):
        assert picks(points, method) == VERTICES
