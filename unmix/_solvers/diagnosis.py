"""Telling from a sample of pixels whether a fit can be believed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unmix._errors import warn
from unmix._kernels.angles import unit
from unmix._kernels.solvers import Solver
from unmix._solvers.auto import shading

# Errors as shares of a pixel's level. Sound fits that allow for shading leave a tenth or less.
_POOR, _HOPELESS = 0.2, 0.5
# An error must be this many times what is usual, or what noise explains, before it counts.
_BEYOND = 3.0
# Light and shade do not change a whole scene's brightness by this factor.
_OTHER_UNITS = 3.0
# No pixel holds this much of a material, however it is lit.
_ABSURD = 10.0
_FAR_BETTER = 2.0
# A finding about some pixels needs this share of them, and this many.
_SOME, _FEWEST = 0.01, 5


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A solver's `fractions` and `rmse` for finite pixels `values`, on the same bands as `spectra`.

    If the pixels are `normalized`, `lengths` are those that they had before.
    """

    spectra: np.ndarray
    values: np.ndarray
    fractions: np.ndarray
    rmse: np.ndarray
    lengths: np.ndarray
    normalized: bool

    @cached_property
    def _levels(self) -> np.ndarray:
        return np.sqrt(np.mean(np.square(self.values), axis=1))

    def _share(self, rmse: np.ndarray) -> float:
        return float(np.median(rmse) / (np.median(self._levels) or np.inf))

    @cached_property
    def _unshaded(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's brightness, and the error that is left if that is free."""
        weights, squares = Solver(self.spectra, bounded=True, summed=False).fit(self.values)
        return weights.sum(axis=1), np.minimum(np.sqrt(squares / self.values.shape[1]), self.rmse)

    @cached_property
    def _noise(self) -> float:
        """The share of a pixel that as many spectra of any shape would leave unexplained."""
        values = self.values[:256]
        rank = max(1, min(len(self.spectra), min(values.shape) // 4))
        axes = np.linalg.svd(values, full_matrices=False)[2][:rank]
        return self._share(np.sqrt(np.mean(np.square(values - values @ axes.T @ axes), axis=1)))

    def warn(self, names: Sequence[str]) -> bool:
        """Warn if the fit as a whole cannot be believed, and tell whether that was so."""
        if finding := self._hopeless() or self._absurd(names) or self._inflated(names):
            warn(finding)
        return bool(finding)

    def _hopeless(self) -> str:
        """Say why the fit explains little of the typical pixel, if it does."""
        error = self._share(self.rmse)
        if error <= _POOR or error <= _BEYOND * self._noise:
            return ""
        brightness, unshaded = self._unshaded
        finding = f"The fit explains little: a typical pixel's error is {error:,.0%} of its level."
        if self._share(unshaded) > max(_POOR, _BEYOND * self._noise):
            return (
                f"{finding} The endmembers do not have the shapes of the scene's spectra. Check that both "
                "are reflectance, not radiance or raw counts, and that they hold the scene's main materials."
            )
        typical, brightest = np.quantile(brightness, [0.5, 0.95])
        other_units = typical > _OTHER_UNITS or brightest < 1 / _OTHER_UNITS
        if error > _HOPELESS and other_units and not self.normalized:
            return (
                f"{finding} The pixels are about {typical:.3g} times as bright as the endmembers, so the two "
                "seem to be in other units. Give the factor with --library-scale (library_scale= in Python)."
            )
        return ""

    def _absurd(self, names: Sequence[str]) -> str:
        """Say which endmember's fractions are far beyond a whole pixel, if any are."""
        wild = np.abs(self.fractions) > _ABSURD
        if wild.any(axis=1).mean() < _SOME:
            return ""
        worst = int(np.argmax(wild.sum(axis=0)))
        lengths = np.linalg.norm(self.spectra, axis=1)
        if lengths[worst] * _ABSURD < lengths.max():
            advice = "It is nearly zero, so any amount of it fits. Use --solver fcls, or leave it out."
        elif np.median(self._levels) * np.sqrt(self.spectra.shape[1]) > _OTHER_UNITS * lengths.max():
            advice = "The endmembers seem to be in other units. Give the factor with --library-scale."
        else:
            advice = "It is nearly a mixture of the others. Use --solver fcls, or fewer endmembers."
        return (
            f"The fractions are absurd: those of {names[worst]} reach "
            f"{np.abs(self.fractions[:, worst]).max():.3g}, where a whole pixel is 1. {advice}"
        )

    def _inflated(self, names: Sequence[str]) -> str:
        """Say which dark endmember fills the pixels because the solver leaves the brightness free."""
        mixtures = self.fractions @ self.spectra
        free = _FAR_BETTER * self.rmse < np.sqrt(np.mean(np.square(self.values - mixtures), axis=1))
        lengths = np.linalg.norm(self.values, axis=1)
        # Other units raise every pixel's brightness alike, which does the fractions no harm.
        usual = max(1.0, lengths.max() / (np.linalg.norm(self.spectra, axis=1).max() or np.inf))
        wild = free & (lengths > _ABSURD * usual * np.linalg.norm(mixtures, axis=1))
        if wild.mean() < _SOME:
            return ""
        worst = names[int(np.argmax(self.fractions[wild].sum(axis=0)))]
        return (
            f"The fractions are absurd: {worst} is nearly zero, so with a free brightness it crowds out the "
            f"others in {wild.mean():.0%} of the pixels. Use --solver fcls, or leave it out."
        )

    def misfits(self) -> np.ndarray:
        """Mark the pixels whose shapes fit far worse than the rest, if they are more than a few."""
        # A dark pixel is judged by the scene's level, since noise is most of its own.
        judged = np.maximum(self.lengths, np.median(self.lengths)) / np.sqrt(self.values.shape[1])
        poor = _POOR * judged / (np.where(self.lengths > 0, self.lengths, 1) if self.normalized else 1)
        marked = self.rmse > poor
        if marked.sum() >= (needed := max(_FEWEST, _SOME * len(marked))):
            unshaded = self._unshaded[1]
            marked = unshaded > np.maximum(poor, _BEYOND * np.median(unshaded))
        return marked if marked.sum() >= needed else np.zeros_like(marked)

    def advice(self) -> str:
        """Name the solver that would fit far better, if shading dominates the error."""
        if self.normalized:
            return ""
        gain, usable = shading(self.spectra, self.values, self.rmse)
        if gain < _FAR_BETTER or not usable:
            return ""
        return (
            f"Shading dominates the error, which is {gain:.1f} times what --solver scaled would leave. "
            "--solver auto chooses that solver where it helps."
        )

    @staticmethod
    def of(spectra: np.ndarray, values: np.ndarray, layers: np.ndarray, normalized: bool) -> "Diagnosis":
        """Take the layers `(pixels, layers)` of a `Fitter`, whose RMSE is in the units of `values`."""
        n, rmse = len(spectra), layers[:, len(spectra)]
        lengths = np.linalg.norm(values, axis=1)
        if normalized:
            values, rmse = unit(values), rmse / np.where(lengths > 0, lengths, 1)
        return Diagnosis(spectra, values, layers[:, :n], rmse, lengths, normalized)
