"""Speed on one thread, in processor time, and the peak memory of the command."""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click
import numpy as np
import rasterio
import xarray as xr
from rasterio.windows import Window
from threadpoolctl import threadpool_limits

import unmix
from benchmarks.common import data_file, table
from benchmarks.cover import cases, peers
from benchmarks.cover.cases import BY
from benchmarks.speed.timing import peak_bytes

# Berlin's 2,400 pixels are repeated this many times down and across.
_REPEATS = 16
_BIG_BYTES = 8e9


def _seconds(function: Callable[[], object], repeats: int = 3) -> float:
    """Return the median processor time of all threads together."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        with threadpool_limits(1):
            function()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds))


def _repeated(scene: xr.DataArray) -> xr.DataArray:
    bands = {key: scene[key].variable for key in ("wavelength", "fwhm")}
    return xr.DataArray(np.tile(scene.values, (1, _REPEATS, _REPEATS)), bands, scene.dims)


def cover() -> str:
    case, rows = cases.berlin(6), []
    # On lazy data the call surveys and trains, and the maps are computed later.
    scene = _repeated(case.scene).chunk(y=40)
    for library in (case.library, cases.santa_barbara()):
        train = partial(unmix.cover, scene, library, BY, library_scale=1)
        training, maps = _seconds(train), train()
        speed = scene[0].size / _seconds(partial(maps.compute, scheduler="synchronous"))
        sizes = f"{len(library):,}", str(maps.sizes["class"])
        rows.append([*sizes, f"{training:.1f} s", f"{round(speed, -3):,.0f}"])
    return table(["Spectra", "Classes", "Training", "`cover`, pixels/s"], rows)


def _package(scene: np.ndarray, spectra: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Return the spectra `(class, y, x)` that the `mesma` package chooses."""
    try:
        from mesma.core.mesma import MesmaCore, MesmaModels
    except ImportError:
        raise click.ClickException("Install the peer: pip install --no-deps mesma==1.0.8") from None
    models = MesmaModels()
    models.setup(classes)
    given = scene, spectra.T, models.return_look_up_table(), models.em_per_class
    return MesmaCore(n_cores=1).execute(*given, log=lambda *_, **__: None)[0]


def mesma() -> str:
    rows = []
    for case in (cases.berlin(4), cases.berlin(6)):
        spectra, classes = case.library.values, peers.memberships(case).argmax(axis=1)
        package = partial(_package, case.scene.values, spectra, classes)
        ours = unmix.mesma(case.scene, case.library, BY)
        same = (ours["model"].values == package()).all(axis=0).mean()
        theirs, scene = case.scene[0].size / _seconds(package), _repeated(case.scene)
        speed = scene[0].size / _seconds(partial(unmix.mesma, scene, case.library, BY))
        speeds = f"{round(speed, -3):,.0f}", f"{round(theirs, -1):,.0f}", f"{speed / theirs:.0f}"
        rows.append([case.name, f"{ours.models:,}", f"{same:.2%}", *speeds])
    return table(["Scene", "Models", "Same model", "`mesma`, pixels/s", "Package, pixels/s", "Ratio"], rows)


def _write_big(path: Path) -> None:
    """Repeat Berlin in float32 until the file is big."""
    scene = cases.berlin(4).scene
    strip = np.tile(scene.values, (1, 1, 50))
    (bands, rows, cols), strips = strip.shape, int(np.ceil(_BIG_BYTES / strip.nbytes))
    grid = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 400_000, 0, -30, 5_800_000)}
    with rasterio.open(path, "w", "GTiff", cols, rows * strips, bands, dtype="float32", **grid) as file:
        for band, wavelength in enumerate(scene.wavelength.values, 1):
            file.update_tags(band, wavelength=wavelength, wavelength_units="nm")
        for k in range(strips):
            file.write(strip, window=Window(0, k * rows, cols, rows))


def memory() -> str:
    library, rows = data_file("libraries/library_berlin.sli"), []
    with tempfile.TemporaryDirectory() as folder:
        _write_big(scene := Path(folder) / "big.tif")
        for job in ("cover", "mesma"):
            words = "run", scene, "-o", Path(folder) / job, "--library", library, f"--{job}", "level_3"
            peak = peak_bytes(sys.executable, "-m", "unmix", *words)
            rows.append([f"`--{job}`", f"{scene.stat().st_size / 1e9:.1f} GB", f"{peak / 1e6:.0f} MB"])
    return table(["Job", "Scene", "Peak memory"], rows)
