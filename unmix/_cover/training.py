"""Learning an estimator from a library, and from a sample of the scene."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unmix._compute import one_blas_thread
from unmix._cover.estimator import Estimator
from unmix._cover.features import Features, Novelty
from unmix._cover.intervals import UNKNOWN, Intervals
from unmix._cover.materials import Materials
from unmix._cover.mixtures import Mixer
from unmix._cover.network import Network


class _Lesson(NamedTuple):
    """How many mixtures a network learns from, in how many steps, and the knee of its loss."""

    mixtures: int
    steps: int
    knee: float


_FINAL, _FOLD, _ROUND = _Lesson(40000, 1400, 0.15), _Lesson(6000, 400, 0.15), _Lesson(4000, 300, 0.3)
_ROUNDS, _FOLDS, _TRIALS = 4, 5, 1000
# A place's shares are the pixel's own, the scene's and even ones, in these parts. No class is ruled out.
_OWN, _SCENE, _EVEN = 0.5, 0.49, 0.01
# Each round feeds on the last one's errors, so the common classes are drawn this far back towards even.
_LEVELLING = 0.8
_RESIDUALS, _DRAWN_AT_ONCE = 200, 2000


@one_blas_thread
def train(
    spectra: np.ndarray,
    classes: np.ndarray,
    sample: np.ndarray,
    prior: np.ndarray | None,
    interval: float,
    seed: int,
) -> Estimator:
    """Train on mixtures of the spectra. The sample of pixels counts only if there is no `prior`."""
    rng, n = np.random.default_rng(seed), classes.max() + 1
    members = [np.unique(spectra[classes == k], axis=0) for k in range(n)]
    # The order of the library's rows decides nothing, not even the random draws.
    order = np.argsort([part.mean() for part in members], kind="stable")
    members, back = [members[k] for k in order], np.argsort(order)
    unit = float(np.mean([np.sqrt((part**2).mean(axis=1)).mean() for part in members]))
    library = [Materials.of(rng, (part / unit).astype(np.float32)) for part in members]

    plain = Mixer([part.spectra for part in library], np.full((1, n), 1 / n))
    novelty = Novelty.of(plain.draw(rng, _DRAWN_AT_ONCE)[0])
    mixer = replace(plain, members=[part.varied(rng) for part in library])
    # A cloud or an undeclared fill value says nothing about the classes, and must not teach the network.
    sample = sample / unit
    sample = sample[novelty(sample) < UNKNOWN] if prior is None else sample[:0]
    if len(sample):
        mixer = _like_scene(rng, replace(mixer, residuals=_residuals(library, sample)), sample)
    elif prior is not None:
        mixer = replace(mixer, places=prior[None, order])
    features, network = _learn(rng, mixer, _FINAL)

    places = network(features(sample)) if len(sample) else mixer.places
    pixels, found, truth = _trials(rng, mixer, library, features, places)
    intervals = Intervals.of(found[:, back], truth[:, back], novelty(pixels), interval)
    network = Network([*network.layers[:-1], network.layers[-1][:, back]])
    return Estimator(unit, features, network, novelty, intervals, mixer.places.mean(axis=0)[back])


def _learn(
    rng: np.random.Generator, mixer: Mixer, lesson: _Lesson, features: Features | None = None
) -> tuple[Features, Network]:
    """Train a network, on these features or on new ones."""
    features = features or Features.of(mixer.draw(rng, _DRAWN_AT_ONCE)[0])
    drawn = (mixer.draw(rng, _DRAWN_AT_ONCE) for _ in range(lesson.mixtures // _DRAWN_AT_ONCE))
    inputs, truth = zip(*((features(pixels), fractions) for pixels, fractions in drawn), strict=True)
    return features, Network.fit(rng, np.vstack(inputs), np.vstack(truth), lesson.steps, lesson.knee)


def _like_scene(rng: np.random.Generator, mixer: Mixer, sample: np.ndarray) -> Mixer:
    """Estimate the sample's fractions, draw mixtures like those, and estimate again."""
    for _ in range(_ROUNDS):
        features, network = _learn(rng, mixer, _ROUND)
        found = network(features(sample))
        shares, n = found.mean(axis=0), found.shape[1]
        places = (_OWN * found + _SCENE * shares + _EVEN / n) / shares.clip(0.5 / n) ** _LEVELLING
        mixer = replace(mixer, places=places / places.sum(axis=1, keepdims=True))
    return mixer


def _residuals(library: list[Materials], sample: np.ndarray) -> np.ndarray:
    """Return what nonnegative sums of the library leave of some of the scene's pixels."""
    from scipy.optimize import nnls

    means = np.vstack([part.means() for part in library])
    # A slight penalty keeps the problem well posed where the spectra outnumber the bands.
    basis = np.vstack([means.T, 1e-3 * np.eye(len(means))])
    pixels = np.pad(sample[:: -(-len(sample) // _RESIDUALS)], ((0, 0), (0, len(means))))
    left = [pixel - basis @ nnls(basis, pixel, maxiter=100 * len(means))[0] for pixel in pixels]
    return np.array(left, np.float32)[:, : sample.shape[1]]


def _trials(
    rng: np.random.Generator, mixer: Mixer, library: list[Materials], features: Features, places: np.ndarray
) -> list[np.ndarray]:
    """Train without each fold of the materials. Return its mixtures in `places`, estimates and the truth."""
    trials = []
    for fold in range(_FOLDS):
        kept, held = zip(*(part.split(fold, _FOLDS) for part in library), strict=True)
        network = _learn(rng, replace(mixer, members=[part.varied(rng) for part in kept]), _FOLD, features)[1]
        pixels, truth = Mixer(list(held), places).draw(rng, _TRIALS)
        trials.append((pixels, network(features(pixels)), truth))
    return [np.vstack(parts) for parts in zip(*trials, strict=True)]
