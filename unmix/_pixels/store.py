"""What all views of one scene share: the source, and the pixels that have already been fetched."""

from collections import deque
from copy import copy
from functools import partial
from operator import add

import numpy as np

from unmix._errors import UnmixError
from unmix._kernels.projection import EPS
from unmix._pixels.blocks import Batch, Block
from unmix._pixels.sampling import draw, drawn, lowest, thinned
from unmix._pixels.source import Held, Source
from unmix._pixels.view import View

_RECENT = 2


class Store:
    """`sample` is the valid pixels with the lowest lots; `precision` is the relative rounding of a value."""

    def __init__(self, source: Source, count: int, sample: Batch, precision: float) -> None:
        self.count, self.bands, self.precision = count, sample.spectra.shape[1], precision
        self.sample = sample
        # A scene no larger than its sample is never read again.
        self.source = Held(sample) if self.held else source
        self._recent: deque[Batch] = deque(maxlen=_RECENT)

    @property
    def held(self) -> bool:
        return len(self.sample.indices) == self.count

    def afresh(self) -> "Store":
        other = copy(self)
        other._recent = deque(maxlen=_RECENT)
        return other

    def remember(self, batch: Batch) -> None:
        self._recent.append(batch)

    def known(self, size: int) -> Batch:
        """Return pixels that cost no pass: part of the sample, and the latest nominees."""
        return Batch.union([self.sample.where(lowest(self.sample.indices, size)), *self._recent])

    def draw(self, size: int) -> Batch:
        """Return the `size` valid pixels with the lowest lots."""
        size, spare = min(size, self.count), 1.2
        while len(self.sample.indices) < size:
            step = partial(draw, share=spare * (size + 100) / self.count, size=size)
            batches = self.source.fold(step, lambda a, b: thinned(a + b, size), "Sampling")
            self.sample, spare = drawn(batches or [self.sample], size), 2 * spare
        return self.sample.where(lowest(self.sample.indices, size))

    def fetch(self, indices: np.ndarray) -> np.ndarray:
        """Return the spectra of some valid pixels, reading only the chunks of those not yet seen."""
        found = Batch.union(
            [seen.where(np.isin(seen.indices, indices)) for seen in (self.sample, *self._recent)]
        )
        if len(wanted := np.setdiff1d(indices, found.indices)):
            read = self.source.fold(partial(_pick, wanted), add, "Fetching", only=wanted)
            found = Batch.union([found, *(read or [])])
            found = found.where(np.isfinite(found.spectra).all(axis=1))
            if len(absent := np.setdiff1d(indices, found.indices)):
                raise UnmixError(f"Pixel {absent[0]} is missing, masked or outside the data.")
        return found.spectra[np.searchsorted(found.indices, indices)]

    def tolerances(self, view: View, longest: float) -> dict[str, float]:
        """Return the length at which a residual is zero, and by which two tie, given the longest pixel."""
        least, most = view.gains
        reach, offset = longest + float(np.linalg.norm(view.shift)), float(np.linalg.norm(view.offset))
        return {
            "floor": longest * least * 2 * self.precision + 256 * EPS * (reach * least + offset),
            "rounding": 16 * EPS * (reach * most + offset),
        }


def _pick(wanted: np.ndarray, block: Block) -> list[Batch]:
    return [block.batch(np.flatnonzero(np.isin(block.indices, wanted)))]
