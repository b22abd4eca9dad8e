"""Finding the power of ten between a library and a scene.

Two things tell it. Reflectance is stored as a fraction, in percent or times 10000, and the level of the
values shows which. And where a pixel has the very shape of a library spectrum, their brightness shows the
factor. Brightness alone shows nothing: water is thirty times darker than a mineral on one scale.
"""

import numpy as np

from unmix._errors import UnmixError
from unmix._kernels.angles import angles

# Reflectance passes 1 on snow and sunlit slopes, but not by more than this.
BRIGHTEST = 1.5
_DARKEST = 1e-3
# In degrees: one material; and the most that two reflectances differ by if the library is of any use.
_SAME, _RELATED = 5.0, 20.0
# In degrees, with the means removed: any two grey spectra are at a small angle, whatever they are.
_SAME_FEATURES = 12.0
# In powers of ten: how far one material's brightness in a scene is from the library's, as a rule and at most.
# Shade darkens further than sunlit slopes brighten.
_AGREES, _DARKER, _BRIGHTER = 0.25, -0.7, 0.5
_MOST_PIXELS, _MOST_SPECTRA = 1000, 2000


def level(spectra: np.ndarray) -> float:
    """Return how high the bright spectra reach, undisturbed by a few spikes and by gaps."""
    known = np.isfinite(spectra)
    quantile = np.quantile if known.all() else np.nanquantile
    peaks = quantile(np.abs(spectra[known.any(axis=1)]), 0.9, axis=1) if known.any() else np.zeros(1)
    return float(np.quantile(peaks[peaks > 0], 0.95)) if peaks.any() else 0.0


def convention(height: float) -> int | None:
    """Return the power of ten by which reflectance of this level is usually stored."""
    return next((power for power in (0, 2, 4) if _DARKEST <= height / 10**power <= BRIGHTEST), None)


def _thinned(rows: np.ndarray, most: int) -> np.ndarray:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]


def _compare(spectra: np.ndarray, pixels: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return log10(pixel / spectrum) for each spectrum seen in the scene, and whether any come near."""
    apart = np.nan_to_num(angles(pixels, spectra)[0], nan=90.0)
    centred = (rows - rows.mean(axis=1, keepdims=True) for rows in (pixels, spectra))
    best, every = apart.argmin(axis=1), np.arange(len(pixels))
    same = (apart[every, best] < _SAME) & (angles(*centred)[0][every, best] < _SAME_FEATURES)
    ratios = np.log10(np.linalg.norm(pixels[same], axis=1) / np.linalg.norm(spectra[best[same]], axis=1))
    seen = np.array([np.median(ratios[best[same] == k]) for k in np.unique(best[same])])
    return seen, bool(np.quantile(apart[every, best], 0.05) < _RELATED)


def _power(spectra: np.ndarray, pixels: np.ndarray, library: float, scene: float) -> int | None:
    gap = float(np.log10(scene / library))
    ours, theirs = convention(library), convention(scene)
    if abs(gap) <= _AGREES or (ours == theirs == 0 and min(library, scene) >= BRIGHTEST / 100):
        return 0
    usual = None if ours is None or theirs is None else theirs - ours
    seen, related = _compare(spectra, pixels)
    if seen.size:
        measured = float(np.median(seen))
        if usual is not None and _DARKER <= measured - usual <= _BRIGHTER:
            # Several materials that agree on a factor between the powers (5000, say) are not shade.
            between = seen.size > 2 and np.ptp(seen) < _AGREES and abs(measured - usual) > _AGREES
            return None if usual and between else usual
        # One likeness may be chance: a dark roof can have the shape of a bright soil.
        if seen.size == 1 and usual is not None and abs(gap - usual) <= _AGREES:
            return usual
        power = round(measured)
        return power if abs(measured - power) <= _AGREES and abs(gap - power) <= 0.5 else None
    if usual is None:
        return round(gap) if related and abs(gap - round(gap)) <= _AGREES else None
    # A side that is dark beside the other, and not a fraction, may be stored times 10 or times 1000.
    sure = _DARKER <= gap - usual <= _BRIGHTER or (ours if gap > usual else theirs) == 0
    return usual if sure and (related or usual == 0) else None


def scale_factor(spectra: np.ndarray, pixels: np.ndarray) -> float:
    """Return the power of ten that puts a library `(n, bands)` on the scale of pixels `(k, bands)`.

    Both are finite and on the same bands. Raises `UnmixError` where the values leave the factor in doubt.
    """
    spectra = _thinned(np.asarray(spectra, dtype=np.float64), _MOST_SPECTRA)
    pixels = np.asarray(_thinned(pixels, _MOST_PIXELS), dtype=np.float64)
    library, scene = level(spectra), level(pixels)
    if not library or not scene:
        return 1.0
    power = _power(spectra, pixels, library, scene)
    if power is None:
        raise UnmixError(
            f"The library's values reach about {library:.4g} and the scene's about {scene:.4g}, and no "
            "power of ten clearly relates them. Check that both are reflectance, and give the number to "
            "multiply the library by with --library-scale (library_scale= in Python)."
        )
    return float(f"1e{power}")
