"""Running the methods on an experiment's matrices."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

import unmix
from benchmarks.paper.conditioning import after_preprocessing, conditioning, lifted
from benchmarks.paper.experiments import RANK, Experiment, Problem

METHODS = {
    "spa": "SPA",
    "t-spa": "T-SPA",
    "faw": "FAW",
    "tl-spa": "TL-SPA",
    "spa2": "SPA²",
    "tl-spa2": "TL-SPA²",
}
LIFTED = ("tl-spa", "tl-spa2")
LIFTS = (0.1, 0.5, 1.0, 2.0, 10.0)

Key = tuple[str, float]  # A method and its lift, which is 1 for the published form.


@dataclass(frozen=True)
class Result:
    """What an experiment gave, in arrays of shape `(levels, trials)`."""

    experiment: Experiment
    levels: np.ndarray
    accuracy: dict[Key, np.ndarray]
    conditioning: dict[Key, np.ndarray]


def problems(experiment: Experiment, levels: np.ndarray, trials: int, seed: int) -> Iterator[Problem]:
    """Yield fresh matrices for each level in turn. A run with fewer trials draws the first of the same."""
    for step, level in enumerate(levels):
        rng = np.random.default_rng([seed, step, *experiment.name.encode()])
        for _ in range(trials):
            yield experiment.draw(rng, level)


def picks(problem: Problem, method: str, lift: float = 1.0) -> np.ndarray:
    with warnings.catch_warnings():
        # Experiment 4 is built so that SPA and SPA² run out of rank. The vertex they lack counts as missed.
        warnings.filterwarnings("ignore", ".*rank ran out", unmix.UnmixWarning)
        if method in LIFTED:
            return unmix.extract(problem.x.T, RANK, method=method, lift=lift)["pixel"].values
        return unmix.extract(problem.x.T, RANK, method=method)["pixel"].values


def measure(experiment: Experiment, levels: int, trials: int, seed: int) -> Result:
    noise = experiment.levels(levels)
    keys = [(method, lift) for method in METHODS for lift in (LIFTS if method in LIFTED else (1.0,))]
    accuracy, conditions = defaultdict(list), defaultdict(list)
    drawn = problems(experiment, noise, trials, seed)
    for problem in tqdm(drawn, f"Experiment {experiment.name}", levels * trials, leave=False, disable=None):
        found = {key: picks(problem, *key) for key in keys}
        for key, indices in found.items():
            accuracy[key].append(np.isin(problem.pure, indices).mean())
        seen = after_preprocessing(problem, found["spa", 1.0], found["tl-spa", 1.0])
        values = {(method, 1.0): value for method, value in seen.items()}
        values |= {("tl-spa", lift): conditioning(lifted(problem, lift).w) for lift in LIFTS}
        for key, value in values.items():
            conditions[key].append(value)
    grids = ({key: np.reshape(v, (levels, trials)) for key, v in d.items()} for d in (accuracy, conditions))
    return Result(experiment, noise, *grids)


def robustness(levels: np.ndarray, accuracy: np.ndarray) -> tuple[float, float]:
    """Return the last level before any vertex is missed, and the highest at which none is. 0 means none."""
    perfect = (accuracy == 1).all(axis=1)
    return levels[np.logical_and.accumulate(perfect)].max(initial=0), levels[perfect].max(initial=0)
