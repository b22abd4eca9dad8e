"""What all the benchmarks need: the real data, and tables in Markdown."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import click
import numpy as np

import unmix

_HYSU_LIBRARY = "hysu/DLR_HySU_HS_library_ASCII.txt"
# The real scenes that have reference spectra: the scene's file, and the reference's if that is another.
SCENES = {
    "Samson": ("samson/Samson.mat", "samson/Samson_GT.mat"),
    "Jasper Ridge": ("jasper/jasperRidge2_R198.mat", "jasper/Jasper_GT.mat"),
    "HySU Large": ("hysu/Large.tif", _HYSU_LIBRARY),
    "HySU All": ("hysu/All.tif", _HYSU_LIBRARY),
    "HySU Full": ("hysu/Full.tif", _HYSU_LIBRARY),
    "Urban road": ("scenes/urban_road.npz", None),
    "Salinas-A": ("scenes/salinas_a.npz", None),
    "MUUFL": ("scenes/muufl_targets.npz", None),
    "Powders": ("scenes/powders5.npz", None),
    "Alcohols": ("scenes/alcohols.npz", None),
}


def data_file(name: str) -> Path:
    """Return the path of one of the public files that docs/benchmarks.md lists."""
    folder = Path(os.environ.get("UNMIX_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / name).exists():
        raise click.ClickException(f"{folder / name} is absent. Point UNMIX_TEST_DATA at the real scenes.")
    return folder / name


def real_scene(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return one of `SCENES` as `(rows, cols, bands)` or `(pixels, bands)`, and its reference `(n, bands)`.

    The reference may have another scale than the scene, so compare the two by angle.
    """
    scene, truth = SCENES[name]
    if truth is None:
        with np.load(data_file(scene)) as arrays:
            return arrays["cube"].astype(np.float64), arrays["reference"].astype(np.float64)
    cube = unmix.open_cube(data_file(scene)).transpose(..., "band")
    # HySU's library lists one fabric twice.
    reference = unmix.read_library(data_file(truth)).drop_duplicates("endmember")
    return np.ascontiguousarray(cube, np.float64), reference.values


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out text as a Markdown table."""
    lines = [" | ".join(cells) for cells in (header, ["---"] * len(header), *rows)]
    return "\n".join(f"| {line} |" for line in lines)
