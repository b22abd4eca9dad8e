"""Scoring sets of endmembers on a few pixels that stand for the scene, and finding the best set."""

import numpy as np

from unmix._extractors.refinement.working_set import WorkingSet
from unmix._extractors.subspace import leading
from unmix._kernels.solvers import Solver
from unmix._pixels.fitting import unit
from unmix._pixels.sampling import lowest

_UNUSUAL, _EVEN, _TELLING_AXES = 400, 1000, 12
# Above 1, a few pixels that fit badly count for more than many that nearly fit.
_POWER = 1.25
# Shading is forgiven down to this much light. Below it a pixel counts as misfitted, by this share of what it
# lacks, so that water does not pass for the shadow of something else.
_SHADE, _SHADE_WEIGHT = 0.5, 0.3
# The fit alone would spend endmembers on the variation of a common material, or on one odd pixel. So each is
# also credited for its angle from the span of the others, and for the pixels that it pools, up to these.
_APART, _APART_WEIGHT = 6.0, 0.5
_POOLED, _POOLED_WEIGHT = 10, 0.25
# Noise alone sets spectra far apart in angle if they are darker than this share of the scene's pixels.
_DARK = 0.6
# What a swap must gain, in the logarithm of the squared error.
_WORTHWHILE = 0.15
_MOST_TRIALS = 200


class Jury:
    """The most unusual pixels and an even draw of the rest, each weighted by its share of the scene."""

    def __init__(self, work: WorkingSet) -> None:
        mean, covariance = work.sample_moments
        axes, powers = leading(covariance + np.outer(mean, mean), mean, _TELLING_AXES)
        leverage = np.square(work.values @ (axes / np.sqrt(powers))).sum(axis=1)
        unusual = np.argsort(-leverage, kind="stable")[: min(_UNUSUAL, work.sampled // 2)]
        rest = np.setdiff1d(np.arange(work.sampled), unusual)
        even = rest[lowest(work.indices[rest], _EVEN)]
        own = np.where(unusual < work.sampled, 1 / work.sampled, 1 / work.total)
        self._weights = np.append(own, np.full(len(even), len(rest) / len(even) / work.sampled))
        self._values = work.values[np.append(unusual, even)]
        self._energy = np.einsum("ij,ij->i", self._values, self._values)
        self._length = np.sqrt(self._weights @ self._energy)

    def rmse(self, spectra: np.ndarray) -> float:
        """Return the scene's error as nonnegative mixtures, which forgives shading."""
        return float(np.sqrt(self._weights @ self._fit(spectra, self._values)[0] / spectra.shape[1]))

    def misfit(self, spectra: np.ndarray, values: np.ndarray | None = None) -> float:
        """Return the logarithm of a mean squared error that leans towards the worst pixels."""
        errors, light = self._fit(spectra, self._values if values is None else values)
        errors = errors / self._length**2 + (_SHADE_WEIGHT * np.maximum(_SHADE - light, 0.0)) ** 2
        return float(np.log(self._weights @ errors**_POWER + 1e-300) / _POWER)

    def best(self, candidates: np.ndarray, support: np.ndarray, n: int) -> np.ndarray:
        """Start from the first n candidates, and swap in others while that is clearly better."""
        span = np.linalg.qr(candidates.T)[0]
        spectra, values = candidates @ span, self._values @ span
        cosines = unit(spectra) @ unit(spectra).T + 1e-9 * np.eye(len(spectra))
        light = np.clip(np.linalg.norm(spectra, axis=1) / (_DARK * self._length), 1e-3, 1.0)

        def merit(sets: np.ndarray) -> np.ndarray:
            inverses = np.linalg.inv(cosines[sets[:, :, None], sets[:, None, :]])
            apart = np.minimum(np.degrees(light[sets] / np.einsum("kii->ki", inverses) ** 0.5), _APART)
            pooled = np.minimum(support[sets], _POOLED)
            return (_APART_WEIGHT * np.log(apart) + _POOLED_WEIGHT * np.log(pooled)).sum(axis=1)

        chosen = np.arange(n)
        cost = self.misfit(spectra[chosen], values) - merit(chosen[None])[0]
        for _ in range(n):
            others = np.setdiff1d(np.arange(len(spectra)), chosen)
            trials = np.where(np.eye(n, dtype=bool), others[:, None, None], chosen).reshape(-1, n)
            merits = merit(trials)
            # No swap fits better than adding the newcomer does, which rules out most swaps unseen.
            added = [self.misfit(spectra[np.append(chosen, k)], values) for k in others]
            bounds, bar, winner = np.repeat(added, n) - merits, cost - _WORTHWHILE, None
            for k in np.argsort(bounds, kind="stable")[:_MOST_TRIALS]:
                if bounds[k] < bar and (trial := self.misfit(spectra[trials[k]], values) - merits[k]) < bar:
                    bar, winner = trial, k
            if winner is None:
                break
            chosen, cost = trials[winner], bar
        return candidates[chosen]

    def _fit(self, spectra: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each pixel's squared error, and the sum of its fractions."""
        solver = Solver(spectra, bounded=True, summed=False)
        coordinates = values @ solver.basis
        fractions = solver.solve(coordinates)
        return solver.squared_error(coordinates, self._energy, fractions), fractions.sum(axis=1)
