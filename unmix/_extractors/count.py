"""How many endmembers a person would say that a scene has."""

import numpy as np

from unmix._extractors.found import Found
from unmix._extractors.selection import Chooser
from unmix._kernels.solvers import Solver
from unmix._pixels.fitting import unit

MOST = 20
# One more endmember is a material if it is this many degrees from all mixtures of the others, and if it
# cuts the error to this share. Short of that, it is a variant of a material that is already there.
_DISTINCT, _BETTER = 3.0, 0.88
_PATIENCE = 2


def estimate(chooser: Chooser) -> tuple[Found, list[float]]:
    """Return the endmembers, and the RMSE of the fit for n = 1, 2, ... to a little beyond their number."""
    most = min(MOST, *chooser.work.values.shape)
    exact = _linear_count(chooser)
    if exact:
        work = chooser.work
        counts = range(1, min(exact + _PATIENCE, *work.values.shape) + 1)
        fits = [np.sqrt(chooser.error(work.values[chooser.picks(n)])) for n in counts]
        return chooser.choose(exact), fits
    best, fits = chooser.choose(1), []
    fits.append(np.sqrt(chooser.error(best.spectra)))
    while len(fits) < min(most, len(best.spectra) + _PATIENCE):
        found = chooser.choose(len(fits) + 1)
        if len(found.spectra) <= len(fits):
            break
        fits.append(np.sqrt(chooser.error(found.spectra)))
        gain = fits[-1] / fits[len(best.spectra) - 1]
        if gain <= _BETTER ** (len(fits) - len(best.spectra)) and least_apart(found.spectra) >= _DISTINCT:
            best = found
    return best, fits


def _linear_count(chooser: Chooser) -> int | None:
    """Return the count if that many fixed spectra explain the scene down to its noise."""
    work, noise = chooser.work, chooser.work.noise
    if 2 * noise.rank > min(work.values.shape) or noise.rank > 2 * MOST:
        return None
    n = noise.rank + chooser.rare_axes(MOST).shape[1] + 1
    return n


def least_apart(spectra: np.ndarray) -> float:
    """Return the least angle, in degrees, between an endmember and the nonnegative mixtures of the others."""
    units = unit(spectra)
    squares = [
        Solver(np.delete(units, k, axis=0), bounded=True, summed=False).fit(units[k : k + 1])[1][0]
        for k in range(len(units))
    ]
    return float(np.degrees(np.arcsin(np.sqrt(min(1.0, *squares)))))
