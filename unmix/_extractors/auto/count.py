"""How many endmembers a person would say that a real scene has."""

import numpy as np

from unmix._extractors.auto.choice import Choice, Chooser
from unmix._kernels.solvers import Solver

MOST, PATIENCE = 20, 3
# What one more endmember must be worth: its cut in the logarithm of the squared error, times the least angle
# between an endmember and the others, in units of its scatter. So alike materials count only if they are
# sharply defined, or explain much.
WORTH = 1.4


def estimate(chooser: Chooser) -> list[Choice]:
    """Return the choices for n = 1, 2, ... to a little beyond the count, and then the one for the count."""
    weights = chooser.jury.share * chooser.light**2
    choices = chooser.choices()
    tried = [best := next(choices)]
    for choice in choices:
        tried.append(choice)
        added = len(choice.members) - len(best.members)
        gain = np.log((weights @ best.errors) / (weights @ choice.errors)) / added
        if gain * np.min(choice.apart / np.degrees(chooser.scatter[choice.members])) >= WORTH:
            best = choice
        if len(tried) >= min(MOST, len(best.members) + PATIENCE):
            break
    return [*tried, best]


def rmse(spectra: np.ndarray, values: np.ndarray, share: np.ndarray) -> float:
    """Return the error of weighted pixels as nonnegative mixtures, which forgives shading."""
    return float(np.sqrt(share @ _squares(spectra, values) / values.shape[1]))


def fits_around(spectra: np.ndarray, values: np.ndarray, share: np.ndarray) -> list[float]:
    """Return the error for n = 1, 2, ...: of the most useful endmembers, then with the worst pixels too."""
    fits = [rmse(spectra, values, share)]
    more = fewer = spectra
    while len(fewer) > 1:
        subsets = [np.delete(fewer, k, axis=0) for k in range(len(fewer))]
        errors = [rmse(subset, values, share) for subset in subsets]
        fewer, fits = subsets[np.argmin(errors)], [min(errors), *fits]
    while len(more) < min(len(spectra) + PATIENCE, *values.shape):
        more = np.vstack([more, values[np.argmax(_squares(more, values))]])
        fits.append(rmse(more, values, share))
    return fits


def _squares(spectra: np.ndarray, values: np.ndarray) -> np.ndarray:
    return Solver(spectra, bounded=True, summed=False).fit(values)[1]
