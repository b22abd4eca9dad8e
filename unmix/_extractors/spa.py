"""SPA and its translated, lifted and preconditioned forms (Barbarino and Gillis, arXiv 2411.16195)."""

import numpy as np

from unmix._errors import UsageError
from unmix._pixels import Pixels


def spa(pixels: Pixels, n: int) -> np.ndarray:
    """Successive projection: pick the longest pixel, project it out, and repeat."""
    return pixels.spa(n)


def t_spa(pixels: Pixels, n: int) -> np.ndarray:
    """SPA with its first pick moved to the origin, which finds one more vertex than the rank."""
    first = pixels.spa(1)
    if not len(first):
        return first
    return np.append(first, pixels.translated(-pixels.take(first[0])).spa(n - 1))


def tl_spa(pixels: Pixels, n: int, *, lift: float = 1.0) -> np.ndarray:
    """SPA on the centred data with one constant band; `lift` multiplies its height."""
    return spa(centred_and_lifted(pixels, n, lift), n)


def spa2(pixels: Pixels, n: int) -> np.ndarray:
    """SPA again, on the data preconditioned by its first picks."""
    picks = pixels.spa(n)
    if not len(picks):
        return picks
    return pixels.multiplied(np.linalg.pinv(pixels.take(picks))).spa(len(picks))


def tl_spa2(pixels: Pixels, n: int, *, lift: float = 1.0) -> np.ndarray:
    """SPA² on the centred data with one constant band; `lift` multiplies its height."""
    return spa2(centred_and_lifted(pixels, n, lift), n)


def centred_and_lifted(pixels: Pixels, n: int, lift: float) -> Pixels:
    if not isinstance(lift, int | float | np.number) or not 0 < lift < np.inf:
        raise UsageError(f"lift is {lift!r}, but it must be a positive number.")
    mean = pixels.mean()
    centred = pixels.translated(-mean)
    least, typical = centred.lengths()
    if typical <= 1e-12 * np.linalg.norm(mean):  # All pixels are one point, which any height keeps.
        return centred.lifted(float(np.linalg.norm(mean)) or 1.0)
    return centred.lifted(lift * (least / np.sqrt(n) + typical) / 2)
