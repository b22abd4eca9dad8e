"""Learning an estimator from a library and a sample of the scene."""

import numpy as np

from unmix._compute import one_blas_thread
from unmix._cover.estimator import Estimator, Features, sharpened, widths
from unmix._cover.mixtures import mix

_FOLDS = 5


def _ridge(features: Features, pixels: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    values = features(pixels)[0]
    gram = values.T @ values / len(values)
    return np.linalg.solve(gram + 1e-5 * np.eye(len(gram)), values.T @ fractions / len(values))


def _folds(rng: np.random.Generator, spectra: np.ndarray) -> np.ndarray:
    from scipy.cluster.hierarchy import fcluster, ward

    if len(spectra) == 1:
        return np.array([-1])
    shapes = spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-9)
    clusters = fcluster(ward(shapes), 20, "maxclust") - 1
    folds = rng.permutation(clusters.max() + 1)[clusters] % _FOLDS
    return folds if clusters.any() else folds - 1


@one_blas_thread
def train(
    spectra: np.ndarray,
    classes: np.ndarray,
    sample: np.ndarray,
    prior: np.ndarray | None,
    interval: float,
    seed: int,
) -> Estimator:
    """Train on mixtures of the spectra. Without a `prior`, the sample of pixels gives it."""
    rng, n = np.random.default_rng(seed), classes.max() + 1
    members = [np.unique(spectra[classes == k], axis=0) for k in range(n)]
    unit = float(np.mean([np.sqrt((part**2).mean(axis=1)).mean() for part in members]))
    members = [part / unit for part in members]
    rounds, prior = (2, np.full(n, 1 / n)) if prior is None else (0, prior)
    for left in range(rounds, -1, -1):
        pixels, fractions = mix(rng, members, prior, 8000 if left else 20000)
        features = Features.of(rng, pixels)
        weights = [_ridge(features, pixels, fractions)]
        if left:
            prior = 0.95 * sharpened(features(sample, unit)[0] @ weights[0]).mean(axis=0) + 0.05 / n
    folds, trials = [_folds(rng, part) for part in members], []
    for fold in range(_FOLDS):
        kept = [part[own != fold] for part, own in zip(members, folds, strict=True)]
        held = [part[own == fold] if fold in own else part for part, own in zip(members, folds, strict=True)]
        weights.append(_ridge(features, *mix(rng, kept, prior, 8000)))
        trials.append(mix(rng, held, prior, 2000))
    errors, parts = [], []
    for fold, (pixels, fractions) in enumerate(trials):
        values, novelty = features(pixels)
        raw = np.stack([values @ own for own in weights[1:]])
        parts.append((sharpened(raw[fold]), raw.std(axis=0), novelty))
        errors.append(abs(parts[-1][0] - fractions))
    found, spread, novelty = map(np.concatenate, zip(*parts, strict=True))
    usual = float(np.median(novelty))
    quantile = float(np.quantile(np.concatenate(errors) / widths(found, spread, novelty / usual), interval))
    novel = float(np.quantile(novelty, 0.99) / usual)
    return Estimator(unit, features, np.hstack(weights), usual, quantile, prior, novel)
