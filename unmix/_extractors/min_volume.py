"""The simplex of greatest likelihood, whose vertices need not be pixels.

In whitened principal components with a 1 appended, the fractions of a pixel y are `y @ unmixing`, and the
vertices are the rows of that matrix's inverse. Fractions are taken to follow a Dirichlet law, each blurred by
its own noise. The likelihood then rewards a small simplex, and penalises the pixels that lie outside it.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product
from math import lgamma
from typing import NamedTuple

import numpy as np

from unmix._errors import warn
from unmix._extractors.subspace import eigen, principal
from unmix._extractors.volume import n_findr
from unmix._pixels import Pixels
from unmix._pixels.pixels import held
from unmix._pixels.survey import sample_size

# The concentrations of the Dirichlet law, in the orders in which they are tried. Each fit starts from the one
# before. The second order serves scenes whose pixels crowd on the faces, where an even law leads astray.
_ORDERS = ((1.0, 0.5, 0.3), (0.3,))
# Noise is a share of the weakest component's spread. Below the least, the likelihood is too sharp to climb,
# and above the most, the faces are lost in it. The guesses serve where no band is left to measure it in.
_LEAST_NOISE, _MOST_NOISE, _GUESSED_NOISE = 0.003, 2 / 3, (0.1, 0.01)
# The first climb blurs each fraction by at least this, so that the pixels far outside the start pull on it.
_FIRST_BLUR = 0.03
# A component with this many times the power of the noise is part of the signal.
_STRUCTURE = 10.0
# Below zero by this share of the brightest value, a spectrum is no material's.
_NEGATIVE = 0.05
# A fraction's density is tabulated between these multiples of its noise, and follows a power law beyond.
# That is right inside the simplex. Outside, it keeps a few stray pixels from inflating the simplex.
_OUTSIDE, _INSIDE, _STEP = -4.0, 20.0, 0.01
# A triangle's corners are taken to be cut off at this quantile of the fractions. The twin that the cuts make
# counts if it has at most this many times the area.
_CUT, _TWIN_AREA = 0.995, 1.8
# Spectra have absorptions if their mean step from band to band is below this share of the root mean square,
# which is 0.8 for noise. Their sparseness then counts this many times as much as the likelihood.
_PEAKED, _SPARSENESS = 0.76, 3.0

_GIVES_UP = "min-vol returns the endmembers of n-findr, which lie inside the data, because "


class _Simplex(NamedTuple):
    likelihood: float
    unmixing: np.ndarray


def min_vol(pixels: Pixels, n: int) -> np.ndarray:
    """The smallest simplex that holds the pixels within their noise, for scenes without pure pixels."""
    values = np.ascontiguousarray(pixels.sample(max(n, sample_size(pixels.bands)))[1])
    sample = held(values)
    subspace, mean = principal(sample, n), sample.mean()
    if not subspace.powers.size:
        return mean[None]
    spreads = np.sqrt(subspace.powers)
    points = np.column_stack([(values - mean) @ subspace.axes / spreads, np.ones(len(values))])
    to_bands = np.vstack([(subspace.axes * spreads).T, mean])
    start = points[n_findr(sample, n)]

    rest = eigen(sample.covariance())[0][len(spreads) : len(values) - 1] / subspace.powers[-1]
    noises = (max(np.sqrt(rest.mean()), _LEAST_NOISE),) if rest.size else _GUESSED_NOISE
    if noises[0] > _MOST_NOISE:
        warn(f"{_GIVES_UP}noise hides the difference between some of the {len(start)}. Try a smaller n.")
        return start @ to_bands

    floor = -_NEGATIVE * values.max()
    signed = (start @ to_bands).min() < floor
    fits = sorted(_fits(points, start, noises, spreads[-1] / spreads), key=lambda fit: -fit.likelihood)
    choices = [np.linalg.inv(fit.unmixing) for fit in fits]
    if len(start) == 3:
        choices[:1] = _either_way_up(points, choices[0], to_bands)
    for vertices in choices:
        spectra = vertices @ to_bands
        if signed or spectra.min() >= floor:
            break
    else:
        warn(f"{_GIVES_UP}every simplex that it found has negative spectra. Try the method auto.")
        return start @ to_bands
    if rest.size and rest[0] > _STRUCTURE * noises[0] ** 2:
        warn(
            f"min-vol may be far off, because the scene is more than mixtures of {len(start)} fixed spectra "
            "and noise. Try a larger n or, if materials vary or lie in shade, the method auto."
        )
    return spectra


def _either_way_up(points: np.ndarray, triangle: np.ndarray, to_bands: np.ndarray) -> list[np.ndarray]:
    """Return a triangle and any upside-down twin that holds the same hexagon, with the likelier first.

    The pixels cannot tell the two apart, but the spectra can. The wrong one's vertices are mixtures of the
    true ones, so each has the absorptions of several materials. As in independent component analysis, the
    true spectra are those whose slopes and bends are sparsest for the triangle's area.
    """
    cuts = np.quantile(points @ np.linalg.inv(triangle), _CUT, axis=0)
    side = cuts.sum() - 1
    if not 0 < side < np.sqrt(_TWIN_AREA):
        return [triangle]
    twin = (cuts - side * np.eye(3)) @ triangle
    spectra, area = np.array([triangle, twin]) @ to_bands, 2 * np.log(side)
    steps = np.abs(np.diff(spectra[1]))
    if steps.shape[1] < 2 or steps.mean(axis=1).sum() >= _PEAKED * np.sqrt(np.mean(steps**2, axis=1)).sum():
        return [triangle, twin]
    sizes = [np.abs(np.diff(spectra, order)).mean(axis=2) + np.finfo(float).tiny for order in (1, 2)]
    own, twins = np.log(sizes).sum(axis=2).mean(axis=0)
    # The twin's area lowers its likelihood, and counts for its sparseness.
    return [twin, triangle] if _SPARSENESS * (own - twins + area) > area else [triangle, twin]


def _fits(
    points: np.ndarray, start: np.ndarray, noises: tuple[float, ...], gains: np.ndarray
) -> Iterator[_Simplex]:
    """Yield local maxima of the likelihood. `gains` turn a noise into that of each whitened component."""
    for vertices, noise, order in product(_turned(start), noises, _ORDERS):
        variances = np.append(noise * gains, 0.0) ** 2
        unmixing, least = np.linalg.inv(vertices), _FIRST_BLUR
        for concentration in order:
            # The blurs follow the simplex only between climbs. Within one, they would let it flatten.
            for _ in range(2):
                blurs, least = np.maximum(np.sqrt(variances @ unmixing**2), least), 0.0
                likelihood, unmixing = _climb(points, unmixing, blurs, concentration)
            yield _Simplex(likelihood, unmixing)


def _turned(start: np.ndarray) -> list[np.ndarray]:
    """Return the start, and a triangle turned three ways too: without its corners it has six sides to fit."""
    if len(start) != 3:
        return [start]
    turns = np.exp(1j * np.radians([0, 30, 60, 90]))
    return [start @ [[t.real, t.imag, 0], [-t.imag, t.real, 0], [0, 0, 1]] for t in turns]


def _climb(points: np.ndarray, start: np.ndarray, blurs: np.ndarray, alpha: float) -> _Simplex:
    """Maximise the mean logarithm of the likelihood, keeping each pixel's fractions summing to 1."""
    from scipy.optimize import minimize

    n = len(start)

    def moved(change: np.ndarray) -> np.ndarray:
        matrix = change.reshape(n, n)
        return start + matrix - matrix.mean(axis=1, keepdims=True)

    def cost(change: np.ndarray) -> tuple[float, np.ndarray]:
        unmixing = moved(change)
        logs, slopes = _log_density(points @ (unmixing / blurs), alpha)
        value = np.linalg.slogdet(unmixing)[1] + logs.sum() / len(points)
        gradient = np.linalg.pinv(unmixing).T + points.T @ slopes / (len(points) * blurs)
        return -value, (gradient.mean(axis=1, keepdims=True) - gradient).ravel()

    best = minimize(
        cost, np.zeros(n * n), jac=True, method="L-BFGS-B", options={"maxiter": 500, "ftol": 1e-7}
    )
    constant = lgamma(n * alpha) - n * lgamma(alpha) + (alpha - 1) * np.log(blurs).sum()
    return _Simplex(constant - best.fun, moved(best.x))


def _log_density(z: np.ndarray, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the logarithm of `t^(alpha - 1)` on `t > 0`, blurred by unit noise, and its slope, at z."""
    logs, slopes = _table(alpha)
    near = np.clip(z, _OUTSIDE, _INSIDE)
    place = (near - _OUTSIDE) / _STEP
    row = place.astype(np.intp)
    part, first = place - row, slopes[row]
    slope = first + part * (slopes[row + 1] - first)
    beyond = np.divide(z, near, out=np.ones_like(z), where=z != near)
    return logs[row] + part * _STEP * (first + slope) / 2 + slope * near * np.log(beyond), slope / beyond


@cache
def _table(alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """Tabulate `_log_density`. The blurred power is a parabolic cylinder function times a Gaussian."""
    from scipy.special import pbdv

    z = np.arange(_OUTSIDE, _INSIDE + 2 * _STEP, _STEP)
    cylinder, derivative = pbdv(-alpha, -z)
    first = lgamma(alpha) + np.log(cylinder[0] / np.sqrt(2 * np.pi)) - z[0] ** 2 / 4
    slopes = -z / 2 - derivative / cylinder
    # Summed from the slopes, the values agree with them exactly, which the optimiser relies on.
    return first + _STEP * (np.cumsum(slopes) - (slopes[0] + slopes) / 2), slopes
