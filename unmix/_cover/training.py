"""Learning an estimator from a library, and from a sample of the scene."""

from dataclasses import replace

import numpy as np

from unmix._compute import one_blas_thread
from unmix._cover.estimator import Estimator, as_fractions, error_scale
from unmix._cover.features import Features, Novelty, shapes_and_levels
from unmix._cover.mixtures import Mixer

# Numbers of mixtures: for the final regression, for each of the others, and for the trial of each fold.
_FINAL, _ROUGH, _TRIAL = 16000, 4000, 1500
_RIDGE = 1e-5
_ROUNDS, _FOLDS, _CLUSTERS = 3, 5, 20
# A place's shares are the pixel's own, the scene's and even ones, in these parts. No class is ruled out.
_OWN, _SCENE, _EVEN = 0.9, 0.09, 0.01
# How far a class's share in the prior may be off, as the deviation of its logarithm.
_PRIOR_ERROR = 0.5
_MOST_CLUSTERED, _MISFIT_PIXELS = 500, 200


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
    unit = float(np.mean([np.sqrt((part**2).mean(axis=1)).mean() for part in members]))
    members = [(part / unit).astype(np.float32) for part in members]
    clusters = [_clusters(rng, part) for part in members]

    mixer = Mixer(members, np.full((1, n), 1 / n), np.zeros(spectra.shape[1], np.float32))
    novelty = Novelty.of(*shapes_and_levels(mixer.draw(rng, 2 * _ROUGH)[0]))
    if prior is None:
        mixer = _like_scene(
            rng, replace(mixer, misfit=_misfit(members, clusters, sample / unit)), sample / unit
        )
    else:
        mixer = replace(mixer, places=prior[None])
    features, weights = _regression(rng, mixer, _FINAL)
    others, ratios, novelties = _cross_validate(rng, mixer, clusters, features, novelty)
    return Estimator(
        unit,
        features,
        novelty,
        np.hstack([weights, *others]),
        float(np.quantile(ratios, interval)),
        mixer.places.mean(axis=0),
        float(np.quantile(novelties, 0.99)),
    )


def _ridge(values: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    gram = (values.T @ values).astype(np.float64) + _RIDGE * len(values) * np.eye(values.shape[1])
    return np.linalg.solve(gram, values.T @ fractions)


def _regression(rng: np.random.Generator, mixer: Mixer, count: int) -> tuple[Features, np.ndarray]:
    pixels, fractions = mixer.draw(rng, count)
    seen = shapes_and_levels(pixels)
    features = Features.of(rng, *seen)
    return features, _ridge(features(*seen), fractions)


def _like_scene(rng: np.random.Generator, mixer: Mixer, sample: np.ndarray) -> Mixer:
    """Estimate the sample's fractions, draw mixtures like those, and estimate again."""
    seen = shapes_and_levels(sample)
    for _ in range(_ROUNDS):
        features, weights = _regression(rng, mixer, _ROUGH)
        found = as_fractions(features(*seen) @ weights)
        mixer = replace(mixer, places=_OWN * found + _SCENE * found.mean(axis=0) + _EVEN / found.shape[1])
    return mixer


def _misfit(members: list[np.ndarray], clusters: list[np.ndarray], sample: np.ndarray) -> np.ndarray:
    """Return twice the median of what nonnegative sums of the library leave of the scene's pixels."""
    from scipy.optimize import nnls

    means = [
        part[own == k].mean(axis=0)
        for part, own in zip(members, clusters, strict=True)
        for k in np.unique(own)
    ]
    # A slight penalty keeps the problem well posed where the spectra outnumber the bands.
    basis = np.vstack([np.transpose(means), 1e-3 * np.eye(len(means))])
    pixels = np.pad(sample[:: -(-len(sample) // _MISFIT_PIXELS)], ((0, 0), (0, len(means))))
    left = [pixel - basis @ nnls(basis, pixel, maxiter=100 * len(means))[0] for pixel in pixels]
    return 2 * np.median(left, axis=0)[: sample.shape[1]].astype(np.float32)


def _clusters(rng: np.random.Generator, spectra: np.ndarray) -> np.ndarray:
    """Number a class's groups of alike spectra from 0, in a random order."""
    from scipy.cluster.hierarchy import fcluster, ward

    if len(spectra) == 1:
        return np.zeros(1, int)
    shapes = shapes_and_levels(spectra)[0]
    some = rng.permutation(shapes)[:_MOST_CLUSTERED]
    tree = ward(some)
    # Near-copies stay together even where the class has few spectra besides.
    height = max(0.01 * tree[-1, 2], tree[-_CLUSTERS, 2] if len(tree) >= _CLUSTERS else 0)
    nearest = ((some**2).sum(axis=1) - 2 * shapes @ some.T).argmin(axis=1)
    numbers = np.unique(fcluster(tree, height, "distance")[nearest], return_inverse=True)[1]
    return rng.permutation(numbers.max() + 1)[numbers]


def _cross_validate(
    rng: np.random.Generator, mixer: Mixer, clusters: list[np.ndarray], features: Features, novelty: Novelty
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Train without each fold of the clusters and with a prior that is off, and try that on the fold.

    Returns:
        Each fold's weights, and for the trials the errors over `error_scale` and the novelties.
    """
    weights, trials = [], []
    for fold in range(_FOLDS):
        kept, held = [], []
        for part, own in zip(mixer.members, clusters, strict=True):
            # A class of few clusters is held out in turn all the same, and a lone cluster has to train too.
            out = own % _FOLDS == fold % (own.max() + 1)
            kept.append(part if out.all() else part[~out])
            held.append(part[out])
        places = mixer.places * rng.lognormal(0, _PRIOR_ERROR, len(kept))
        places /= places.sum(axis=1, keepdims=True)
        pixels, fractions = replace(mixer, members=kept, places=places).draw(rng, _ROUGH)
        weights.append(_ridge(features(*shapes_and_levels(pixels)), fractions))
        trials.append(replace(mixer, members=held).draw(rng, _TRIAL))
    ratios, novelties = [], []
    for fold, (pixels, fractions) in enumerate(trials):
        seen = shapes_and_levels(pixels)
        raw = features(*seen) @ np.array(weights, np.float32)
        found = as_fractions(raw[fold])
        novelties.append(novelty(*seen))
        ratios.append(abs(found - fractions) / error_scale(found, raw.std(axis=0), novelties[-1]))
    return weights, np.concatenate(ratios), np.concatenate(novelties)
