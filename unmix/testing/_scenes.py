"""Scenes so easy that any sound extractor solves them, and the ways in which unmix may hold one."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import cloudpickle
import dask.array as da
import numpy as np
from scipy.spatial.distance import pdist

from unmix._api.surveyed import Scene, surveyed
from unmix._pixels.source import Merge, Source, Step
from unmix._pixels.store import Store
from unmix._pixels.survey import SAMPLE_PIXELS

T = TypeVar("T")

# Four smooth, positive spectra in 24 bands, each with a peak of its own.
_PEAKS = np.exp(-(((np.linspace(0, 1, 24) - np.linspace(0.1, 0.9, 4)[:, None]) / 0.18) ** 2))
SPECTRA = 0.1 + np.array([[0.7], [0.5], [0.6], [0.45]]) * _PEAKS
SPACING = float(pdist(SPECTRA).min())

_COLS = 128
SMALL_ROWS, LARGE_ROWS = 16, SAMPLE_PIXELS // _COLS * 5 // 4
# Enough pure pixels for a method that works on a sample, and enough noise for one that whitens.
_PURE_SHARE, _NOISE = 0.08, 1e-3


def mixtures(rows: int) -> np.ndarray:
    """Return the same cube `(rows, cols, bands)` on every call."""
    rng = np.random.default_rng(rows)
    weights = rng.dirichlet(np.full(len(SPECTRA), 0.5), (rows, _COLS))
    pure = rng.random((rows, _COLS)) < _PURE_SHARE
    weights[pure] = np.eye(len(SPECTRA))[rng.integers(len(SPECTRA), size=pure.sum())]
    return weights @ SPECTRA + rng.normal(0, _NOISE, (rows, _COLS, SPECTRA.shape[1]))


def with_gaps(cube: np.ndarray) -> np.ndarray:
    """Put missing pixels before and between those of a cube, so that no index is a pixel's rank."""
    rows, cols, bands = cube.shape
    wider = np.full((2 * rows, 2 * cols, bands), np.nan)
    wider[rows:, ::2] = cube
    return wider


def chunked(cube: np.ndarray, chunks: tuple[int, int] = (-1, -1)) -> Scene:
    """Survey a cube as a dask array. A large one is then streamed."""
    return surveyed(da.from_array(cube, (*chunks, -1), name=False))


def in_memory(scene: Scene) -> Scene:
    """Hold all of a scene, as unmix does with a small one."""
    store = scene.store.afresh()
    return replace(scene, store=Store(store.source, store.count, store.draw(store.count), store.precision))


def on_workers(scene: Scene) -> Scene:
    """Let a scene's passes behave as on a cluster, without starting one."""
    store = scene.store
    return replace(scene, store=Store(_Remote(store.source), store.count, store.sample, store.precision))


@dataclass(frozen=True)
class _Remote:
    """Every call gets its own copy of the function, and its result is copied back."""

    source: Source

    def fold(self, step: Step[T], merge: Merge[T], label: str, only: np.ndarray | None = None) -> T | None:
        step, merge = (partial(_call_copy, cloudpickle.dumps(function)) for function in (step, merge))
        return self.source.fold(step, merge, label, only)


def _call_copy(function: bytes, *arguments: Any) -> Any:
    return cloudpickle.loads(cloudpickle.dumps(cloudpickle.loads(function)(*arguments)))
