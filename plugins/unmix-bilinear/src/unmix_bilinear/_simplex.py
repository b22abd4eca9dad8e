"""Many small quadratic programs on the simplex, each with a matrix of its own, by the active-set method."""

import numpy as np

# A ridge this small, relative to the matrix, settles duplicate endmembers and changes nothing else.
_RIDGE = 1e-12


def least_on_simplex(gram: np.ndarray, products: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Minimise `a G a / 2 - p a` over `a >= 0` with `sum(a) = 1`, for each row, from a feasible `start`."""
    n = start.shape[1]
    size = np.einsum("kii->k", gram) / n
    size[size == 0] = 1.0
    gram, products = gram / size[:, None, None] + _RIDGE * np.eye(n), products / size[:, None]
    found, free, rows = start.copy(), start > 0, np.arange(len(start))
    for _ in range(10 * n):
        target, multiplier = _on_face(gram[rows], products[rows], free[rows])
        # Go towards the face's minimum until a fraction reaches zero, and hold that one there.
        step = target - found[rows]
        room = np.where(target < 0, found[rows] / np.maximum(-step, 1e-300), np.inf)
        blocked = (target < 0).any(axis=1)
        found[rows] = np.maximum(found[rows] + np.minimum(room.min(axis=1), 1)[:, None] * step, 0)
        free[rows[blocked], room[blocked].argmin(axis=1)] = False
        # At a face's minimum, release the held fraction that would lower the error most.
        slope = (gram[rows] @ found[rows, :, None])[:, :, 0] - products[rows] + multiplier[:, None]
        slope[free[rows]] = 0
        released = ~blocked & (slope.min(axis=1) < -_RIDGE)
        free[rows[released], slope[released].argmin(axis=1)] = True
        if not len(rows := rows[blocked | released]):
            break
    return found


def _on_face(gram: np.ndarray, products: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the minimum with the other fractions at zero, and the multiplier of their sum."""
    pixels, n = free.shape
    system = np.zeros((pixels, n + 1, n + 1))
    system[:, :n, :n] = np.where(free[:, :, None] & free[:, None, :], gram, np.eye(n))
    system[:, n, :n] = system[:, :n, n] = free
    solution = np.linalg.solve(system, np.column_stack([products * free, np.ones(pixels)])[:, :, None])
    return solution[:, :n, 0] * free, solution[:, n, 0]
