"""Time and score the solvers on large libraries: `python -m benchmarks.large_libraries`."""

import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial

import click
import numpy as np
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

import unmix
from benchmarks.common import data_file, table
from benchmarks.usgs import noisy, usgs_spectra

SOLVERS = ("fcls", "scaled", "sparse")
# Spectra in a pixel, the signal-to-noise ratio in dB, and whether the brightness varies.
MIXTURES = ((2, 30, False), (4, 30, False), (2, 40, False), (4, 40, False), (6, 40, False), (4, 40, True))
# SUnSAL's weights on the sum of the fractions. Each row reports the one that turned out best.
WEIGHTS = (1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3)
# A smaller fraction does not count as a spectrum in use.
PRESENT = 0.005


def fractions(pixels: np.ndarray, library: np.ndarray, solver: str) -> np.ndarray:
    return unmix.abundances(pixels, library, solver).abundance.values.T


def by_scipy(pixels: np.ndarray, library: np.ndarray) -> np.ndarray:
    return np.array([nnls(library.T, pixel, maxiter=10_000)[0] for pixel in pixels])


def rate(solve: Callable[[np.ndarray], np.ndarray], pixels: np.ndarray) -> float:
    """Return the pixels solved in a second of processor time, once the kernels are compiled."""
    solve(pixels[:8])
    return len(pixels) / min(
        timeit.repeat(partial(solve, pixels), timer=time.process_time, repeat=2, number=1)
    )


def speed() -> str:
    """Tabulate the speed on Berlin's pixels, with parts of the Santa Barbara library."""
    cube = unmix.open_cube(data_file("cover/berlin.tif")).load()
    library = unmix.read_library(data_file("cover/roberts2017_urban.sli"))
    library = library.dropna("band").sortby("wavelength") / 10_000
    spectra = np.array([np.interp(cube.wavelength, library.wavelength, row) for row in library.values])
    pixels = cube.values.reshape(len(cube), -1).T
    parts = {"The first 75": spectra[:75], "Every 50th: 75": spectra[::50], "Every 5th: 745": spectra[::5]}
    rows = []
    for name, part in (parts | {"All 3,725": spectra}).items():
        many = np.tile(pixels, (max(2, 600 // len(part)), 1))
        rates = [rate(partial(fractions, library=part, solver=solver), many) for solver in SOLVERS[:2]]
        rates.append(rate(partial(fractions, library=part, solver="sparse"), pixels[::2]))
        peer = rate(partial(by_scipy, library=part), pixels[::100])
        counts = [np.count_nonzero(fractions(pixels[::10], part, s), axis=1).mean() for s in SOLVERS[::2]]
        rounded = (f"{float(f'{value:.2g}'):,.0f}" for value in (*rates, peer))
        rows.append([name, *rounded, f"{rates[1] / rates[0]:.1f}", "{:.0f}, {:.0f}".format(*counts)])
    header = ["Spectra", *(f"`{solver}`" for solver in SOLVERS), "SciPy's `nnls`", "`fcls` time / `scaled`"]
    return table([*header, "Spectra a pixel: `fcls`, `sparse`"], rows)


def sunsal(pixels: np.ndarray, library: np.ndarray, weight: float) -> np.ndarray:
    """Minimise `|x - a W|² / 2 + weight sum(a)` over `a >= 0`, which is what SUnSAL's iterations approach.

    A faint band of ones with a far negative target makes that a nonnegative fit, within `faint² sum(a)²`.
    """
    faint = 1e-4
    lifted = np.column_stack([library, np.full(len(library), faint)])
    return by_scipy(np.column_stack([pixels, np.full(len(pixels), -weight / faint)]), lifted)


def scores(found: np.ndarray, truth: np.ndarray) -> tuple[float, float, float]:
    """Return the reconstruction of the fractions in dB, the misplaced share, and the spectra in use."""
    return (
        10 * np.log10(np.sum(truth**2) / np.sum((found - truth) ** 2)),
        np.abs(found - truth).sum(axis=1).mean() / 2,
        np.sum(found > PRESENT, axis=1).mean(),
    )


def accuracy(count: int) -> str:
    """Tabulate how well each solver recovers a few of the 498 USGS spectra."""
    library, rows = usgs_spectra(), []
    for seed, (members, snr, shaded) in enumerate(MIXTURES):
        rng, truth = np.random.default_rng(seed), np.zeros((count, len(library)))
        for row in truth:
            row[rng.choice(len(library), members, replace=False)] = rng.dirichlet(np.ones(members))
        pixels = noisy(truth @ library * (rng.uniform(0.6, 1.2, (count, 1)) if shaded else 1), snr, rng)
        rivals = [sunsal(pixels, library, weight) for weight in WEIGHTS]
        rivals += [found / np.maximum(found.sum(axis=1, keepdims=True), 1e-12) for found in rivals]
        results = [max(scores(found, truth) for found in rivals)]
        results += [scores(fractions(pixels, library, solver), truth) for solver in ("fcls", "sparse")]
        cells = ("{:.1f} dB, {:.0%}, {:.1f}".format(*result) for result in results)
        rows.append([f"{members} spectra at {snr} dB" + ", shaded" * shaded, *cells])
    return table(["Pixels", "SUnSAL's objective", "`fcls`", "`sparse`"], rows)


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(["speed", "accuracy"]))
@click.option("--pixels", default=300, show_default=True, help="Simulated pixels of each kind.")
def main(parts: tuple[str, ...], pixels: int) -> None:
    # Most of these libraries lack some of Berlin's materials, on purpose.
    warnings.simplefilter("ignore", unmix.UnmixWarning)
    tables: dict[str, Callable[[], str]] = {"speed": speed, "accuracy": partial(accuracy, pixels)}
    with threadpool_limits(1):
        for part in parts or tables:
            click.echo(f"{tables[part]()}\n")


if __name__ == "__main__":
    main()
