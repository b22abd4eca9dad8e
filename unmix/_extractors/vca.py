"""Vertex component analysis (Nascimento and Bioucas-Dias, 2005)."""

from collections.abc import Callable

import numpy as np

from unmix._extractors.spa import t_spa
from unmix._extractors.subspace import principal, singular
from unmix._kernels.projection import first_best
from unmix._pixels import Pixels
from unmix._pixels.pixels import Score


def vca(pixels: Pixels, n: int, *, seed: int = 0) -> np.ndarray:
    """Pick the extreme pixel along a random direction at right angles to the earlier picks, and repeat."""
    if n == 1 or not principal(pixels, 2).axes.size:
        return t_spa(pixels, 1)
    view, flattened = _on_a_plane(pixels, n)
    draws = np.random.default_rng(seed).standard_normal((view.bands, view.bands))

    def decide(indices: np.ndarray, values: np.ndarray) -> tuple[list[int], Score]:
        points, rulers = np.nan_to_num(flattened(values)), []
        picks: list[int] = []
        for draw in draws:
            known = points[picks] if picks else np.eye(len(draw))[-1:]
            rulers.append(draw - np.linalg.pinv(known) @ (known @ draw) if len(draw) > 1 else draw)
            reach = np.abs(points @ rulers[-1])
            picks.append(first_best(reach, 1e-10 * reach.max()))
        matrix = np.column_stack(rulers)
        return indices[picks].tolist(), lambda values: np.abs(flattened(values) @ matrix)

    return np.array(list(dict.fromkeys(view.settle(decide))))


def _on_a_plane(pixels: Pixels, n: int) -> tuple[Pixels, Callable[[np.ndarray], np.ndarray]]:
    """Return a view in n dimensions, and the function that puts its pixels on a plane that misses zero."""
    mean = pixels.mean()
    total = np.trace(pixels.covariance()) + mean @ mean
    kept = principal(pixels, n + 1).powers.sum() + mean @ mean
    # An SNR above 15 + 10 log10(n) dB. With no band to spare, both sides are only rounding.
    if n < pixels.bands and kept - n / pixels.bands * total > 10**1.5 * n * (total - kept):
        view = singular(pixels, n).view(pixels)
        normal = mean @ singular(pixels, n).axes

        def rescaled(values: np.ndarray) -> np.ndarray:
            heights = values @ normal
            return values / np.where(heights > 0, heights, np.nan)[:, None]

        return view, rescaled
    centred = pixels.translated(-mean).multiplied(principal(pixels, n).axes)
    return centred.lifted(float(np.linalg.norm(centred.take(centred.spa(1))))), np.asarray
