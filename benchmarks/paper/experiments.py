"""The synthetic matrices `X = W H + N`. As in the paper, a column is a pixel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from numpy.random import Generator

RANK = 10
_MIXTURES = 100


@dataclass(frozen=True)
class Problem:
    """One matrix, its true vertices, and the column of the matrix that stands for each."""

    x: np.ndarray
    w: np.ndarray
    pure: np.ndarray


@dataclass(frozen=True)
class Experiment:
    """A family of matrices and its range of noise levels."""

    name: str
    title: str
    vertices: Callable[[Generator], np.ndarray]
    mix: Callable[[Generator, np.ndarray, float], np.ndarray]
    noise: tuple[float, float]
    logarithmic: bool = True

    def levels(self, count: int) -> np.ndarray:
        return (np.geomspace if self.logarithmic else np.linspace)(*self.noise, count)

    def draw(self, rng: Generator, level: float) -> Problem:
        w = self.vertices(rng)
        x = self.mix(rng, w, level)
        # Ties go to the lowest index, so the pure columns must not always come first.
        order = rng.permutation(x.shape[1])
        return Problem(x[:, order], w, np.argsort(order)[:RANK])


def uniform(rng: Generator, bands: int = 40) -> np.ndarray:
    return rng.random((bands, RANK))


def ill_conditioned(rng: Generator, first: float, last: float) -> np.ndarray:
    """Give a uniform matrix log-spaced singular values, with `first` on its leading singular vectors."""
    u, _, vt = np.linalg.svd(uniform(rng), full_matrices=False)
    return u * np.geomspace(first, last, RANK) @ vt


def dirichlet(rng: Generator, w: np.ndarray, level: float) -> np.ndarray:
    """Return the vertices, then random mixtures, all under Gaussian noise of that relative norm."""
    clean = np.hstack([w, w @ rng.dirichlet(np.full(RANK, 0.5), _MIXTURES).T])
    noise = rng.standard_normal(clean.shape)
    return clean + level * np.linalg.norm(clean) / np.linalg.norm(noise) * noise


def middle_points(rng: Generator, w: np.ndarray, level: float) -> np.ndarray:
    """Return the exact vertices, then the middle of each edge, pushed away from the centre."""
    middles = w[:, list(combinations(range(RANK), 2))].mean(axis=2)
    return np.hstack([w, middles + level * (middles - w.mean(axis=1, keepdims=True))])


# The paper's text gives neither the noise levels nor the order of the new singular values in experiment 2.
# These choices are the ones that its tables imply.
EXPERIMENTS = (
    Experiment("1", "Dirichlet, well conditioned", uniform, dirichlet, (0.1, 1), logarithmic=False),
    Experiment(
        "2",
        "Dirichlet, ill conditioned",
        partial(ill_conditioned, first=1e-6, last=1),
        dirichlet,
        (1e-6, 0.7),
    ),
    Experiment("3", "Middle points, well conditioned", uniform, middle_points, (0.1, 1)),
    Experiment("4", "Middle points, rank deficient", partial(uniform, bands=9), middle_points, (0.01, 1)),
)
OTHER_READING = Experiment(
    "2b",
    "Dirichlet, ill conditioned, falling singular values",
    partial(ill_conditioned, first=1, last=1e-6),
    dirichlet,
    (1e-6, 0.7),
)
