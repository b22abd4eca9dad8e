"""Pixels too dark to have a shape, such as clear water or the black ground under a sample."""

import numpy as np

from unmix._extractors.auto.choice import DEEPEST_SHADE
from unmix._extractors.refinement.refine import MOST_MIXED
from unmix._extractors.refinement.working_set import WorkingSet


def are_dark(work: WorkingSet, spectra: np.ndarray) -> np.ndarray:
    """Mark the spectra that are about as dark as a shadow, as water is."""
    return np.linalg.norm(spectra, axis=1) < 2 * DEEPEST_SHADE * work.level


def black_pixels(work: WorkingSet, spectra: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the share of the scene that is darker than any endmember's shadow, and its darkest rows."""
    lengths, level = work.lengths, work.level
    black = (lengths < DEEPEST_SHADE * level) & ~work.blank
    if are_dark(work, spectra).any() or not black.any():
        return 0.0, np.empty(0, int)
    rows = np.flatnonzero(black & (lengths <= lengths[black].min() + MOST_MIXED * DEEPEST_SHADE * level))
    return float(black[: work.sampled].mean()), rows
