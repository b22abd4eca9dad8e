"""The other ways to fractions by class. Each returns `(pixels, classes)` for a case's scene.

Classes are in the order in which the library first has them.
"""

from itertools import zip_longest

import numpy as np
from scipy.optimize import lsq_linear, nnls

import unmix
from benchmarks.cover.cases import BY, Case

_DRAWS, _DRAWN = 20, 30
_NEAR_NM = 10


def memberships(case: Case) -> np.ndarray:
    """Return `(spectra, classes)`, which is true where a spectrum belongs."""
    kinds = case.library[BY].values
    return kinds[:, None] == np.array(list(dict.fromkeys(kinds)))


def summed_fcls(case: Case) -> np.ndarray:
    maps = unmix.abundances(case.scene, case.library, "fcls", library_scale=1).abundance.values
    return maps.reshape(len(maps), -1).T @ memberships(case)


def mesma(case: Case) -> np.ndarray:
    """Return shade-normalised fractions, and NaN where no model passes."""
    maps = unmix.mesma(case.scene, case.library, BY, shade_normalize=True, library_scale=1).fraction.values
    return maps.reshape(len(maps), -1).T


def _on_common_bands(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixels and the interpolated spectra, in the scene's good bands that the library is near."""
    library, scene = case.library.dropna("band").sortby("wavelength"), case.scene.dropna("band")
    known, wanted = library.wavelength.values, scene.wavelength.values
    used = (abs(wanted[:, None] - known).min(axis=1) < _NEAR_NM) & np.asarray(
        scene.coords.get("good_band", True)
    )
    spectra = np.array([np.interp(wanted[used], known, spectrum) for spectrum in library.values])
    return scene.values[used].reshape(used.sum(), -1).T.astype(np.float64), spectra


def emit(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the best-fitting of 20 fits by 30 random spectra, as in EMIT's SpectralUnmixing."""
    rng, members, (pixels, spectra) = np.random.default_rng(0), memberships(case), _on_common_bands(case)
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
