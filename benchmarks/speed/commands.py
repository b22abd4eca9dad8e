"""The whole command, as a process: against peers, across layouts, and as the scene grows."""

import shutil
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.speed.scenes import LAYOUTS, PLAIN, scene
from benchmarks.speed.timing import CLOSE_RACE, Row, call, peak_bytes, race, ratio

UNMIX = Path(sys.executable).with_name("unmix")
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
    rivals = partial(call, *_run(path)), partial(call, sys.executable, "-c", _READ, path)
    ours, plain = race(*rivals, repeats=CLOSE_RACE)
    yield ratio("`unmix run -n 10` / one read with rasterio", ours, plain, most=2.5)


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
        target = "< 1 GB" + ("" if max(peaks) < 1 else ", **missed**")
        yield Row(
            f"Peak memory of `{method}`, 0.8 and 8 GB", "", "{:.2f} and {:.2f} GB".format(*peaks), target
        )


def start(folder: Path) -> Iterator[Row]:
    imports = partial(call, sys.executable, "-c", "import xarray, dask, rasterio")
    ours, theirs = race(partial(call, UNMIX, "--help"), imports)
    yield ratio("`unmix --help` / importing xarray, dask and rasterio", ours, theirs, most=1 / 3)
