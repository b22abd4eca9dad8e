"""The pixel purity index (Boardman, Kruse and Green, 1995), as an extractor for unmix."""

from collections.abc import Callable

import numpy as np

import unmix


def ppi(pixels: unmix.Pixels, n: int, *, seed: int = 0, skewers: int = 250) -> np.ndarray:
    """Pixel purity index: pick the pixels that lie at the ends of the most random lines."""
    if type(skewers) is not int or skewers < 1:
        raise unmix.UnmixError(f"skewers is {skewers!r}, but it must be a whole number of 1 or more.")
    lines = np.random.default_rng(seed).standard_normal((pixels.bands, skewers))
    ends = np.hstack([lines, -lines])
    indices, values = pixels.top(lambda values: values @ ends)  # The only pass over the scene.
    reach = values @ ends
    winners = np.isclose(reach, reach.max(axis=0), rtol=1e-9, atol=0).argmax(axis=0)  # The first of equals.
    return indices[_distinct(values, np.bincount(winners, minlength=len(values)), n)]


def _distinct(values: np.ndarray, purity: np.ndarray, n: int) -> list[int]:
    """Weigh purity by the distance from all mixtures of earlier picks, or one material would win twice."""
    picks = [int(purity.argmax())]
    rest, rounding = values - values[picks[0]], 1e-6 * np.linalg.norm(values, axis=1).max()
    while len(picks) < n:
        distances = np.linalg.norm(rest, axis=1)
        merit = purity * distances * (distances > rounding)
        if not merit.any():
            break
        picks.append(int(merit.argmax()))
        direction = rest[picks[-1]] / distances[picks[-1]]
        rest -= np.outer(rest @ direction, direction)
    return picks


@unmix.hookimpl
def unmix_extractors() -> dict[str, Callable[..., np.ndarray]]:
    return {"ppi": ppi}
