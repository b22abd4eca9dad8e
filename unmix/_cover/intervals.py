"""Bounds on fractions, learned from the errors of trials."""

from dataclasses import dataclass

import numpy as np

# Above this novelty, the library does not explain a pixel. Hardly any of its own mixtures reaches 2.
NOVEL = 2.5
# From this novelty on, nothing is known of a pixel's fractions.
UNKNOWN = 5.0
# No error is expected to be smaller than the first, and a fraction below the second is as good as absent.
_LEAST, _ABSENT = 0.02, 0.01


def _terms(fractions: np.ndarray) -> np.ndarray:
    """Return what errors grow with: how unsure each class is, and how much there is to be mistaken."""
    return np.column_stack([np.ones(len(fractions)), np.sqrt(fractions * (1 - fractions)), fractions])


def _growth(novelty: np.ndarray) -> np.ndarray:
    return np.hypot(1, novelty)[:, None] / np.sqrt(2)


def _expected(fractions: np.ndarray, novelty: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (_LEAST + _terms(fractions) @ weights) * _growth(novelty)


@dataclass(frozen=True, eq=False)
class Intervals:
    """The bounds lie `reach` expected errors from a fraction. `weights` give those from the fractions."""

    weights: np.ndarray
    reach: float

    @classmethod
    def of(cls, found: np.ndarray, truth: np.ndarray, novelty: np.ndarray, interval: float) -> "Intervals":
        """Make the bounds hold the truth in that share of the trials."""
        from scipy.optimize import nnls

        errors, terms = abs(found - truth), _terms(found).astype(np.float64)
        # The fractions sum to the first term, so without a slight penalty the fit has no single answer.
        axes, basis = np.linalg.qr(np.vstack([terms, 0.1 * np.eye(terms.shape[1])]))
        targets = (errors / _growth(novelty)).T @ axes[: len(terms)]
        weights = np.transpose([nnls(basis, target, maxiter=100 * len(basis))[0] for target in targets])
        ratios = errors / _expected(found, novelty, weights)
        # Any bounds hold a class that is absent and was not found, and with many classes most are. So that
        # the bounds do not shrink to nothing, the other cases may miss only about twice as often.
        others = ratios[np.maximum(found, truth) > _ABSENT]
        return cls(weights, float(max(np.quantile(ratios, interval), np.quantile(others, interval**2))))

    def __call__(self, fractions: np.ndarray, novelty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and the upper bounds."""
        reach = self.reach * _expected(fractions, novelty, self.weights)
        # No trial tells the error of an unexplained pixel, so its bounds open.
        reach += ((novelty[:, None] - NOVEL) / (UNKNOWN - NOVEL)).clip(0)
        return (fractions - reach).clip(0, 1), (fractions + reach).clip(0, 1)
