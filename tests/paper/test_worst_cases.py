"""The families with which Barbarino and Gillis (arXiv 2411.16195) show their error bounds to be tight.

As in the paper, a column is a pixel. Each family is checked to be `W H + N` with noise of at most eps.
"""

import numpy as np
import pytest

import unmix

DELTAS = np.geomspace(1e-1, 1e-3, 5)
SCALES = [1.5, 1e4]


def picks(x, n, method):
    return unmix.extract(x.T, n, method=method)["pixel"].values.tolist()


def conditioning(w):
    return np.linalg.norm(w, axis=0).max() / np.linalg.svd(w, compute_uv=False)[-1]


def distances(w, columns):
    return np.linalg.norm(w[:, :, None] - columns[:, None, :], axis=0)


def error(w, x, method):
    """The distance from the worst-served vertex to its nearest pick."""
    return distances(w, x[:, picks(x, w.shape[1], method)]).min(axis=1).max()


def checked(w, h, x, eps):
    assert (h >= 0).all() and np.allclose(h.sum(axis=0), 1)
    assert not distances(np.eye(len(h)), h).min(axis=1).any()
    assert np.linalg.norm(x - w @ h, axis=0).max() <= eps * (1 + 1e-6)
    return w, x, eps


def spa_family(delta, scale, overshoot=0.0):
    """Theorem 7. Column 3 is a mixture, and as long as columns 1 and 2 once column 0 is projected out.

    `overshoot` moves the mixture that share of the way back to its vertex, which makes it the longest.
    """
    eps = scale * delta**2 / 10
    w = scale * np.array([[1, 0, 1 / 2], [0, 1 / 2, 1 / 2], [0, -delta, delta]])
    gamma = np.sqrt((np.hypot(1 / 2, delta) - 2 * eps / scale) ** 2 - 1 / 4)
    gamma += overshoot * (delta - gamma)
    share = (1 - gamma / delta) / 2
    h = np.column_stack([np.eye(3), [0, 1 - share, share]])
    outwards = np.array([[0, 0, 0], [1 / 2, 1 / 2, 1 / 2], [-delta, delta, -gamma]])
    noise = eps * outwards / np.linalg.norm(outwards, axis=0) * [-1, -1, 1]
    return checked(w, h, w @ h + np.column_stack([np.zeros(3), noise]), eps)


def plane_family(delta, scale, sunk):
    """Theorem 9 (SPA²) if `sunk`, and otherwise Theorem 11 (MVE-SPA). Column 2 is a mixture."""
    eps = delta * scale / 10
    alpha = eps**2 / (6 * delta * scale) if sunk else 0
    w = scale * np.diag([1, delta])
    z = (2 * eps + alpha) / (delta * scale)
    x = np.array(
        [[scale, 0, (2 * eps + alpha) / delta], [0, delta * scale - eps, delta * scale - eps - alpha]]
    )
    return checked(w, np.array([[1, 0, z], [0, 1, 1 - z]]), x, eps)


def growth(cases, method):
    """Return the conditioning and the error per unit of noise of each case, and the power that links them."""
    kappa, ratio = np.array([(conditioning(w), error(w, x, method) / eps) for w, x, eps in cases]).T
    return kappa, ratio, np.polyfit(np.log(kappa), np.log(ratio), 1)[0]


def reordered(case, order):
    w, x, eps = case
    return w, x[:, order], eps


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("delta", DELTAS)
def test_the_spa_family_rests_on_a_tie(delta, scale):
    """The paper says only that SPA *can* take the mixture. In its order of columns, ours does not."""
    w, x, eps = spa_family(delta, scale)
    assert picks(x, 3, "spa") == [0, 1, 2]
    assert error(w, x, "spa") == pytest.approx(eps)
    assert picks(x[:, [0, 3, 1, 2]], 3, "spa")[:2] == [0, 1]


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(
    ("overshoot", "order"), [(0, [0, 3, 1, 2]), (0.01, [0, 1, 2, 3])], ids=["tie", "no tie"]
)
def test_spa_errs_by_the_square_of_the_conditioning(overshoot, order, scale):
    cases = [reordered(spa_family(delta, scale, overshoot), order) for delta in DELTAS]
    _, ratio, power = growth(cases, "spa")
    assert (ratio >= 3 / (16 * DELTAS**2)).all()
    assert power == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("method", ["spa2", "mve-spa"])
@pytest.mark.parametrize("delta", DELTAS)
def test_preconditioning_mends_the_spa_family(delta, method):
    w, x, eps = reordered(spa_family(delta, 1.5, overshoot=0.01), [0, 3, 1, 2])
    assert error(w, x, method) == pytest.approx(eps)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]])
def test_spa2_errs_by_the_conditioning(order, scale):
    """No tie decides this one. The second pass undoes a first that was right."""
    cases = [reordered(plane_family(delta, scale, sunk=True), order) for delta in DELTAS]
    kappa, ratio, power = growth(cases, "spa2")
    assert (ratio >= 2 * kappa).all()
    assert power == pytest.approx(1, abs=0.05)
    assert growth(cases, "spa")[1] == pytest.approx(1)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("delta", DELTAS)
def test_the_mve_spa_family_rests_on_a_tie(delta, scale):
    """All three columns touch the ellipsoid. In the paper's order, the tie goes to the two vertices."""
    w, x, eps = plane_family(delta, scale, sunk=False)
    assert picks(x, 2, "mve-spa") == [0, 1]
    assert error(w, x, "mve-spa") == pytest.approx(eps)


@pytest.mark.parametrize("scale", SCALES)
def test_mve_spa_errs_by_the_conditioning_when_the_mixture_comes_first(scale):
    cases = [reordered(plane_family(delta, scale, sunk=False), [2, 0, 1]) for delta in DELTAS]
    kappa, ratio, power = growth(cases, "mve-spa")
    assert (ratio >= 2 * kappa).all()
    assert power == pytest.approx(1, abs=0.05)
