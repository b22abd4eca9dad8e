"""The other ways to fractions by class. Each maps `(pixels, bands)` to `(pixels, classes)`.

They take spectra on the same bands, and the number of each spectrum's class.
"""

from itertools import zip_longest

import numpy as np
import xarray as xr
from scipy.optimize import lsq_linear, nnls

import unmix

_DRAWS, _DRAWN = 20, 30


def _members(classes: np.ndarray) -> np.ndarray:
    return classes[:, None] == np.arange(classes.max() + 1)


def summed_fcls(pixels: np.ndarray, spectra: np.ndarray, classes: np.ndarray) -> np.ndarray:
    return unmix.abundances(pixels, spectra, "fcls").abundance.values.T @ _members(classes)


def mesma(pixels: np.ndarray, spectra: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Return shade-normalised fractions, and NaN where no model passes."""
    library = xr.DataArray(spectra, {"kind": ("endmember", classes)}, ("endmember", "band"))
    return unmix.mesma(pixels, library, "kind", shade_normalize=True).fraction.values.T


def emit(pixels: np.ndarray, spectra: np.ndarray, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the best-fitting of 20 fits by 30 random spectra, as in EMIT's SpectralUnmixing."""
    rng, members = np.random.default_rng(0), _members(classes)
    spectra = spectra / np.sqrt((spectra**2).mean(axis=1, keepdims=True))
    fractions, errors = np.empty((_DRAWS, len(pixels), members.shape[1])), np.empty((_DRAWS, len(pixels)))
    for draw in range(_DRAWS):
        turns = zip_longest(*(rng.permutation(np.flatnonzero(own)) for own in members.T))
        drawn = [k for turn in turns for k in turn if k is not None][:_DRAWN]
        # In the span of the drawn spectra the problem is the same, and smaller.
        axes, basis = np.linalg.qr(spectra[drawn].T)
        shares = np.array([_bounded(basis, pixel) for pixel in pixels @ axes])
        errors[draw] = ((pixels - shares @ spectra[drawn]) ** 2).sum(axis=1)
        fractions[draw] = shares / shares.sum(axis=1, keepdims=True) @ members[drawn]
    return fractions.mean(axis=0), fractions[errors.argmin(axis=0), np.arange(len(pixels))]


def _bounded(basis: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    shares = nnls(basis, pixel, maxiter=100 * _DRAWN)[0]
    return shares if shares.max() <= 1 else lsq_linear(basis, pixel, (0, 1), "bvls").x
