"""The whole command, as a process: against peers and the release, across layouts, and as it grows."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

import click

from benchmarks.speed.scenes import LAYOUTS, PLAIN, scene
from benchmarks.speed.timing import Row, call, peak_bytes, race, ratio

UNMIX = Path(sys.executable).with_name("unmix")
PROJECT = Path(__file__).parents[2]
RELEASE = "75e7369"
METHODS = ("auto", "spa", "t-spa", "tl-spa", "spa2", "tl-spa2", "faw", "mve-spa", "vca", "n-findr")
_READ = """
import sys, rasterio
from rasterio.windows import Window
with rasterio.open(sys.argv[1]) as file:
    for top in range(0, file.height, 32):
        file.read(window=Window(0, top, file.width, min(32, file.height - top)))
"""


def _run(path: Path, *more: str) -> list[object]:
    return [UNMIX, "run", path, "-o", path.parent / "out", "-n", 10, "--overwrite", *more]


def one_read(path: Path) -> Callable[[], str]:
    """Return a function that starts a process which reads a whole scene with rasterio."""
    return partial(call, sys.executable, "-c", _READ, path)


def orfeo(folder: Path) -> Iterator[Row]:
    what = "Orfeo ToolBox (VCA, then UCLS) / `unmix run -n 10`"
    if not shutil.which("otbcli_VertexComponentAnalysis"):
        yield Row(what, "not installed", "")
        return
    path, found, maps = scene(folder), folder / "orfeo-endmembers.tif", folder / "orfeo-maps.tif"

    def two_steps() -> None:
        call("otbcli_VertexComponentAnalysis", "-in", path, "-ne", 10, "-rand", 1, "-outendm", found)
        call("otbcli_HyperspectralUnmixing", "-in", path, "-ie", found, "-out", maps, "-ua", "ucls")

    yield ratio(what, race(two_steps, repeats=1)[0], race(partial(call, *_run(path)))[0], least=10)


def read(folder: Path) -> Iterator[Row]:
    path = scene(folder)
    ours, plain = race(partial(call, *_run(path)), one_read(path), repeats=9)
    yield ratio("`unmix run -n 10` / one read with rasterio", ours, plain, most=2.5)


def release(folder: Path) -> Iterator[Row]:
    what, old = "`unmix run -n 10`, now / at the first release", folder / RELEASE
    if not old.exists():
        try:
            call("git", "archive", "-o", folder / "release.zip", RELEASE, "unmix", cwd=PROJECT)
        except (OSError, click.ClickException):
            yield Row(what, "needs the project's git history", "")
            return
        shutil.unpack_archive(folder / "release.zip", old)
    # Python takes the package from the working folder. Each side replaces its own result.
    start = [sys.executable, "-m", "unmix", "run", scene(folder), "-n", 10, "--overwrite", "-o"]
    sides = [([*start, folder / "out"], PROJECT), ([*start, old / "out"], old)]
    yield ratio(what, *race(*(partial(call, *words, cwd=at) for words, at in sides), repeats=9), most=0.85)
    peaks = (median(peak_bytes(*words, cwd=at) for _ in range(3)) / 1e9 for words, at in sides)
    yield ratio("Peak memory, now / at the first release", *peaks, most=1, unit="GB")


def layouts(folder: Path) -> Iterator[Row]:
    for name, profile in list(LAYOUTS.items())[1:]:
        runs = (partial(call, *_run(scene(folder, layout=layout))) for layout in (name, PLAIN))
        other, plain = race(*runs, repeats=3)
        yield ratio(f"{name} / {PLAIN}", other, plain, most=None if "compress" in profile else 1.5)


def growth(folder: Path) -> Iterator[Row]:
    small, large = scene(folder, 900), scene(folder, 9000)
    longer, shorter = race(partial(call, *_run(large)), partial(call, *_run(small)), repeats=3)
    yield ratio("An 8 GB scene / a 0.8 GB one", longer, shorter, most=11)
    for method in METHODS:
        peaks = [peak_bytes(*_run(path, "--method", method)) / 1e9 for path in (small, large)]
        result, missed = "{:.2f} and {:.2f} GB".format(*peaks), "" if max(peaks) < 1 else "under 1 GB"
        yield Row(f"Peak memory of `{method}`, 0.8 and 8 GB", "", result, missed)


def first(folder: Path) -> Iterator[Row]:
    run = partial(call, UNMIX, "run", PROJECT / "sample_data/scene.tif", "-o", folder / "out", "--overwrite")

    def with_nothing_compiled() -> None:
        with tempfile.TemporaryDirectory(dir=folder) as empty:
            run(NUMBA_CACHE_DIR=empty)

    what = "The first run on the sample, with nothing compiled / a later one"
    yield ratio(what, *race(with_nothing_compiled, run), most=2.5)


def start(folder: Path) -> Iterator[Row]:
    imports = partial(call, sys.executable, "-c", "import xarray, dask, rasterio")
    ours, theirs = race(partial(call, UNMIX, "--help"), imports)
    yield ratio("`unmix --help` / importing xarray, dask and rasterio", ours, theirs, most=1 / 3)
