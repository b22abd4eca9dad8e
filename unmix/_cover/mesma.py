"""Multiple endmember spectral mixture analysis (Roberts and others, 1998), with their fusion of levels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unmix._cover.batches import in_batches
from unmix._cover.mesma_search import search

# The kernel's rows for this many pixels stay in the first cache.
_TILE = 768
_MOST_PRODUCTS = 2**18
# A pixel that is itself in the library has a shade of 0 but for rounding, which must not decide its model.
_SLACK = 1e-6
# The time for one spectrum of one model in one pixel.
_STEP_SECONDS = 0.6e-9
_BRIGHTEST = 1.5


def models_by_level(sizes: Sequence[int]) -> dict[int, int]:
    """Count the models of each level, for classes with these numbers of spectra."""
    counts = [1] + [0] * len(sizes)
    for size in sizes:
        counts = [1] + [counts[k] + size * counts[k - 1] for k in range(1, len(counts))]
    return dict(enumerate(counts[1:], 2))


def processor_hours(models: dict[int, int], pixels: int) -> float:
    """Estimate one thread's time for so many models of each level."""
    # Setting a model up costs about as much as fitting it to a hundred pixels.
    steps = sum(count * (level - 1) for level, count in models.items()) * max(pixels, 100)
    return min(steps, 10**300) * _STEP_SECONDS / 3600


def reflectance_unit(spectra: np.ndarray) -> float:
    """Return what a reflectance of 1 is stored as: 1, 100 or 10000."""
    bright = np.quantile(np.abs(spectra), 0.9)
    return 1.0 if bright <= _BRIGHTEST else 100.0 if bright <= 100 * _BRIGHTEST else 10000.0


@dataclass(frozen=True)
class Limits:
    """What a model must keep to. `rmse`, `residual` and `fusion` are in the units of the pixels."""

    fraction: tuple[float, float]
    shade: tuple[float, float]
    rmse: float
    residual: float
    residual_bands: int
    fusion: float

    def times(self, unit: float) -> "Limits":
        return replace(self, rmse=self.rmse * unit, residual=self.residual * unit, fusion=self.fusion * unit)


@dataclass(frozen=True, eq=False)
class Mesma:
    """Turns pixels into layers: each class's fraction, each class's spectrum, the shade and the RMSE.

    `spectra` are grouped by their `classes`, which begin at `starts`, and `indices` are their places in the
    library.
    """

    spectra: np.ndarray
    classes: np.ndarray
    starts: np.ndarray
    indices: np.ndarray
    levels: tuple[int, ...]
    limits: Limits
    shade_normalize: bool

    @classmethod
    def of(
        cls,
        spectra: np.ndarray,
        classes: np.ndarray,
        levels: tuple[int, ...],
        limits: Limits,
        normalize: bool,
    ) -> "Mesma":
        """Sort a library by class. Of a class's identical spectra the first stands for all."""
        distinct = np.sort(np.unique(np.column_stack([classes, spectra]), axis=0, return_index=True)[1])
        # With the largest class last, the search has the fewest stems to set up.
        own = classes[distinct]
        order = distinct[np.lexsort((own, np.bincount(own)[own]))]
        starts = np.flatnonzero(np.diff(classes[order], prepend=-1))
        return cls(
            np.ascontiguousarray(spectra[order]), classes[order], starts, order, levels, limits, normalize
        )

    @property
    def layers(self) -> int:
        return 2 * len(self.starts) + 2

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        """Map `(pixels, bands)` to `(pixels, layers)`. Without a model, spectra are -1 and the rest NaN."""
        return in_batches(self._layers, pixels, max(_TILE, _MOST_PRODUCTS // len(self.spectra)))

    def _layers(self, pixels: np.ndarray) -> np.ndarray:
        n, fusion = len(self.starts), self.limits.fusion
        out = np.full((len(pixels), self.layers), np.nan)
        out[:, n : 2 * n] = -1
        lengths, products = np.einsum("ij,ij->i", pixels, pixels), self.spectra @ pixels.T
        # Only a limit on the residuals needs the pixels themselves, and the copy is costly.
        pixels = np.ascontiguousarray(pixels if self.limits.residual < np.inf else pixels[:0])
        previous = np.full(len(out), np.inf)
        for level in self.levels:
            # A model counts only if it improves on the level before by `fusion`. But the next level is judged
            # against this one's error, kept or not, so only the last level can search with that in mind.
            most = np.minimum(self.limits.rmse, np.where(level == self.levels[-1], previous - fusion, np.inf))
            rows = np.flatnonzero(most >= 0)
            rmse, chosen, fractions = self._best(pixels, lengths[rows], products, rows, most[rows], level)
            wins = (rmse + fusion <= previous[rows]) & ~(rmse >= out[rows, -1]) & (rmse < np.inf)
            previous[rows] = rmse
            rows, chosen, fractions = rows[wins], chosen[wins], fractions[wins]
            total, columns = fractions.sum(axis=1, keepdims=True), self.classes[chosen]
            if self.shade_normalize:
                fractions = fractions / np.where(total > 0, total, np.nan)
            out[rows] = np.repeat([0.0, -1.0, 0.0], [n, n, 2])
            out[rows[:, None], columns], out[rows[:, None], n + columns] = fractions, self.indices[chosen]
            out[rows, -2], out[rows, -1] = 1 - total[:, 0], rmse[wins]
        return out

    def _best(
        self,
        pixels: np.ndarray,
        lengths: np.ndarray,
        products: np.ndarray,
        rows: np.ndarray,
        most: np.ndarray,
        level: int,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return for some rows the RMSE, the spectra and the fractions. An RMSE over `most` is infinite."""
        limits, bands, spectra = self.limits, pixels.shape[1], self.spectra
        ends = np.append(self.starts[1:], len(spectra))
        after = np.append(np.repeat(ends, ends - self.starts), len(spectra))
        first = tuple(self.starts[: level - 1].tolist())
        (low, high), (lightest, darkest) = limits.fraction, limits.shade
        bounds = (low - _SLACK, high + _SLACK, 1 - darkest - _SLACK, 1 - lightest + _SLACK)
        rules = (spectra, after, first, bounds, (limits.residual, limits.residual_bands))
        explained = np.maximum(lengths - bands * most**2, 0.0)
        chosen, fractions = np.full((len(rows), level - 1), -1), np.zeros((len(rows), level - 1))
        for start in range(0, len(rows), _TILE):
            part = slice(start, start + _TILE)
            search(pixels, products, rows[part], *rules, explained[part], chosen[part], fractions[part])
        rmse = np.sqrt(np.maximum(lengths - explained, 0.0) / bands)
        return np.where(chosen[:, 0] < 0, np.inf, rmse), chosen, fractions
