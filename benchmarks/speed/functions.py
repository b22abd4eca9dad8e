"""The API inside one process, so with start-up aside."""

import importlib.util
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import click
import dask
import dask.array as da
import numpy as np
from dask.system import CPU_COUNT

import unmix
from benchmarks.speed.scenes import pixels, scene, spectra
from benchmarks.speed.timing import CLOSE_RACE, Row, race, ratio


def fcls(folder: Path) -> Iterator[Row]:
    if not importlib.util.find_spec("spams"):
        yield Row("SPAMS `decompSimplex` / FCLS", "not installed", "")
        return
    for n in (4, 10, 20):
        yield _fcls(spectra(n))


def _fcls(endmembers: np.ndarray) -> Row:
    import spams

    values = pixels(endmembers, 200_000).astype(np.float64)
    theirs = partial(spams.decompSimplex, values.T, np.asfortranarray(endmembers.T), numThreads=CPU_COUNT)
    ours = partial(unmix.abundances, values, endmembers)
    answers = theirs().toarray(), ours().abundance.values
    their_errors, our_errors = (np.square(values - a.T @ endmembers).sum(axis=1) for a in answers)
    if (our_errors > their_errors * (1 + 1e-9)).any():
        raise click.ClickException("SPAMS reached a lower objective than ours.")
    return ratio(
        f"SPAMS `decompSimplex` / FCLS, r = {len(endmembers)}", *race(theirs, ours, repeats=3), least=8
    )


def plain_spa(matrix: np.ndarray | da.Array, n: int) -> list[int]:
    """SPA with one matrix-vector product a step, which for a lazy matrix is one pass."""
    norms = np.asarray(np.einsum("ij,ij->i", matrix, matrix), np.float64)
    basis, picks = np.empty((matrix.shape[1], 0)), [int(norms.argmax())]
    while len(picks) < n:
        direction = np.asarray(matrix[picks[-1]], np.float64)
        for _ in range(2):
            direction = direction - basis @ (direction @ basis)
        basis = np.column_stack([basis, direction / np.linalg.norm(direction)])
        norms -= np.asarray(matrix @ basis[:, -1].astype(matrix.dtype)) ** 2
        picks.append(int(norms.argmax()))
    return picks


def spa(folder: Path) -> Iterator[Row]:
    for dtype in (np.float32, np.float64):
        values = pixels(spectra(10), 1_000_000).astype(dtype)
        ours, plain = race(partial(unmix.extract, values, 20, "spa"), partial(plain_spa, values, 20))
        yield ratio(f"`spa` in memory / plain NumPy, {values.dtype}, r = 20", ours, plain, most=1)
    del values
    # The plain form gets our reader too, so that only the number of passes differs.
    cube = unmix.open_cube(scene(folder))
    matrix = cube.data.transpose(1, 2, 0).reshape(-1, len(cube))
    plain, ours = race(partial(plain_spa, matrix, 20), partial(unmix.extract, cube, 20, "spa"), repeats=2)
    yield ratio("One pass a step / `spa` on the file, r = 20", plain, ours, least=4)


def threads(folder: Path) -> Iterator[Row]:
    path = scene(folder)

    def run(workers: int) -> None:
        with dask.config.set(num_workers=workers):
            unmix.run(path, folder / "out", n=10, overwrite=True, quiet=True)

    one, two = race(partial(run, 1), partial(run, 2), repeats=CLOSE_RACE)
    yield ratio("One thread / two, `unmix.run`", one, two, least=1.7)


def ceiling(folder: Path) -> Iterator[Row]:
    """Show what the machine gives two threads that share nothing but its memory."""
    path = scene(folder)

    def read(_: int) -> None:
        buffer = bytearray(2**24)
        with path.open("rb", buffering=0) as file:
            while file.readinto(buffer):
                pass

    def twice(workers: int) -> None:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(read, range(2)))

    yield ratio(
        "One thread / two, for two bare reads", *race(partial(twice, 1), partial(twice, 2), repeats=9)
    )
