"""The conditioning of the true vertices as each method sees them. It needs `W`, which unmix never has."""

import numpy as np

from benchmarks.paper.experiments import RANK, Problem


def conditioning(w: np.ndarray, rank: int = RANK) -> float:
    """Return the longest column's norm over the `rank`-th singular value."""
    values = np.linalg.svd(w, compute_uv=False)
    return float(np.linalg.norm(w, axis=0).max() / values[rank - 1]) if len(values) >= rank else np.inf


def lifted(problem: Problem, lift: float = 1.0) -> Problem:
    """Centre and lift the matrix and its vertices, to `lift` times the height of Algorithm 3."""
    centre = problem.x.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(problem.x - centre, axis=0)
    height = lift * (lengths.min() / np.sqrt(RANK) + np.sqrt(np.mean(lengths**2))) / 2
    x, w = (np.pad(m - centre, ((0, 1), (0, 0)), constant_values=height) for m in (problem.x, problem.w))
    return Problem(x, w, problem.pure)


def after_preprocessing(problem: Problem, spa: np.ndarray, tl_spa: np.ndarray) -> dict[str, float]:
    """Return the conditioning for each method, given the picks of SPA and of TL-SPA."""
    high = lifted(problem)
    return {
        "spa": conditioning(problem.w),
        "t-spa": conditioning(problem.w - problem.x[:, spa[:1]], RANK - 1),
        "tl-spa": conditioning(high.w),
        "spa2": conditioning(np.linalg.pinv(problem.x[:, spa]) @ problem.w),
        "tl-spa2": conditioning(np.linalg.pinv(high.x[:, tl_spa]) @ high.w),
    }
