"""Score every method on the real scenes: `python -m benchmarks.accuracy`."""

import click
import numpy as np
import xarray as xr
from scipy.io import loadmat

import unmix
from benchmarks.common import data_file, table

HYSU_LIBRARY = "hysu/DLR_HySU_HS_library_ASCII.txt"
SCENES = {
    "Samson": ("samson/Samson.mat", "samson/Samson_GT.mat"),
    "Jasper Ridge": ("jasper/jasperRidge2_R198.mat", "jasper/Jasper_GT.mat"),
    "HySU Large": ("hysu/Large.tif", HYSU_LIBRARY),
    "HySU All": ("hysu/All.tif", HYSU_LIBRARY),
    "HySU Full": ("hysu/Full.tif", HYSU_LIBRARY),
}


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
        plain = unmix.compare(cube, len(reference), reference=reference)
        refined = unmix.compare(cube, len(reference), reference=reference, reduce="pca", refine=True)
        pairs = zip(plain.extractor.values, plain.angle.values, refined.angle.values, strict=True)
        columns.append([f"**{a:.2f}**" if name == "auto" else f"{a:.2f} / {b:.2f}" for name, a, b in pairs])
    return table(["Method", *SCENES], zip((f"`{m}`" for m in plain.extractor.values), *columns, strict=True))


def defaults(cubes: list[tuple[xr.DataArray, xr.DataArray]]) -> str:
    """Tabulate the estimated count and, where reference abundances exist, the error of ours."""
    columns = []
    for (cube, reference), (_, truth) in zip(cubes, SCENES.values(), strict=True):
        errors = ["", "", ""]
        if truth.endswith(".mat"):
            found = unmix.extract(cube, len(reference))
            known = np.reshape(loadmat(data_file(truth))["A"], (len(found), *cube.shape[1:]), order="F")
            ways = [("fcls", False), ("fcls", True), ("scaled", True)]
            maps = [unmix.abundances(cube, found, solver, normalize=flag).abundance for solver, flag in ways]
            errors = [f"{unmix.abundance_rmse(ours.values, known):.3f}" for ours in maps]
        columns.append([f"{len(unmix.extract(cube))} ({len(reference)})", *errors])
    labels = [
        "Estimated count (reference)",
        "Abundance RMSE, `fcls`",
        "`fcls` with `normalize`",
        "`scaled` with `normalize`",
    ]
    return table(["`auto`", *SCENES], zip(labels, *columns, strict=True))


@click.command(help=__doc__)
def main() -> None:
    cubes = [load(*files) for files in SCENES.values()]
    click.echo(f"{angles(cubes)}\n\n{defaults(cubes)}")


if __name__ == "__main__":
    main()
