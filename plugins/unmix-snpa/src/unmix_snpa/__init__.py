"""Successive nonnegative projection (Gillis, 2014; arXiv 1310.7529), as an extractor for unmix."""

from collections.abc import Callable
from functools import partial

import numpy as np

import unmix
from unmix_snpa._hulls import Step, distances, scores

# Shares of the longest pixel's length. Single precision can put a mixture `_INSIDE` outside its hull.
_INSIDE, _TIE_BREAK, _ROUNDING = 2e-7, 1e-8, 1e-12


def snpa(pixels: unmix.Pixels, n: int, *, origin: bool = True) -> np.ndarray:
    """Successive nonnegative projection: pick the pixel farthest from the convex hull of the picks.

    As published, the hull includes the origin, and of tied pixels the longest wins. The published algorithm
    ends once that hull holds every pixel; this one then goes on without the origin, to the vertices that the
    origin hid. With `origin=False` it does so from the second pick.
    """
    if not isinstance(origin, bool):
        raise unmix.UnmixError(f"origin is {origin!r}, but it must be True or False.")
    return pixels.settle(partial(_decide, n, origin))


def _decide(
    n: int, origin: bool, indices: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    lengths = np.linalg.norm(values, axis=1)
    longest, zero = lengths.max(), np.zeros((1, values.shape[1]))
    picks: list[int] = []
    steps: list[Step] = []
    while len(picks) < n:
        corners = np.vstack([zero, values[picks]]) if origin or not picks else values[picks]
        far = distances(values, corners)
        merit = far + _TIE_BREAK * lengths
        best = int(np.argmax(merit >= merit.max() - _ROUNDING * longest))
        # A step that picks nothing is verified too: the scene may have what the pool lacks.
        steps.append(Step(corners, max(far[best], _INSIDE * longest)))
        if far[best] > _INSIDE * longest or not picks:
            picks.append(best)
        elif origin:
            origin = False
        else:
            break
    return indices[picks], scores(steps, values[picks], _TIE_BREAK)


@unmix.hookimpl
def unmix_extractors() -> dict[str, Callable[..., np.ndarray]]:
    return {"snpa": snpa}
