"""Small scenes with a known truth, and ways to compare results."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

SAMPLE = Path(__file__).parents[2] / "sample_data"
WAVELENGTHS = np.linspace(400, 2400, 21)
SPECTRA = np.array(
    [0.1 + 0.6 * np.exp(-(((WAVELENGTHS - centre) / 400) ** 2)) for centre in (600, 1400, 2200)]
)
TRANSFORM = Affine(30, 0, 400000, 0, -30, 5800000)
QUICK = {"n": 3, "method": "spa"}


def mixture(seed=0, shape=(12, 10), pure=(0, 1, 2)):
    """Return abundances and a cube. Material k is pure in row k, column k + 1, if it is in `pure`."""
    rng = np.random.default_rng(seed)
    abundances = 0.1 + 0.7 * rng.dirichlet(np.ones(3), shape).transpose(2, 0, 1)
    for k in pure:
        abundances[:, k, k + 1] = np.eye(3)[k]
    cube = np.einsum("kb,kyx->byx", SPECTRA, abundances)
    return abundances, (cube + rng.normal(0, 1e-5, cube.shape)).astype("float32")


def write_scene(path, seed=0, cube=None, **keywords):
    """Write a GeoTIFF, or ENVI for `.img`."""
    cube = mixture(seed, **keywords)[1] if cube is None else cube
    path.parent.mkdir(parents=True, exist_ok=True)
    bands, rows, cols = cube.shape
    driver = "ENVI" if path.suffix == ".img" else "GTiff"
    with rasterio.open(path, "w", driver, cols, rows, bands, "EPSG:32633", TRANSFORM, cube.dtype) as file:
        file.write(cube)
        if driver == "GTiff":
            for band, nm in enumerate(WAVELENGTHS[:bands], 1):
                file.update_tags(band, wavelength=nm, wavelength_units="nm")
    return path


def write_library(path, names=("a", "b", "c"), classes=("hard", "soft", "hard"), scale=1):
    """Write the true spectra, one a row."""
    rows = [["name", "kind", *WAVELENGTHS]]
    rows += [
        [name, kind, *values * scale] for name, kind, values in zip(names, classes, SPECTRA, strict=True)
    ]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def read_map(path):
    with rasterio.open(path) as file:
        return file.read()


def record_of(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "run.json").read_text(), parse_constant=refuse)


def contents(folder):
    """Return every file below a folder, hidden ones too, and None for each folder."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in sorted(folder.rglob("*"))
    }


def start(*arguments, before="", **keywords):
    """Start the real command in a process of its own, after the Python code `before`."""
    code = f"{before}\nfrom unmix._cli import main\nmain()"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **keywords)
