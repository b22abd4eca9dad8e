"""The first pass: judge the bands, then count the pixels and draw a sample of them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from unmix._errors import UnmixError
from unmix._kernels.gather import count_missing, two_values
from unmix._missing import REASONS, count_reasons
from unmix._pixels.blocks import Batch, Block
from unmix._pixels.magnitude import check_magnitude
from unmix._pixels.sampling import drawn, lots, lowest, thinned
from unmix._pixels.source import Images

SAMPLE_PIXELS, _SAMPLE_VALUES = 2**14, 2**23
# The sample is full even if only this share of the pixels is valid.
_VALID_SHARE = 0.4
NO_BAND_LEFT = "No valid pixels: every band is missing in most of the pixels that have data."
_MEANINGS = {
    "nodata": "are nodata or not finite",
    "fill": "hold a fill value, such as one number in every band",
    "masked": "are masked",
}
# Where fewer are valid, a sample below this size is drawn again, as is one of a scene that could be held.
_LEAST_SAMPLE = 256


@dataclass(frozen=True)
class Survey:
    """Why each band is left out ("" if it is not), the pixels left out by `REASONS`, and the valid ones."""

    left_out: np.ndarray
    reasons: np.ndarray
    count: int
    sample: Batch


@dataclass(frozen=True)
class _Tally:
    """A chunk cannot know which bands the scene will keep, so it counts by its own `guesses` of them.

    `shortfall` has for each image and band the pixels that lack the band, less those that have it.
    """

    shortfall: dict[int, np.ndarray]
    gaps: np.ndarray
    low: np.ndarray
    high: np.ndarray
    guesses: frozenset[bytes]
    count: int
    reasons: np.ndarray
    sample: list[Batch]


def sample_size(bands: int) -> int:
    """Return how many pixels the survey keeps."""
    return max(1, min(SAMPLE_PIXELS, _SAMPLE_VALUES // bands))


def survey(source: Images, left_out: np.ndarray, *, drop_constant: bool) -> Survey:
    """Survey the bands that `left_out` gives no reason against."""
    left_out = left_out.astype(object)
    tally = _tally(source.using(left_out == ""), guess=True)
    # Judged over all images at once, a band that one of them lacks would cost all of its pixels.
    left_out[(left_out == "") & (np.max([*tally.shortfall.values()], axis=0) > 0)] = "missing"
    constant = (left_out == "") & (tally.low == tally.high)
    if drop_constant and constant.sum() < (left_out == "").sum():
        left_out[constant] = "constant"
    used = left_out == ""
    if not used.any():
        raise UnmixError(NO_BAND_LEFT)
    if any((np.frombuffer(guess, bool) != used)[tally.gaps].any() for guess in tally.guesses):
        tally = _tally(source.using(used), guess=False)
    if not tally.count:
        found = (f"{n:,} {_MEANINGS[why]}" for why, n in zip(REASONS, tally.reasons, strict=True) if n)
        raise UnmixError(f"No valid pixels: {'; '.join(found)}.")
    size = sample_size(len(used))
    sample = drawn(tally.sample, size)
    if len(sample.indices) < (tally.count if tally.count <= size else min(size, _LEAST_SAMPLE)):
        sample = drawn(_tally(source.using(used), guess=False, valid=tally.count).sample, size)
    spectra = sample.spectra if used.all() else sample.spectra.compress(used, axis=1)
    check_magnitude(spectra)
    return Survey(left_out.astype(str), tally.reasons, tally.count, Batch(sample.indices, spectra))


def _tally(source: Images, *, guess: bool, valid: int | None = None) -> _Tally:
    size = sample_size(len(source.used))
    ends = np.cumsum([np.prod(image.array.shape[1:]) for image in source.images])
    share = max(size / _VALID_SHARE, _LEAST_SAMPLE if valid else 0) / (valid or ends[-1])
    tally = source.fold(partial(_step, ends, share, size, guess), partial(_merge, size), "Surveying")
    assert tally is not None
    return tally


def _step(ends: np.ndarray, share: float, size: int, guess: bool, block: Block) -> _Tally:
    used = block.used
    gaps, missing = count_missing(block.values, used.astype(np.int32))
    with_data = np.flatnonzero(gaps < used.sum())
    missing = missing.astype(np.int64) - used * (len(gaps) - len(with_data))
    kept = used & (2 * missing <= len(with_data)) if guess else used
    if (missing[~kept] == len(with_data))[used[~kept]].all():
        gaps -= (used & ~kept).sum()
    else:
        gaps = count_missing(block.values, kept.astype(np.int32))[0]
    valid, invalid = np.flatnonzero(gaps == 0), np.flatnonzero(gaps)
    # A pixel's first missing value tells why it is missing, and that is mostly in its first band.
    lines, places = np.divmod(invalid, block.values.shape[2])
    marks = block.values[lines, kept.argmax(), places]
    if (unclear := np.isfinite(marks)).any():
        spectra = block.spectra(invalid[unclear])
        marks[unclear] = spectra[np.arange(len(spectra)), (~np.isfinite(spectra) & kept).argmax(axis=1)]
    chosen = valid[lots(block.indices[valid]) < share]
    chosen = chosen[lowest(block.indices[chosen], size)]
    low, high = two_values(block.values, with_data, np.flatnonzero(used & (missing < len(with_data))))
    guesses = frozenset([kept.tobytes()] if len(with_data) else [])
    sample = [Batch(block.indices[chosen], block.spectra(chosen))]
    shortfall = {int(np.searchsorted(ends, block.indices[0], side="right")): 2 * missing - len(with_data)}
    return _Tally(shortfall, missing > 0, low, high, guesses, len(valid), count_reasons(marks), sample)


def _merge(size: int, a: _Tally, b: _Tally) -> _Tally:
    shared = {k: a.shortfall[k] + b.shortfall[k] for k in a.shortfall.keys() & b.shortfall.keys()}
    return _Tally(
        a.shortfall | b.shortfall | shared,
        a.gaps | b.gaps,
        np.fmin(a.low, b.low),
        np.fmax(a.high, b.high),
        a.guesses | b.guesses,
        a.count + b.count,
        a.reasons + b.reasons,
        thinned(a.sample + b.sample, size),
    )
