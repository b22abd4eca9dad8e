"""Moving spectra from one set of bands to another."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))
# One dropped band doubles a step and is bridged; two dropped bands are a gap.
_WIDE_STEP = 2.5
# With less of its response measured than this, a weighted mean would be pulled to one side.
_LEAST_RESPONSE = 0.9
# A Gaussian narrower than this many steps falls between the samples.
_LEAST_SIGMA = 0.6
# In nm. A wider band is a filter with steep sides, so the mean across its width can stand in for it.
_BROAD = 20.0


def _rounding(wavelengths: np.ndarray) -> float:
    """Return how far rounding may have moved some wavelengths, judged by the decimals that they have."""
    known = wavelengths[np.isfinite(wavelengths)]
    for decimals in range(4):
        if np.allclose(known, np.round(known, decimals), rtol=1e-7, atol=0):
            return 0.5 * 10.0**-decimals + 5e-4
    return 1e-3


def _tolerance(source: np.ndarray, target: np.ndarray) -> float:
    steps = np.diff(np.unique(source[np.isfinite(source)]))
    return min(max(_rounding(source), _rounding(target)), np.median(steps) / 4 if steps.size else np.inf)


def same_bands(source: np.ndarray, target: np.ndarray) -> bool:
    """Tell whether two lists of wavelengths in nm differ by rounding alone."""
    if source.shape != target.shape:
        return False
    return np.allclose(source, target, rtol=0, atol=_tolerance(source, target), equal_nan=True)


def _ascending(values: np.ndarray, source: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sort bands by wavelength and average those that coincide. Also return where each came from."""
    order = np.argsort(source, kind="stable")[: np.isfinite(source).sum()]
    centres, starts = np.unique(source[order], return_index=True)
    values = values[:, order]
    if len(centres) < len(order):
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            values = np.add.reduceat(np.where(known, values, 0), starts, 1) / np.add.reduceat(
                known * 1, starts, 1
            )
    return values, centres, order[starts]


def _usual_steps(steps: np.ndarray) -> np.ndarray:
    """Return, for each step between bands, a length that most of its neighbours do not exceed."""
    if steps.size < 2:
        return steps
    windows = np.delete(sliding_window_view(np.pad(steps, 5, constant_values=np.inf), 11), 5, axis=1)
    ranks = (0.7 * (np.isfinite(windows).sum(axis=1) - 1)).astype(int)
    return np.sort(windows, axis=1)[np.arange(steps.size), ranks]


def _interpolated(values: np.ndarray, source: np.ndarray, target: np.ndarray, wide: np.ndarray) -> np.ndarray:
    left = np.clip(np.searchsorted(source, target) - 1, 0, len(source) - 2)
    share = (target - source[left]) / (source[left + 1] - source[left])
    result = values[:, left] + share * (values[:, left + 1] - values[:, left])
    result[:, ~((share >= 0) & (share <= 1)) | wide[left]] = np.nan
    return result


def resample_spectra(
    values: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    source_fwhm: np.ndarray,
    target_fwhm: np.ndarray,
    flat: bool = False,
) -> np.ndarray:
    """Move spectra `(n, source)` to `(n, target)`. Wavelengths may be in any order; unknown widths are NaN.

    A target band takes a Gaussian mean where the source is finer than it and covers its response. A broad
    band takes the mean across its width instead if the target's are `flat`, or if its tails are not covered.
    Any other takes the line between its two neighbours. It is NaN outside the source's range, in a wide gap
    and beside a NaN, unless it is broad and a band of a source as coarse lies in the middle half of it.
    """
    values, source, origin = _ascending(values, source)
    if len(source) < 2:
        return np.full((len(values), len(target)), np.nan)
    steps = np.diff(source)
    usual = _usual_steps(steps)
    wide = steps > _WIDE_STEP * usual
    result = _interpolated(values, source, target, wide)

    left = np.clip(np.searchsorted(source, target) - 1, 0, len(steps) - 1)
    nearest = left + (target - source[left] > steps[left] / 2)
    miss = np.abs(source[nearest] - target)
    matched = miss <= _tolerance(source, target)
    one_sensor = np.unique(nearest[matched]).size == len(source)
    on_a_band = matched if one_sensor or matched.all() else miss <= 1e-3
    # A multispectral library may give a band's nominal centre, where the scene gives its measured one.
    apart = np.minimum(np.r_[np.inf, steps], np.r_[steps, np.inf])[nearest]
    nominal = (target_fwhm > _BROAD) & (miss <= target_fwhm / 4) & (apart >= target_fwhm / 2)
    on_a_band = on_a_band | (nominal & np.isnan(result).all(axis=0))
    result[:, on_a_band] = values[:, nearest[on_a_band]]
    if one_sensor:
        return result

    # Widths add in quadrature, so only the blur that the source lacks is applied. A source of unknown width
    # is taken to be as wide as its steps, unless those are too small to matter.
    step, own = usual[left], source_fwhm[origin][nearest]
    own = np.where(own > 0, own, np.where(3 * step > target_fwhm, step, 0.0))
    sigma = np.sqrt(np.maximum(target_fwhm**2 - own**2, 0)) / _FWHM_PER_SIGMA
    inside = (target >= source[0]) & (target <= source[-1])
    halves = np.where(wide, usual, steps) / 2
    below, above = np.append(0, halves), np.append(halves, 0)
    cells = above + below
    known = np.isfinite(values)
    zeroed = np.where(known, values, 0)
    for band in np.flatnonzero(inside & (target_fwhm > 0) & (sigma >= _LEAST_SIGMA * step)):
        near = slice(*np.searchsorted(source, target[band] + sigma[band] * np.array([-5, 5])))
        distance = (source[near] - target[band]) / sigma[band]
        weights = np.exp(-0.5 * distance**2) * cells[near] / (sigma[band] * np.sqrt(2 * np.pi))
        response = known[:, near] @ weights
        gaussian = response >= _LEAST_RESPONSE
        np.divide(zeroed[:, near] @ weights, response, out=result[:, band], where=gaussian)
        if (width := target_fwhm[band]) > _BROAD:
            sides = target[band] - width / 2, target[band] + width / 2
            box = np.clip(source + above, *sides) - np.clip(source - below, *sides)
            covered = known @ box
            level = (covered >= _LEAST_RESPONSE * width) & (flat | ~gaussian)
            np.divide(zeroed @ box, covered, out=result[:, band], where=level)
    return result
