"""The algorithms of Barbarino and Gillis (arXiv 2411.16195) as they are printed: dense, float64 and slow.

As in the paper, the columns of X are the pixels. Nothing here comes from unmix.
"""

import numpy as np

# Preconditioning makes all the first picks equally long, so rounding must not be left to order them.
TIE = 1e-9


def _argmax(values):
    return int(np.flatnonzero(values >= values.max() * (1 - TIE))[0])


def _longest(R):
    return _argmax(np.linalg.norm(R, axis=0))


def _projected(R, p):
    return R - np.outer(R[:, p], R[:, p] @ R) / (R[:, p] @ R[:, p])


def spa(X, r):
    R, J = X, []
    for _ in range(r):
        J.append(_longest(R))
        R = _projected(R, J[-1])
    return J


def t_spa(X, r):
    R, J = X, []
    for k in range(r):
        J.append(_longest(R))
        R = R - X[:, [J[0]]] if k == 0 else _projected(R, J[-1])
    return J


def translated_and_lifted(X, r, lift=1.0):
    n = X.shape[1]
    moved = X - X.sum(axis=1, keepdims=True) / n
    c = (np.linalg.norm(moved, axis=0).min() / np.sqrt(r) + np.linalg.norm(moved) / np.sqrt(n)) / 2
    return np.vstack([moved, np.full(n, lift * c)])


def tl_spa(X, r):
    return spa(translated_and_lifted(X, r), r)


def spa2(X, r):
    return spa(np.linalg.pinv(X[:, spa(X, r)]) @ X, r)


def tl_spa2(X, r):
    return spa2(translated_and_lifted(X, r), r)


def faw(X, r):
    J = t_spa(X, r)
    for k in range(r if r > 1 else 0):
        # The volume is that of the other vertices' face, times the height above it.
        corner, *others = J[:k] + J[k + 1 :]
        R = X - X[:, [corner]]
        face = np.linalg.svd(R[:, others], full_matrices=False)[0] if others else R[:, :0]
        J[k] = _longest(R - face @ (face.T @ R))
    return J


METHODS = {"spa": spa, "t-spa": t_spa, "tl-spa": tl_spa, "spa2": spa2, "tl-spa2": tl_spa2, "faw": faw}


def picks(method, data, r):
    """Run a method on the finite pixels of a bands-last array, and return their row-major indices."""
    rows = np.asarray(data, np.float64).reshape(-1, data.shape[-1])
    valid = np.flatnonzero(np.isfinite(rows).all(axis=1))
    return valid[METHODS[method](rows[valid].T, r)].tolist()
