"""The solver that chooses between `fcls` and `scaled`."""

import numpy as np

from unmix._kernels.solvers import Solver
from unmix._solvers.least_squares import LeastSquares, fcls, scaled

# A free brightness is one more unknown, so it always fits a little better. Noise alone never gains this much.
_CLEARLY_BETTER = 1.5
# Below this share of the pixels' level, an error is rounding.
_EXACT = 1e-6
# No surface is lit this much more brightly than its endmember.
_MOST_BRIGHTNESS = 5.0
# With a large library, fewer pixels are solved, so that a look at the sample stays quick.
_MOST_FRACTIONS, _LEAST_PIXELS = 2**15, 64


def affordable(pixels: int, endmembers: int) -> slice:
    """Return an even part of a sample that is quick to solve."""
    return slice(None, None, -(-pixels // max(_LEAST_PIXELS, _MOST_FRACTIONS // endmembers)) or 1)


def auto(endmembers: np.ndarray, *, sample: np.ndarray) -> LeastSquares:
    """`scaled` where the brightness of the pixels varies, and `fcls` otherwise."""
    sample = sample[affordable(len(sample), len(endmembers))]
    fixed = np.sqrt(Solver(endmembers, bounded=True, summed=True).fit(sample)[1] / sample.shape[1])
    gain, usable = shading(endmembers, sample, fixed)
    if gain < _CLEARLY_BETTER:
        chosen, why = fcls, f"there is little shading (scaled would cut the error by {1 - 1 / gain:z.0%})"
    elif not usable:
        chosen, why = fcls, "an endmember is so dark that a free brightness would inflate its fractions"
    else:
        chosen, why = scaled, f"the brightness varies (scaled cuts the error by {1 - 1 / gain:.0%})"
    solve = chosen(endmembers)
    solve.notes = {"chosen": chosen.__name__, "why": why}
    return solve


def shading(endmembers: np.ndarray, sample: np.ndarray, rmse: np.ndarray) -> tuple[float, bool]:
    """Return how many times a fit's `rmse` is that of `scaled`, and whether its fractions are sound."""
    weights, squares = Solver(endmembers, bounded=True, summed=False).fit(sample)
    floor = _EXACT * np.sqrt(np.mean(np.square(sample))) + np.finfo(float).tiny
    gain = (rmse.mean() + floor) / (np.sqrt(squares / sample.shape[1]).mean() + floor)
    # The brightest pixel needs at least this brightness, which is large if the two are in other units.
    least = np.linalg.norm(sample, axis=1).max() / (np.linalg.norm(endmembers, axis=1).max() or 1.0)
    return float(gain), bool(np.quantile(weights.sum(axis=1), 0.99) <= _MOST_BRIGHTNESS * max(least, 1.0))
