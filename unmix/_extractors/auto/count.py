"""How many endmembers a person would say that a scene has."""

import numpy as np

from unmix._extractors.auto.choice import Chooser
from unmix._extractors.extraction import Found
from unmix._extractors.refinement import refine
from unmix._extractors.refinement.working_set import WorkingSet
from unmix._kernels.solvers import Solver, fcls
from unmix._pixels.fitting import unit

MOST = 20
# One more endmember is a material if it cuts the error to this share and is distinct from all mixtures of the
# others: by this many degrees, or in a quiet scene by this many times a pixel's own angle from its fit.
# Short of that, it is a variant of a material that is already there.
_BETTER, _DISTINCT, _SCATTERS = 0.88, 3.5, 3.0
# One that cuts the error far more need not be so distinct.
_MUCH_BETTER, _BARELY_DISTINCT = 0.7, 1.5
_PATIENCE = 3
# In units of the noise's variance: what a simplex that holds the scene leaves, and a clear signal.
_HOLDS, _GAP = 2.5, 10.0


def estimate(chooser: Chooser) -> tuple[Found, list[float]]:
    """Return the endmembers, and the RMSE of the fit for n = 1, 2, ... to a little beyond their number."""
    work, jury = chooser.work, chooser.jury
    if exact := _linear_count(chooser):
        counts = range(1, min(exact + _PATIENCE, *work.values.shape) + 1)
        return chooser.choose(exact), [jury.rmse(work.values[chooser.picks(n)]) for n in counts]
    best, level = chooser.choose(1), np.sqrt(np.mean(np.square(work.values[: work.sampled])))
    fits, misfit = [jury.rmse(best.spectra)], jury.misfit(best.spectra)
    while len(fits) < min(MOST, *work.values.shape, len(best.spectra) + _PATIENCE):
        found = chooser.choose(len(fits) + 1)
        if len(found.spectra) <= len(fits):
            break
        fits.append(jury.rmse(found.spectra))
        trial = jury.misfit(found.spectra)
        gain = np.exp((trial - misfit) / 2 / (len(fits) - len(best.spectra)))
        apart, distinct = least_apart(found.spectra), min(_DISTINCT, _SCATTERS * np.degrees(fits[-1] / level))
        if (gain <= _BETTER and apart >= distinct) or (gain <= _MUCH_BETTER and apart >= _BARELY_DISTINCT):
            best, misfit = found, trial
    return best, fits


def _linear_count(chooser: Chooser) -> int | None:
    """Return the count if that many fixed spectra, shaded or not, explain the scene down to its noise."""
    work, noise = chooser.work, chooser.work.noise
    if not refine.is_linear(work, MOST):
        return None
    n = noise.rank + chooser.rare_axes(MOST - noise.rank).shape[1] + 1
    if not noise.rank:
        return n
    points = noise.whitened(work.values) @ noise.axes[:, : noise.rank]
    sample = points[: work.sampled]
    if fcls(points[chooser.picks(n)]).fit(sample)[1].mean() <= _HOLDS * noise.rank:
        return n
    # The variation of real materials fades into the noise. A gap there means mixtures with no pure pixels.
    powers = sample.var(axis=0)
    return n - _shaded(work, powers) if powers[:-1].min(initial=np.inf) >= _GAP else None


def _shaded(work: WorkingSet, powers: np.ndarray) -> bool:
    """Tell whether the signal passes through zero, as it does where shading has added a dimension to it."""
    noise, zero = work.noise, np.zeros((1, work.values.shape[1]))
    # Noise tilts each axis, so zero seems to lie off them by more the farther out it is.
    reach = 1 + np.sum((noise.whitened(zero) @ noise.axes[:, : noise.rank]) ** 2 / powers)
    expected = reach * (zero.size - noise.rank) / work.sampled
    return bool(np.square(refine.off_signal(work, zero)).sum() < 1.5 * expected)


def least_apart(spectra: np.ndarray) -> float:
    """Return the least angle, in degrees, between an endmember and the nonnegative mixtures of the others."""
    units = unit(spectra)
    squares = [
        Solver(np.delete(units, k, axis=0), bounded=True, summed=False).fit(units[k : k + 1])[1][0]
        for k in range(len(units))
    ]
    return float(np.degrees(np.arcsin(np.sqrt(min(1.0, *squares)))))
