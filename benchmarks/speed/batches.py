"""What one more scene of a batch costs, in processor time."""

import shutil
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import unmix
from benchmarks.speed.scenes import pixels, scene, spectra
from benchmarks.speed.timing import Row


def cluster(folder: Path) -> Iterator[Row]:
    from distributed import Client
    from distributed.deploy.subprocess import SubprocessCluster

    path = scene(folder, 1000, "int16 GeoTIFF")
    loopback = SubprocessCluster(
        "127.0.0.1", dashboard_address="127.0.0.1:0", n_workers=2, threads_per_worker=1
    )
    with loopback, Client(loopback) as client:
        clocks = []
        for _ in range(4):
            unmix.run(path, folder / "out", n=10, overwrite=True, quiet=True)
            workers = sum(client.run(time.process_time).values())
            clocks.append(
                (workers, time.process_time(), client.run_on_scheduler(lambda: time.process_time()))
            )
    seconds = np.median(np.diff(clocks, axis=0), axis=0)
    measured = " + ".join(f"{part:.1f} s" for part in seconds)
    what = "A 448 MB scene on a cluster: workers + command + scheduler; the command's share"
    yield Row(what, measured, f"{seconds[1] / seconds.sum():.0%}")


def small(folder: Path) -> Iterator[Row]:
    count, scenes = 200, folder / "small"
    shutil.rmtree(scenes, ignore_errors=True)
    scenes.mkdir()
    tiny = xr.DataArray(pixels(spectra(3), 120).reshape(12, 10, -1), dims=("y", "x", "band"))
    unmix.write_geotiff(tiny, scenes / "0.tif")
    for k in range(1, count):
        shutil.copy(scenes / "0.tif", scenes / f"{k}.tif")
    run, seconds = partial(unmix.run, scenes, scenes / "out", n=3, quiet=True), []
    for _ in range(2):
        start = time.process_time()
        run()
        seconds.append((time.process_time() - start) / count)
    measured = "{:.2g} s / {:.2g} s".format(*seconds)
    yield Row("A scene of 120 pixels in a batch: done / skipped", measured, f"{seconds[0] / seconds[1]:.2g}")
