"""The rules that turn a file's stored values into physical ones, and say why some are missing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._kernels import decode
from unmix._missing import missing

_SENTINELS = (-9999, -32768)
# With fewer bands than this, a grey pixel can hold one value in all of them by chance.
_ENOUGH_BANDS = 8


@dataclass
class Findings:
    """What decoding a chunk has ruled out, which a later pass over the same values need not look for."""

    unchanged: bool = False
    no_blanks: bool = False


class Decoder:
    """Decodes chunks. Each pixel is judged alone, so chunking cannot change the result.

    `scale`, `offset`, `nodata` (NaN for none) and `good` have one entry for each band. `guess` turns on the
    search for undeclared fill. With `by_band`, a nodata of 0 marks single values like any other.
    """

    def __init__(
        self,
        stored: np.dtype,
        scale: np.ndarray,
        offset: np.ndarray,
        nodata: np.ndarray,
        good: np.ndarray,
        guess: bool,
        by_band: bool = False,
    ) -> None:
        self.dtype = np.dtype(np.float64 if np.result_type(stored, np.float32).itemsize > 4 else np.float32)
        # Each stored type costs seconds of compiling, so the rare ones become floats first.
        self._stored = stored.newbyteorder("=") if stored.name in ("int16", "uint16") else self.dtype
        self._top = np.iinfo(stored).max if stored.kind in "iu" else np.inf
        self._good = np.flatnonzero(good)
        self._guess = guess
        # Zero is also a true value, so it marks only a whole pixel.
        whole = (nodata == 0) & (not by_band)
        self._zero_is_nodata = bool(whole.any())
        with np.errstate(over="ignore"):
            self._nodata = np.where(whole, np.nan, nodata).astype(self.dtype)
        declared = np.unique(self._nodata[~np.isnan(self._nodata)])
        # A nodata near the end of the float range is often written rounded, and then equals no value.
        huge = "nodata" if (np.abs(declared) >= decode.HUGE).any() else "fill"
        self._nans = np.array([missing(reason) for reason in ("nodata", "fill", huge)]).astype(self.dtype)
        marks = [*_SENTINELS, declared[0] if declared.size else np.nan, decode.HUGE]
        self._marks = np.where([guess, guess, True, guess], marks, np.nan).astype(self.dtype)
        self._terms = _terms(scale, offset, self.dtype)
        unscaled = (scale == 1).all() and not offset.any()
        self._often_unchanged = self._stored == self.dtype and unscaled and declared.size <= 1

    def __call__(
        self, stored: np.ndarray, masks: Sequence[tuple[str, np.ndarray]] = (), known: Findings | None = None
    ) -> np.ndarray:
        """Decode `(bands, rows, cols)` without changing it. A mask is a reason and the pixels it keeps."""
        known = known or Findings()
        order = _memory_order(stored)
        ordered = np.require(stored.transpose(order), self._stored, ["C", "A", "W"])
        split = order.index(0)
        values = ordered.reshape(int(np.prod(ordered.shape[:split])), len(stored), -1)
        if known.unchanged or (self._often_unchanged and not decode.any_marked(values.ravel(), self._marks)):
            result, known.unchanged = values, True
        else:
            result = np.empty(values.shape, self.dtype)
            decode.convert(values, result, self._nodata, self._marks, self._terms, self._nans)
        if not known.no_blanks and (masks or self._guess or self._zero_is_nodata):
            flipped = order.index(2) < order.index(1)
            blanks = self._blanks(values, result, [(why, keep.T if flipped else keep) for why, keep in masks])
            known.no_blanks = not np.isnan(blanks).any()
            if not known.no_blanks:
                # A plugin's reader may hand out a view of an array that it keeps.
                result = result.copy() if np.may_share_memory(result, stored) else result
                decode.blank(result, blanks)
        return result.reshape(ordered.shape).transpose(np.argsort(order))

    def _blanks(
        self, stored: np.ndarray, result: np.ndarray, masks: list[tuple[str, np.ndarray]]
    ) -> np.ndarray:
        """Return the NaN of each pixel that is missing as a whole, and zero for the others."""
        counts, values = decode.find_flat(stored, result, self._good)
        dropped = [(reason, ~keep.reshape(counts.shape)) for reason, keep in masks]
        # In rising rank. What the file declares missing is nodata, whatever it stores there.
        rules = [(reason, where & (counts != 0)) for reason, where in dropped if reason != "nodata"]
        if self._guess:
            extreme = (values <= 0) | (values == self._top)
            rules.append(("fill", (counts >= _ENOUGH_BANDS) | ((counts > 1) & extreme)))
        if self._zero_is_nodata:
            rules.append(("nodata", (counts > 0) & (values == 0)))
        rules += [(reason, where) for reason, where in dropped if reason == "nodata"]
        blanks = np.zeros(counts.shape, self.dtype)
        for reason, where in rules:
            blanks[where] = missing(reason)
        return blanks


def decoder_for(raster: Raster, name: str, guess: bool) -> Decoder:
    """Return the decoder of a checked raster."""

    def per_band(values: ArrayLike | None, absent: float) -> np.ndarray:
        return np.resize(absent if values is None else values, raster.shape[0])

    scale, offset = per_band(raster.scale, 1.0), per_band(raster.offset, 0.0)
    if not (np.isfinite(scale).all() and scale.any() and np.isfinite(offset).all()):
        raise UnmixError(
            f"{name} states a scale or an offset that leaves no values. Give `scale` and `offset`."
        )
    nodata, good = per_band(raster.nodata, np.nan), per_band(raster.good_band, True)
    return Decoder(np.dtype(raster.dtype), scale, offset, nodata, good, guess, raster.nodata_by_band)


def _memory_order(array: np.ndarray) -> list[int]:
    return sorted(range(3), key=lambda axis: (array.shape[axis] > 1, -abs(array.strides[axis])))


def _terms(scale: np.ndarray, offset: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return each band's factor, divisor and offset. 0.0001 has no exact float, but 10000 has."""
    with np.errstate(divide="ignore", invalid="ignore"):
        divisor = np.round(1 / scale)
        error = np.abs(divisor * scale - 1)
        # Files also keep a power of ten rounded to single precision.
        divides = (error < 1e-15) | ((error < 1e-7) & (np.log10(divisor) % 1 == 0))
    terms = np.array([np.where(divides, 1.0, scale), np.where(divides, divisor, 1.0), offset])
    rounds_once = divides.all() and not offset.any() and divisor.max() <= 2**24
    return terms.astype(dtype) if rounds_once else terms
