"""Making one library of spectra that were measured on different bands or stored on different scales."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from unmix._errors import UnmixError, warn
from unmix._files import limits
from unmix._files.text import quoted
from unmix._kernels.resampling import resample_spectra
from unmix._libraries.scale import BRIGHTEST, convention, level
from unmix._libraries.spectra import Spectra

# In nm: where nearly all scenes have their bands.
_SOLAR = 350, 2500
# Materials on one scale leave no wider gap between their levels than this factor.
_WIDEST_GAP = 10
# Within one table, which seldom mixes scales, it takes a gap that even water beside soil rarely leaves.
_PLAIN_GAP = 30


def merged(parts: Sequence[Spectra], origins: Sequence[str], name: str) -> Spectra:
    """Join libraries, each of which came from the file or column in `origins`."""
    first = parts[0]
    groups: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for k, part in enumerate(parts):
        groups[_bands_of(part)].append(k)
    if len(groups) == 1:
        result = Spectra([], np.vstack([part.values for part in parts]), first.wavelength, band=first.band)
        result.band_name = first.band_name
        if first.fwhm is not None and all(np.array_equal(part.fwhm, first.fwhm) for part in parts):  # type: ignore[arg-type]
            result.fwhm = first.fwhm
        if flags := [part.good_band for part in parts if part.good_band is not None]:
            result.good_band = np.all(flags, axis=0)
    else:
        if lacking := [k for k, part in enumerate(parts) if part.wavelength is None]:
            other = next(members[0] for members in groups.values() if lacking[0] not in members)
            raise UnmixError(
                f"{origins[lacking[0]]} has no wavelengths, and other bands than {origins[other]}, so they "
                f"cannot be one library. Give it wavelengths, or take it out of {name}."
            )
        result = _on_common_bands(parts, list(groups.values()), name)
    result.names = [title for part in parts for title in part.names]
    result.labels = {
        key: [cell for part in parts for cell in part.labels.get(key, [""] * len(part.names))]
        for key in dict.fromkeys(key for part in parts for key in part.labels)
    }
    result.percent = all(part.percent for part in parts)
    return result


def _bands_of(part: Spectra) -> tuple[object, ...]:
    if part.wavelength is not None:
        return (part.wavelength.tobytes(),)
    return part.values.shape[1], *(part.band_name or ())


def _on_common_bands(parts: Sequence[Spectra], groups: list[list[int]], name: str) -> Spectra:
    """Interpolate to the finest set of wavelengths, and beyond its ends to those of the other sets."""
    sets = [np.asarray(parts[members[0]].wavelength) for members in groups]
    common = np.empty(0)
    for centres in sorted(sets, key=lambda nm: -np.count_nonzero((nm >= _SOLAR[0]) & (nm <= _SOLAR[1]))):
        beyond = (centres < common.min(initial=np.inf)) | (centres > common.max(initial=0))
        common = np.union1d(common, centres[beyond])
    starts = np.cumsum([0, *(len(part.names) for part in parts)])
    limits.check_library(int(starts[-1]), len(common), name)
    values = np.empty((starts[-1], len(common)))
    for centres, members in zip(sets, groups, strict=True):
        rows = np.concatenate([np.arange(starts[k], starts[k + 1]) for k in members])
        own = np.vstack([parts[k].measured() for k in members])
        unknown = np.full(len(centres), np.nan), np.full(len(common), np.nan)
        values[rows] = resample_spectra(own, centres, common, *unknown)
    return Spectra([], values, common)


def put_on_one_scale(parts: Sequence[Spectra], origins: Sequence[str]) -> None:
    """Turn files that state no scale into fractions, if the folder plainly holds more than one scale."""
    levels = np.array([level(part.measured()) for part in parts])
    powers = [
        0 if part.fractions else convention(high) or 0 for part, high in zip(parts, levels, strict=True)
    ]
    lit = np.sort(levels[levels > 0])
    plain = any(part.fractions for part in parts) or (lit[1:] > _WIDEST_GAP * lit[:-1]).any()
    if not plain or len({power for power, high in zip(powers, levels, strict=True) if high > 0}) < 2:
        return
    for power in sorted(set(powers) - {0}):
        members = [k for k, own in enumerate(powers) if own == power]
        for k in members:
            parts[k].values = parts[k].values / 10**power
        warn(
            f"{several(origins[members[0]], len(members))} states no scale and reaches about "
            f"{levels[members[0]]:.4g}, unlike other files of the library, so it was divided by {10**power}. "
            "If that is wrong, save all the files on one scale."
        )


def mixed_scales(spectra: Spectra) -> list[str]:
    """Return a note if some spectra of one table look like fractions and the others are far above them."""
    peaks = np.fmax.reduce(spectra.values, axis=1, initial=0)
    order = np.argsort(peaks)
    low = np.searchsorted(peaks[order], BRIGHTEST)
    if not 0 < low < len(peaks) or not 0 < _PLAIN_GAP * peaks[order[low - 1]] < level(
        spectra.values[order[[low]]]
    ):
        return []
    dark, bright = (f"{quoted(spectra.names[k])} reaches {peaks[k]:.4g}" for k in order[[low - 1, low]])
    return [
        f"seems to mix scales: {dark} and {bright}. Put its spectra on one scale, or end the names of those "
        "in percent with (%)"
    ]


def several(first: str, count: int) -> str:
    """Name the first of some files of which one thing is true."""
    return first if count == 1 else f"{first} (like {count - 1} more)"
