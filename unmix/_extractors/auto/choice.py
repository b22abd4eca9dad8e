"""Choosing n endmembers on a working set."""

from functools import cached_property, partial

import numpy as np

from unmix._extractors.auto.scoring import Jury
from unmix._extractors.extraction import Found
from unmix._extractors.refinement import refine
from unmix._extractors.refinement.threaded import by_rows
from unmix._extractors.refinement.working_set import WorkingSet, moments
from unmix._extractors.spa import tl_spa2
from unmix._extractors.subspace import leading
from unmix._kernels.projection import spa_rows
from unmix._pixels.pixels import held


def corners(coordinates: np.ndarray, n: int) -> np.ndarray:
    """Return the rows that TL-SPA² picks."""
    if not coordinates.shape[1]:
        return np.zeros(1, np.int64)
    return tl_spa2(held(np.ascontiguousarray(coordinates)), n)


class Chooser:
    """Keeps what the choices for several n have in common."""

    def __init__(self, work: WorkingSet) -> None:
        self.work = work
        self._proposed: dict[tuple[int, bool], tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def jury(self) -> Jury:
        return Jury(self.work)

    def choose(self, n: int) -> Found:
        """Return up to n refined endmembers."""
        work = self.work
        if n >= work.values.shape[1]:  # No band is left to measure noise by.
            picks = self.picks(n)
            return Found(work.values[picks], work.indices[picks], np.ones(len(picks), np.int64))
        if refine.is_linear(work, n):
            return refine.by_distance(work, work.values[self.picks(n)])
        more = min(n + max(2, n // 2), work.values.shape[1] - 1)
        proposals = [self._proposal(size, scaled) for size in (n, more) for scaled in (False, True)]
        spectra, support = (np.concatenate(parts) for parts in zip(*proposals, strict=True))
        best = self.jury.best(spectra, support, len(proposals[0][0]))
        return refine.finished(work, *refine.by_abundance(work, best, 1))

    def picks(self, n: int) -> np.ndarray:
        """Return the rows that TL-SPA² picks in the signal subspace."""
        work, noise = self.work, self.work.noise
        if not refine.is_linear(work, n):
            return corners(work.values @ self._axes[0][:, : n - 1], n)
        axes = noise.axes[:, : noise.rank]
        if noise.rank < n - 1:
            axes = np.hstack([axes, self.rare_axes(n - 1 - noise.rank)])
            spare = noise.axes[:, noise.rank : noise.usable][:, : n - 1 - axes.shape[1]]
            axes = np.linalg.qr(np.hstack([axes, spare]))[0]
        return corners(by_rows(lambda rows: noise.whitened(rows) @ axes, work.values), n)

    def rare_axes(self, most: int) -> np.ndarray:
        """Return the directions in which single pixels leave the signal by more than noise can."""
        outside = by_rows(partial(refine.off_signal, self.work), self.work.values)
        return spa_rows(outside, most, floor=np.sqrt(refine.noise_limit(self.work)), rounding=1e-9).basis

    @cached_property
    def _axes(self) -> list[np.ndarray]:
        work = self.work
        both = [work.sample_moments, work.unit_moments]
        if work.sampled < len(work.values):
            both = [moments(work.values), moments(work.units)]
        return [leading(covariance, mean, len(mean))[0] for mean, covariance in both]

    def _proposal(self, n: int, scaled: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return refined picks, with their support, among the pixels or those `scaled` to unit length."""
        if (n, scaled) not in self._proposed:
            work = self.work
            rows = np.flatnonzero(~work.blank) if scaled else np.arange(len(work.values))
            axes = self._axes[scaled][:, : n - 1]
            coordinates = by_rows(lambda part: part @ axes, work.units if scaled else work.values)
            picks = rows[corners(coordinates[rows], n)]
            spectra, pools = refine.by_abundance(work, work.values[picks], refine.ROUNDS)
            self._proposed[n, scaled] = spectra, np.array([len(pool) for pool in pools])
        return self._proposed[n, scaled]
