"""What `auto` tells beside its endmembers: doubts about them, and the spectra that got none."""

import numpy as np

from unmix._extractors.auto import linear
from unmix._extractors.auto.black import black_pixels
from unmix._extractors.auto.choice import DISTINCT
from unmix._extractors.auto.faults import BEYOND
from unmix._extractors.auto.jury import UNUSUAL
from unmix._extractors.extraction import Found
from unmix._extractors.refinement import refine
from unmix._extractors.refinement.threaded import by_rows
from unmix._extractors.refinement.working_set import WorkingSet
from unmix._kernels.solvers import Solver, fcls

MOST_RUNNERS_UP = 8
# Less than this share of a scene is rare.
RARE = 0.01
# No pixel seems pure if this share of the pixels has a fraction this far below zero, noise aside.
OUTSIDE_SHARE, OUTSIDE_FRACTION = 0.02, 0.08


def doubts(work: WorkingSet, found: Found) -> list[tuple[int, str]]:
    """Return the warnings that the endmembers call for."""
    if not 1 < len(found.spectra) < work.values.shape[1]:
        return []
    return _impure(work, found.spectra) + _lonely(work, found)


def _impure(work: WorkingSet, spectra: np.ndarray) -> list[tuple[int, str]]:
    """Warn if fixed spectra explain the scene, but many pixels lie outside these spectra's simplex."""
    n = len(spectra)
    if not refine.is_linear(work, n) or work.noise.rank < n - 1:
        return []
    plane = Solver(linear.in_signal(work, spectra), bounded=False, summed=True)
    fractions = plane.fit(linear.in_signal(work, work.values[: work.sampled]))[0]
    noise = np.linalg.norm(plane.solve(plane.basis) - 1 / n, axis=0)
    share = np.mean((fractions < -OUTSIDE_FRACTION - BEYOND * noise).any(axis=1))
    if share < OUTSIDE_SHARE or share * work.sampled < n:
        return []
    message = (
        f"No pixel seems pure: {share:.0%} of the pixels are no mixtures of the endmembers, which are "
        "probably mixtures themselves. The method min-vol finds endmembers that lie beyond the pixels."
    )
    return [(-1, message)]


def _lonely(work: WorkingSet, found: Found) -> list[tuple[int, str]]:
    """Warn of each endmember that is present in no more than two pixels."""
    assert found.support is not None
    if RARE * work.total < 2 or found.support.min() > 2:
        return []
    solver = fcls(found.spectra)
    # A few pixels usually show that each endmember is mixed into others.
    for values in (work.values[:UNUSUAL], work.values):
        present = np.sum(solver.fit(values)[0] > refine.MOST_MIXED, axis=0)
        if present.min() > 2:
            return []
    return [
        (
            int(found.indices[k]),
            f"The endmember em{k + 1} rests on {'two pixels' if present[k] == 2 else 'one pixel'}, at "
            "{where}. It may be a rare material or a fault. If it is a fault, mask it or ask for fewer "
            "endmembers.",
        )
        for k in np.flatnonzero((present <= 2) & (found.support <= 2))
    ]


def runners_up(work: WorkingSet, spectra: np.ndarray) -> list[tuple[int, float, int]]:
    """Return pixels that are no mixtures of the endmembers or of each other, the worst fitted first."""
    first = _squares(spectra, work.values)
    # A dark pixel's angle is mostly noise, so its error must be large as well.
    floor = BEYOND**2 * np.median(first)
    energy = np.square(work.lengths)
    needed = np.maximum(floor, np.sin(np.radians(DISTINCT)) ** 2 * energy)
    angles = np.arcsin(np.sqrt(np.minimum(first / np.where(energy > 0, energy, 1.0), 1.0)))
    rows = np.flatnonzero(first > needed)
    rows = np.sort(rows[np.argsort(-first[rows], kind="stable")[:UNUSUAL]])
    found: list[tuple[int, float, int]] = []
    # Shading would explain a black pixel away, so a group of them is listed whatever its error.
    if not refine.is_linear(work, len(spectra)) and len(black := black_pixels(work, spectra)[1]) > 2:
        found.append((int(work.indices[black[0]]), float(np.degrees(angles[black[0]])), len(black)))
    squares = first[rows]
    while len(found) < MOST_RUNNERS_UP and (open_ := squares > needed[rows]).any():
        row = rows[np.argmax(np.where(open_, squares, 0.0))]
        alike = work.units @ work.units[row] >= np.cos(angles[row] / 2)
        found.append((int(work.indices[row]), float(np.degrees(angles[row])), int(alike.sum())))
        spectra, rows = np.vstack([spectra, work.values[row]]), rows[~alike[rows]]
        squares = _squares(spectra, work.values[rows])
    return found


def _squares(spectra: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return each pixel's squared distance from the nonnegative mixtures of some spectra."""
    solver = Solver(spectra, bounded=True, summed=False)
    return by_rows(lambda rows: solver.fit(rows)[1], values)
