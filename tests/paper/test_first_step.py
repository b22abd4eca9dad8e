"""Theorem 3 of Barbarino and Gillis: SPA's first pick is within 33 K(W) eps / sigma(W) of a vertex."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import unmix


def lengths(columns):
    return np.linalg.norm(columns, axis=0)


def first_pick(w, q, eps):
    """Fill every edge with mixtures. Noise lengthens the deepest one that can win, and shortens all else.

    Return the pick's distance from the vertex of `w` that it holds most of, and how much it holds.
    """
    corners = np.hstack([w, q])
    pure = np.eye(corners.shape[1])
    shares = np.geomspace(1e-9, 0.5, 200)
    edges = [np.outer(a, 1 - shares) + np.outer(b, shares) for a in pure for b in pure if a @ b == 0]
    h = np.hstack([pure, *edges])
    clean = corners @ h
    depth = lengths(clean[:, None] - w[:, :, None]).min(axis=0)
    signs = -np.ones(h.shape[1])
    signs[np.argmax(depth * (lengths(clean) > lengths(w).max() - 1.9 * eps))] = 1
    x = clean * (1 + 0.999 * eps * signs / lengths(clean))
    pick = unmix.extract(x.T, 1, method="spa")["pixel"].item()
    vertex = h[: w.shape[1], pick].argmax()
    return np.linalg.norm(x[:, pick] - w[:, vertex]), h[vertex, pick]


def clustered(rng, k, spread):
    """Vertices of unit length, which all compete for the first pick, about `spread` apart."""
    w = 1 + spread * rng.standard_normal((8, k))
    return w / lengths(w)


@given(
    seed=st.integers(0, 2**32 - 1),
    k=st.integers(2, 5),
    short=st.integers(0, 2),
    spread=st.sampled_from([1, 1e-1, 1e-2, 1e-3]),
    noise=st.sampled_from([1, 1e-2, 1e-3]),
)
def test_the_first_pick_keeps_the_bound(seed, k, short, spread, noise):
    rng = np.random.default_rng(seed)
    w, q = clustered(rng, k, spread), clustered(rng, short, 1) / 2
    sigma = np.linalg.svd(w, compute_uv=False)[-1]
    eps = noise * sigma**2 / 8
    distance, share = first_pick(w, q, eps)
    assert distance <= 33 * eps / sigma
    assert share >= 1 / 2


def test_the_first_pick_errs_by_the_conditioning_and_not_by_its_square():
    cases = [clustered(np.random.default_rng(0), 4, spread) for spread in np.geomspace(1e-1, 1e-3, 5)]
    sigma = np.array([np.linalg.svd(w, compute_uv=False)[-1] for w in cases])
    eps = sigma**2 / 100
    errors = [first_pick(w, np.empty((8, 0)), noise)[0] for w, noise in zip(cases, eps, strict=True)]
    power = np.polyfit(np.log(1 / sigma), np.log(errors / eps), 1)[0]
    assert 0.9 < power < 1.1
