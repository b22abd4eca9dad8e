"""The one pass that turns a scene's layers into its maps, its fit and its preview."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from operator import itemgetter
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from unmix._compute import local_threads, stream
from unmix._io.cog import CogWriter
from unmix._io.grid import Grid
from unmix._pipeline.record import ABUNDANCES, BRIGHTNESS, CLASSES, RMSE


def map_files(solver: str, grouped: bool) -> list[str]:
    """Return the names of the maps that a run writes."""
    return [ABUNDANCES, RMSE, *[BRIGHTNESS] * (solver == "scaled"), *[CLASSES] * grouped]


class Totals:
    """Sums over the pixels that were unmixed."""

    def __init__(self, n: int) -> None:
        self._pixels, self._squares, self._abundances = 0, 0.0, np.zeros(n)
        self.max_rmse = np.nan

    def add(self, abundances: np.ndarray, rmse: np.ndarray) -> None:
        """Count one block."""
        valid = np.isfinite(rmse)
        if not valid.all():
            abundances, rmse = abundances[:, valid], rmse[valid]
        if rmse.size:
            self._pixels += rmse.size
            self._squares += float(np.square(rmse, dtype=np.float64).sum())
            self._abundances += abundances.sum(axis=tuple(range(1, abundances.ndim)), dtype=np.float64)
            self.max_rmse = float(np.fmax(self.max_rmse, rmse.max()))

    @property
    def rmse(self) -> float:
        """The root mean square of the pixels' errors."""
        return (self._squares / (self._pixels or np.nan)) ** 0.5

    @property
    def means(self) -> np.ndarray:
        """The mean abundance of each endmember."""
        return self._abundances / (self._pixels or np.nan)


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
        self.totals = Totals(n)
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

    def fill(self, layers: xr.DataArray, preview: Any | None) -> None:
        """Compute the layers once, and hand each block to the writers, the totals and the preview."""
        data = layers.data if preview is None else preview.attach(layers)
        for (_, row, col), block in stream(data, "Mapping abundances"):
            for writer, part in self._writers.items():
                writer.write(part(block), row, col)
            self.totals.add(block[: self._n], block[self._n])
            if preview is not None:
                preview.add(block, row, col)

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """Compress the maps in other threads while this block runs."""
        with ThreadPoolExecutor(min(local_threads(), len(self._writers))) as pool:
            jobs = [pool.submit(writer.finish) for writer in self._writers]
            yield
            for job in jobs:
                job.result()
