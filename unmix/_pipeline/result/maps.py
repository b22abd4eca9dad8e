"""The one pass that turns a scene's layers into its maps, its sums and its preview."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial, reduce
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from unmix._compute import drain, local_threads
from unmix._geo.grid import Grid
from unmix._pipeline.models.plan import Plan
from unmix._pipeline.result.areas import Areas
from unmix._writers.cog import CogWriter


class Totals(NamedTuple):
    """For each band of a map, over the pixels that have a value: their number, sums and extremes."""

    pixels: np.ndarray
    sums: np.ndarray
    squares: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @staticmethod
    def of(block: np.ndarray) -> "Totals":
        """Count one block `(bands, rows, cols)`."""
        # With each band in one run of memory, these reductions are several times as fast.
        values = np.ascontiguousarray(block, np.float64).reshape(len(block), -1)
        least, most = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        pixels, sums = np.full(len(values), values.shape[1]), values.sum(axis=1)
        if not np.isfinite(sums).all():
            valid = np.isfinite(values)
            values = np.where(valid, values, 0.0)
            pixels, sums = valid.sum(axis=1), values.sum(axis=1)
        return Totals(pixels, sums, np.einsum("ij,ij->i", values, values), least, most)

    def plus(self, other: "Totals") -> "Totals":
        return Totals(
            self.pixels + other.pixels,
            self.sums + other.sums,
            self.squares + other.squares,
            np.fmin(self.least, other.least),
            np.fmax(self.most, other.most),
        )

    @property
    def means(self) -> np.ndarray:
        return self.sums / np.where(self.pixels, self.pixels, np.nan)

    @property
    def root_mean_squares(self) -> np.ndarray:
        return np.sqrt(self.squares / np.where(self.pixels, self.pixels, np.nan))

    @property
    def ranges(self) -> np.ndarray:
        """The least, the mean and the most of each band."""
        return np.column_stack([self.least, self.means, self.most])


class Maps:
    """The GeoTIFFs of one result. `tags` are those of the first map's bands.

    After `fill`, `totals` has each map's sums by its file, and `doubted` counts the plan's doubtful pixels.
    """

    totals: dict[str, Totals]
    doubted: int

    def __init__(self, folder: Path, grid: Grid, plan: Plan, tags: Sequence[Mapping[str, str]]) -> None:
        self._plan, self._cuts = plan, dict(_cuts(plan))
        self._writers = {
            item["file"]: CogWriter(
                folder / item["file"], grid, item["bands"], () if k else tags, nearest=item["kind"] == "index"
            )
            for k, item in enumerate(plan.maps)
        }

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for writer in self._writers.values():
                stack.enter_context(writer)
            self._open = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._open.close()

    def fill(self, areas: Areas, preview: Any | None) -> None:
        """Compute the layers once, and hand each block to the writers, the areas and the preview."""
        plan, totals, doubted = self._plan, {}, []

        def take(start: tuple[int, ...], block: np.ndarray) -> None:
            _, row, col = start
            if preview is not None:
                block = preview.add(block, row, col)
            parts = {file: cut(block) for file, cut in self._cuts.items()}
            for file, part in parts.items():
                self._writers[file].write(part, row, col)
            totals[start] = {file: Totals.of(part) for file, part in parts.items()}
            areas.add(parts[plan.maps[0]["file"]], row, col)
            if plan.doubt is not None:
                doubted.append(int(plan.doubt.marks(block).sum()))

        layers = plan.layers.data if preview is None else preview.attach(plan.layers)
        drain(layers, take, f"Mapping {plan.model['job']}")
        # In a fixed order, the sums round alike in every run.
        blocks = [totals[start] for start in sorted(totals)]
        self.totals = {file: reduce(Totals.plus, (block[file] for block in blocks)) for file in self._cuts}
        self.doubted = sum(doubted)

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """Compress the maps: in other threads while this block runs, or after it if only one is allowed."""
        writers = self._writers.values()
        if local_threads() == 1:
            yield
            for writer in writers:
                writer.finish()
            return
        with ThreadPoolExecutor(min(local_threads(), len(writers))) as pool:
            jobs = [pool.submit(writer.finish) for writer in writers]
            yield
            for job in jobs:
                job.result()


def _cuts(plan: Plan) -> Iterator[tuple[str, Callable[[np.ndarray], np.ndarray]]]:
    """Yield each map's file, and the function that takes its bands from a block of the layers."""
    first = 0
    for item in plan.maps:
        if item["kind"] == "class_sum":
            members = [np.flatnonzero(np.array(plan.groups) == name) for name in item["bands"]]
            yield item["file"], partial(_sums, members)
        else:
            yield item["file"], itemgetter(slice(first, first := first + len(item["bands"])))


def _sums(members: list[np.ndarray], block: np.ndarray) -> np.ndarray:
    return np.stack([block[layers].sum(axis=0) for layers in members])
