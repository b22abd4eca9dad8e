"""Score every method on the real scenes: `python -m benchmarks.accuracy`."""

from functools import partial

import click
import numpy as np
import xarray as xr
from scipy.io import loadmat

import unmix
from benchmarks.common import SCENES, data_file, real_scene, table
from benchmarks.stress import angle

# The scenes that come with a file of reference spectra. The published methods are scored on them.
CLASSICS = {name: (scene, truth) for name, (scene, truth) in SCENES.items() if truth}
METHODS = ["auto", "spa", "t-spa", "tl-spa", "spa2", "tl-spa2", "faw", "mve-spa", "vca", "n-findr"]
PLUGINS = ["ppi", "snpa"]


def load(scene: str, truth: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Return a cube and its reference spectra. HySU's library lists one fabric twice."""
    return (
        unmix.open_cube(data_file(scene)).compute(),
        unmix.read_library(data_file(truth)).drop_duplicates("endmember"),
    )


def angles(cubes: list[tuple[xr.DataArray, xr.DataArray]]) -> str:
    """Tabulate each method as published, and then with `reduce` and `refine`."""
    columns = []
    for cube, reference in cubes:
        compare = partial(unmix.compare, cube, len(reference), methods=METHODS + PLUGINS, reference=reference)
        plain, refined = compare(), compare(reduce="pca", refine=True)
        pairs = zip(plain.extractor.values, plain.angle.values, refined.angle.values, strict=True)
        columns.append([f"**{a:.2f}**" if name == "auto" else f"{a:.2f} / {b:.2f}" for name, a, b in pairs])
    return table(
        ["Method", *CLASSICS], zip((f"`{m}`" for m in plain.extractor.values), *columns, strict=True)
    )


def defaults(cubes: list[tuple[xr.DataArray, xr.DataArray]]) -> str:
    """Tabulate the error of the abundances, where there are reference ones."""
    columns = []
    for (cube, reference), (_, truth) in zip(cubes, CLASSICS.values(), strict=True):
        errors = ["", "", ""]
        if truth.endswith(".mat"):
            found = unmix.extract(cube, len(reference))
            known = np.reshape(loadmat(data_file(truth))["A"], (len(found), *cube.shape[1:]), order="F")
            ways = [("fcls", False), ("fcls", True), ("scaled", True)]
            maps = [unmix.abundances(cube, found, solver, normalize=flag).abundance for solver, flag in ways]
            errors = [f"{unmix.abundance_rmse(ours.values, known):.3f}" for ours in maps]
        columns.append(errors)
    labels = [
        "Abundance RMSE, `fcls`",
        "`fcls` with `normalize`",
        "`scaled` with `normalize`",
    ]
    return table(["`auto`", *CLASSICS], zip(labels, *columns, strict=True))


def everywhere() -> str:
    """Tabulate the mean angle and the estimated count of `auto` on all the scenes."""
    rows, found = [], []
    for name in SCENES:
        cube, reference = real_scene(name)
        found.append(angle(cube, reference))
        rows.append([name, f"{found[-1]:.2f}", f"{len(unmix.extract(cube))}", f"{len(reference)}"])
    header = ["Scene", "Mean angle", "Estimated count", "Reference count"]
    return table(header, [*rows, ["Mean", f"{np.mean(found):.2f}", "", ""]])


@click.command(help=__doc__)
def main() -> None:
    cubes = [load(*files) for files in CLASSICS.values()]
    click.echo(f"{everywhere()}\n\n{angles(cubes)}\n\n{defaults(cubes)}")


if __name__ == "__main__":
    main()
