"""What one more scene of a batch costs, and how much a batch gains from a second core."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import unmix
from benchmarks.speed.scenes import delivered, pixels, spectra
from benchmarks.speed.timing import Row, call, race, ratio


def _batch(folder: Path, side: int, count: int) -> list[Path]:
    """Return copies of one scene, so that each further scene costs the same."""
    paths = [folder / f"batch-{side}-{k}.tif" for k in range(count)]
    for path in paths:
        if not path.exists():
            shutil.copy(delivered(folder, side), path)
    return paths


def cluster(folder: Path) -> Iterator[Row]:
    from distributed import Client
    from distributed.deploy.subprocess import SubprocessCluster

    loopback = SubprocessCluster(
        "127.0.0.1",
        dashboard_address="127.0.0.1:0",
        n_workers=2,
        threads_per_worker=1,
        silence_logs=50,
    )
    with loopback, Client(loopback) as client:

        def clocks() -> np.ndarray:
            workers = sum(client.run(time.process_time).values())
            return np.array([time.process_time(), workers, client.run_on_scheduler(time.process_time)])

        def cost(scenes: list[Path]) -> np.ndarray:
            shutil.rmtree(folder / "batch", ignore_errors=True)
            start = clocks()
            unmix.run(scenes, folder / "batch", quiet=True)
            return clocks() - start

        client.wait_for_workers(2)
        for side, count, most in ((300, 22, 0.02), (1000, 6, None)):
            scenes = _batch(folder, side, count)
            cost(scenes[:2])  # The workers import and compile.
            few = cost(scenes[:2])
            command, workers, scheduler = (cost(scenes) - few) / (count - 2)
            what = f"A further scene of {side} x {side} on a cluster"
            yield ratio(f"{what}: the command's processor time / the workers'", command, workers, most=most)
            size = sum(file.stat().st_size for file in (folder / "batch" / scenes[0].stem).iterdir())
            yield Row(
                f"{what}: the scheduler's time; its result", f"{scheduler:.2g} s; {size / 1e6:.2g} MB", ""
            )


def cores(folder: Path) -> Iterator[Row]:
    what, scenes = "A batch of 60 scenes of 300 x 300: one core / two", _batch(folder, 300, 60)
    if sys.platform != "linux" or len(ours := sorted(os.sched_getaffinity(0))) < 2:
        yield Row(what, "needs Linux and two cores", "")
        return

    def run(count: int, scenes: list[Path]) -> None:
        shutil.rmtree(folder / "batch", ignore_errors=True)
        os.sched_setaffinity(0, ours[:count])
        try:
            call(sys.executable, "-m", "unmix", "run", *scenes, "-o", folder / "batch", "--workers", count)
        finally:
            os.sched_setaffinity(0, ours)

    run(2, scenes[:2])  # This compiles, and a batch is long enough to need no repeats.
    yield ratio(what, *race(partial(run, 1, scenes), partial(run, 2, scenes), repeats=1), least=1.8)


def small(folder: Path) -> Iterator[Row]:
    count, scenes = 200, folder / "small"
    shutil.rmtree(scenes, ignore_errors=True)
    scenes.mkdir()
    tiny = xr.DataArray(pixels(spectra(3), 120).reshape(12, 10, -1), dims=("y", "x", "band"))
    unmix.write_geotiff(tiny, scenes / "0.tif")
    for k in range(1, count):
        shutil.copy(scenes / "0.tif", scenes / f"{k}.tif")
    run, seconds = partial(unmix.run, scenes, scenes / "out", n=3, workers=1, quiet=True), []
    for _ in range(2):
        start = time.process_time()
        run()
        seconds.append((time.process_time() - start) / count)
    measured = "{:.2g} s / {:.2g} s".format(*seconds)
    yield Row("A scene of 120 pixels in a batch: done / skipped", measured, f"{seconds[0] / seconds[1]:.2g}")
