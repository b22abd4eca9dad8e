"""The first pass: judge the bands, then count the pixels and draw a sample of them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from unmix._errors import UnmixError
from unmix._kernels.gather import count_missing, two_values
from unmix._missing import REASONS, count_reasons
from unmix._pixels.blocks import Batch, Block
from unmix._pixels.sampling import drawn, lots, lowest, thinned
from unmix._pixels.source import Images

SAMPLE_PIXELS, _SAMPLE_VALUES = 2**14, 2**23
# The sample is full even if only this share of the pixels is valid.
_VALID_SHARE = 0.4
_LARGEST = 1e150


@dataclass(frozen=True)
class Survey:
    """Why each band is left out ("" if it is not), the pixels left out by `REASONS`, and the valid ones."""

    left_out: np.ndarray
    reasons: np.ndarray
    count: int
    sample: Batch


@dataclass(frozen=True)
class _Tally:
    """A chunk cannot know which bands the scene will keep, so it counts by its own `guesses` of them."""

    with_data: int
    missing: np.ndarray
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
    left_out[(left_out == "") & (2 * tally.missing > tally.with_data)] = "missing"
    constant = (left_out == "") & (tally.low == tally.high)
    if drop_constant and constant.sum() < (left_out == "").sum():
        left_out[constant] = "constant"
    used, gaps = left_out == "", tally.missing > 0
    if not used.any():
        raise UnmixError("No valid pixels: every band is missing in most of the pixels that have data.")
    if any((np.frombuffer(guess, bool) != used)[gaps].any() for guess in tally.guesses):
        tally = _tally(source.using(used), guess=False)
    if not tally.count:
        found = ", ".join(f"{n} {reason}" for reason, n in zip(REASONS, tally.reasons, strict=True) if n)
        raise UnmixError(f"No valid pixels: all are left out ({found}).")
    if np.abs([tally.low[used], tally.high[used]]).max() > _LARGEST:
        raise UnmixError(f"The values pass {_LARGEST:g}, so their squares overflow. Scale them down.")
    sample = drawn(tally.sample, sample_size(len(used)))
    spectra = sample.spectra if used.all() else sample.spectra.compress(used, axis=1)
    return Survey(left_out.astype(str), tally.reasons, tally.count, Batch(sample.indices, spectra))


def _tally(source: Images, *, guess: bool) -> _Tally:
    size = sample_size(len(source.used))
    share = size / _VALID_SHARE / sum(np.prod(image.array.shape[1:]) for image in source.images)
    tally = source.fold(partial(_step, share, size, guess), partial(_merge, size), "Surveying")
    assert tally is not None
    return tally


def _step(share: float, size: int, guess: bool, block: Block) -> _Tally:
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
    low, high = two_values(block.values, with_data, np.flatnonzero(missing < len(with_data)))
    guesses = frozenset([kept.tobytes()] if len(with_data) else [])
    sample = [Batch(block.indices[chosen], block.spectra(chosen))]
    return _Tally(len(with_data), missing, low, high, guesses, len(valid), count_reasons(marks), sample)


def _merge(size: int, a: _Tally, b: _Tally) -> _Tally:
    return _Tally(
        a.with_data + b.with_data,
        a.missing + b.missing,
        np.fmin(a.low, b.low),
        np.fmax(a.high, b.high),
        a.guesses | b.guesses,
        a.count + b.count,
        a.reasons + b.reasons,
        thinned(a.sample + b.sample, size),
    )
