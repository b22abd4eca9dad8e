"""The one pass that turns a scene's layers into its maps, its fit and its preview."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import reduce
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from unmix._compute import drain, local_threads
from unmix._geo.grid import Grid
from unmix._pipeline.result.record import ABUNDANCES, BRIGHTNESS, CLASSES, RMSE
from unmix._writers.cog import CogWriter


def map_files(solver: str, grouped: bool) -> list[str]:
    """Return the names of the maps that a run writes."""
    return [ABUNDANCES, RMSE, *[BRIGHTNESS] * (solver == "scaled"), *[CLASSES] * grouped]


class Totals(NamedTuple):
    """Sums over the pixels that were unmixed."""

    pixels: int
    squares: float
    abundances: np.ndarray
    max_rmse: float

    @staticmethod
    def of(abundances: np.ndarray, rmse: np.ndarray) -> "Totals":
        """Count one block."""
        valid = np.isfinite(rmse)
        if not valid.all():
            abundances, rmse = abundances[:, valid], rmse[valid]
        return Totals(
            rmse.size,
            float(np.square(rmse, dtype=np.float64).sum()),
            abundances.sum(axis=tuple(range(1, abundances.ndim)), dtype=np.float64),
            float(rmse.max()) if rmse.size else np.nan,
        )

    def plus(self, other: "Totals") -> "Totals":
        return Totals(
            self.pixels + other.pixels,
            self.squares + other.squares,
            self.abundances + other.abundances,
            float(np.fmax(self.max_rmse, other.max_rmse)),
        )

    @property
    def rmse(self) -> float:
        """The root mean square of the pixels' errors."""
        return (self.squares / (self.pixels or np.nan)) ** 0.5

    @property
    def means(self) -> np.ndarray:
        """The mean abundance of each endmember."""
        return self.abundances / (self.pixels or np.nan)


class Maps:
    """The GeoTIFFs of one result. `groups` has the class of each endmember, if they are summed by class."""

    def __init__(
        self,
        folder: Path,
        grid: Grid,
        names: Sequence[str],
        tags: Sequence[Mapping[str, str]],
        solver: str,
        groups: Sequence[str] | None,
    ) -> None:
        self._n = n = len(names)
        classes = list(dict.fromkeys(groups or ()))
        members = [[k for k, group in enumerate(groups or ()) if group == name] for name in classes]
        contents: dict[str, tuple[Sequence[str], Callable[[np.ndarray], np.ndarray]]] = {
            ABUNDANCES: (names, itemgetter(slice(n))),
            RMSE: (["rmse"], itemgetter(slice(n, n + 1))),
            BRIGHTNESS: (["brightness"], itemgetter(slice(n + 1, n + 2))),
            CLASSES: (classes, lambda block: np.stack([block[ks].sum(axis=0) for ks in members])),
        }
        self._writers = {}
        for file in map_files(solver, groups is not None):
            bands, part = contents[file]
            self._writers[CogWriter(folder / file, grid, bands, tags if file == ABUNDANCES else ())] = part

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for writer in self._writers:
                stack.enter_context(writer)
            self._open = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._open.close()

    def fill(self, layers: xr.DataArray, preview: Any | None) -> Totals:
        """Compute the layers once, hand each block to the writers and the preview, and sum them."""
        parts = {}

        def take(start: tuple[int, ...], block: np.ndarray) -> None:
            _, row, col = start
            for writer, part in self._writers.items():
                writer.write(part(block), row, col)
            parts[start] = Totals.of(block[: self._n], block[self._n])
            if preview is not None:
                preview.add(block, row, col)

        drain(layers.data if preview is None else preview.attach(layers), take, "Mapping abundances")
        # In a fixed order, the sums round alike in every run.
        return reduce(Totals.plus, (parts[start] for start in sorted(parts)))

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """Compress the maps: in other threads while this block runs, or after it if only one is allowed."""
        if local_threads() == 1:
            yield
            for writer in self._writers:
                writer.finish()
            return
        with ThreadPoolExecutor(min(local_threads(), len(self._writers))) as pool:
            jobs = [pool.submit(writer.finish) for writer in self._writers]
            yield
            for job in jobs:
                job.result()
