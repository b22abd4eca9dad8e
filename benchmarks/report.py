"""The processor time that the report adds to a run, here and with the unmix of another PYTHON."""

import statistics
import sys
import tempfile
from pathlib import Path

import click

from benchmarks.common import table
from benchmarks.speed.scenes import delivered
from benchmarks.speed.timing import call

_SAMPLE = Path(__file__).parents[1] / "sample_data" / "scene.tif"
# The difference between two whole runs is mostly noise, so a clock runs in the report's own code: its import,
# its work on each block, and its writing. The script prints the seconds of a first and of a second scene.
_CLOCKED = """
import functools, os, sys, time
from importlib.machinery import SourceFileLoader

os.environ["OPENBLAS_NUM_THREADS"] = "1"
import dask.array, numba, rasterio, xarray

sys.pycache_prefix = os.path.join(sys.argv[2], "bytecode")
seconds = []

def clock(owner, name):
    if function := getattr(owner, name, None):
        @functools.wraps(function)
        def clocked(*arguments, **keywords):
            start = time.thread_time()
            result = function(*arguments, **keywords)
            seconds.append(time.thread_time() - start)
            return result
        setattr(owner, name, clocked)

def load(loader, module, execute=SourceFileLoader.exec_module):
    start = time.thread_time()
    execute(loader, module)
    if module.__name__ == "unmix._pipeline.report":
        seconds.append(time.thread_time() - start)
        for name in ("__init__", "attach", "add"):
            clock(module.Preview, name)
        clock(module, "write_report")
        clock(module, "write_styles")
        clock(module.preview, "_with_colours")
        clock(getattr(module.preview, "_Packer", None), "pack")

SourceFileLoader.exec_module = load
import unmix

for _ in range(2):
    unmix.run(*sys.argv[1:], n=8, method="spa", overwrite=True)
    print(sum(seconds))
    seconds.clear()
"""


def medians(pythons: list[str], scene: Path, folder: Path, repeats: int) -> list[list[float]]:
    """Return each Python's seconds for a first scene and for a further one. The Pythons take turns."""
    turns = [
        [
            call(python, "-I", "-c", _CLOCKED, scene, folder / str(k)).split()
            for k, python in enumerate(pythons)
        ]
        for _ in range(repeats)
    ]
    return [
        [statistics.median(map(float, times)) for times in zip(*runs, strict=True)]
        for runs in zip(*turns, strict=True)
    ]


@click.command(help=__doc__)
@click.argument("python", type=click.Path(exists=True, dir_okay=False))
@click.option("--repeats", default=5, show_default=True)
@click.option(
    "--folder", type=click.Path(exists=True, path_type=Path), help="Keep the generated scenes here."
)
def main(python: str, repeats: int, folder: Path | None) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as place:
        # The first turn compiles the bytecode and the templates.
        medians([sys.executable, python], _SAMPLE, Path(place), 1)
        made = {f"{side} x {side} x 224": delivered(folder or Path(place), side) for side in (300, 1000)}
        for name, scene in {"The sample": _SAMPLE, **made}.items():
            times = medians([sys.executable, python], scene, Path(place), repeats)
            for which, here, there in zip(("first, with imports", "further"), *times, strict=True):
                rows.append([name, which, f"{1e3 * here:.0f}", f"{1e3 * there:.0f}", f"{here / there:.2f}"])
    click.echo(table(["Scene", "In a process", "Here (ms)", "The other (ms)", "Ratio"], rows))


if __name__ == "__main__":
    main()
