"""Write the sample scene, its truth and a library with classes: `python make_sample.py [FOLDER]`."""

import csv
import sys
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin
from scipy.ndimage import gaussian_filter
from scipy.special import expit

SEED = 7
SIZE = 120
FINE = 4  # The ground is drawn this many times finer than the pixels, which then mix it.
NAMES = ("green vegetation", "dry grass", "soil", "water", "road")
VEGETATION, DRY_GRASS, SOIL, WATER, ROAD = np.eye(len(NAMES))
VARIANTS = 6  # The library has this many spectra a class.

WAVELENGTH = np.linspace(400.0, 2450.0, 200).round(2)
FWHM = np.linspace(10.5, 12.5, 200).round(2)
GOOD = (abs(WAVELENGTH - 1395) > 50) & (abs(WAVELENGTH - 1880) > 75)
SCALE, NODATA, NOISE = 1e-4, -9999, 0.0012
GRID = {"crs": "EPSG:32633", "transform": from_origin(412_000, 5_806_000, 10, 10)}


def bump(centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((WAVELENGTH - centre) / width) ** 2)


def rise(centre: float, width: float) -> np.ndarray:
    return expit((WAVELENGTH - centre) / width)


def spectra(depth: float = 1.0) -> np.ndarray:
    """Model each material's reflectance as a smooth continuum with its well-known absorptions, this deep."""
    moisture = 0.07 * bump(975, 30) + 0.16 * bump(1195, 45) + 0.9 * bump(1450, 65) + 1.6 * bump(1940, 75)
    moisture += 0.42 * rise(1370, 45) + 0.7 * rise(1870, 45) + 1.3 * rise(2420, 75)
    leaf = 0.03 + 0.06 * bump(552, 30) + 0.47 * rise(718, 13)
    straw = 0.04 + 0.32 * rise(620, 85) + 0.17 * rise(950, 170)
    cellulose = 0.08 * bump(1730, 40) + 0.3 * bump(2100, 55) + 0.2 * bump(2310, 45)
    earth = 0.05 + 0.13 * rise(570, 45) + 0.2 * rise(1150, 280)
    iron_and_clay = 0.13 * bump(900, 100) + 0.1 * bump(1415, 25) + 0.2 * bump(1915, 40) + 0.2 * bump(2205, 25)
    water = 0.006 + (0.025 + 0.05 * bump(510, 75)) * (1 - rise(715, 25)) + 0.008 * bump(810, 20)
    concrete = 0.2 + 0.08 * rise(470, 70) - 0.05 * rise(1500, 450)
    return np.round(
        [
            leaf * np.exp(-depth * moisture),
            straw * np.exp(-depth * (0.3 * moisture + cellulose)),
            earth * np.exp(-depth * iron_and_clay),
            water,
            concrete * np.exp(-depth * (0.15 * bump(2335, 30) + 0.06 * bump(1930, 50))),
        ],
        5,
    )


def variants(rng: np.random.Generator) -> np.ndarray:
    """Return `(material, variant, band)`: spectra that differ in their absorptions, slope and brightness."""
    depths = np.linspace(0.7, 1.3, VARIANTS)
    varied = np.stack([spectra(depth) for depth in depths], axis=1)
    brightness, slope = rng.normal(0, 0.08, (2, len(NAMES), VARIANTS, 1))
    return varied * np.exp(brightness + slope * np.linspace(-1, 1, len(WAVELENGTH)))


def patches(rng: np.random.Generator, pixels: float) -> np.ndarray:
    """Return smooth noise of unit variance, with features about that many pixels wide."""
    noise = gaussian_filter(rng.standard_normal((SIZE * FINE, SIZE * FINE)), pixels * FINE)
    return noise / noise.std()


def blend(under: np.ndarray, over: np.ndarray, cover: np.ndarray) -> np.ndarray:
    return under + np.clip(cover, 0, 1)[..., None] * (over - under)


def fractions(rng: np.random.Generator) -> np.ndarray:
    """Draw fields, a river, roads and a farmyard, and return the abundances `(material, row, col)`."""
    y, x = (np.mgrid[: SIZE * FINE, : SIZE * FINE] + 0.5) / FINE
    across, along = 0.97 * x + 0.24 * y, 0.97 * y - 0.24 * x
    strip = np.digitize(across, [22, 43, 60, 84, 103, 124])
    field = 8 * strip + ((along + 40 + 9 * (strip % 3)) // 25).astype(int)
    crops = np.array(
        [
            (VEGETATION, SOIL, -0.3),
            (DRY_GRASS, SOIL, -0.3),
            (SOIL, DRY_GRASS, -0.3),
            (VEGETATION, SOIL, 0.45),
            (DRY_GRASS, VEGETATION, 0.35),
            (SOIL, DRY_GRASS, 0.3),
        ],
        dtype=[("main", float, 5), ("other", float, 5), ("share", float)],
    )
    crop = crops[rng.permutation(field.max() + 1) % len(crops)][field]
    ground = blend(crop["main"], crop["other"], crop["share"] + 0.15 * patches(rng, 3))

    from_river = abs(y - 78 + 0.22 * x - 11 * np.sin(x / 13) - 3 * np.sin(x / 5.5 + 1))
    meadow = blend(VEGETATION, DRY_GRASS, 0.15 + 0.2 * patches(rng, 1.5))
    ground = blend(ground, meadow, (11 + 1.5 * patches(rng, 3) - from_river) / 2)
    ground = blend(ground, WATER, (4.6 + 0.5 * patches(rng, 4) - from_river) / 1.5)
    ground = blend(ground, WATER, (6 + patches(rng, 2) - np.hypot(x - 66, 1.4 * (y - 103))) / 1.5)

    paved = (abs(across - 60) < 1.1) | ((abs(along - 10) < 0.6) & (across > 60))
    paved |= (abs(across - 67) < 6) & (abs(along - 5.5) < 4.5)
    ground = blend(ground, ROAD, paved.astype(float))

    seen = gaussian_filter(ground, (0.4 * FINE, 0.4 * FINE, 0))
    return seen.reshape(SIZE, FINE, SIZE, FINE, -1).mean(axis=(1, 3)).transpose(2, 0, 1)


def outside_swath() -> np.ndarray:
    row, col = np.mgrid[:SIZE, :SIZE]
    return abs(col - 59.5 + 0.16 * (row - 59.5) + 0.6 * np.sin(row / 7)) > 50


def write_scene(path: Path, reflectance: np.ndarray, rng: np.random.Generator) -> None:
    # Steps of 4 counts lie well under the noise, and make the file a fifth smaller.
    stored = 4 * np.round((reflectance + rng.normal(0, NOISE, reflectance.shape)) / SCALE / 4)
    # Where the air absorbs nearly all light, atmospheric correction leaves only amplified noise.
    stored[~GOOD] = 500 * np.round(rng.normal(2, 4, stored[~GOOD].shape))
    stored[:, outside_swath()] = NODATA
    layout = {"compress": "deflate", "predictor": 2, "zlevel": 9, "interleave": "band", "blockysize": 40}
    with rasterio.open(
        path, "w", "GTiff", SIZE, SIZE, len(stored), dtype="int16", nodata=NODATA, **GRID, **layout
    ) as file:
        file.scales = [SCALE] * len(stored)
        for band, centre, width, good in zip(file.indexes, WAVELENGTH, FWHM, GOOD, strict=True):
            file.update_tags(
                band, wavelength=centre, fwhm=width, wavelength_units="Nanometers", bbl=int(good)
            )
        file.write(stored.astype(np.int16))


def write_abundances(path: Path, abundances: np.ndarray) -> None:
    layout = {"compress": "deflate", "predictor": 3, "interleave": "band"}
    with rasterio.open(
        path, "w", "GTiff", SIZE, SIZE, len(NAMES), dtype="float32", nodata=np.nan, **GRID, **layout
    ) as file:
        file.descriptions = NAMES
        file.write(np.where(outside_swath(), np.nan, abundances).astype(np.float32))


def write_endmembers(path: Path, endmembers: np.ndarray) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["band", "wavelength_nm", "fwhm_nm", *NAMES])
        for band, row in enumerate(np.column_stack([WAVELENGTH, FWHM, endmembers.T]).tolist(), 1):
            writer.writerow([band, *row])


def write_library(path: Path, library: np.ndarray) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["name", "class", *WAVELENGTH.tolist()])
        for name, members in zip(NAMES, library.round(4).tolist(), strict=True):
            writer.writerows([f"{name} {k}", name, *spectrum] for k, spectrum in enumerate(members, 1))


def main(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    endmembers, abundances = spectra(), fractions(rng)
    folder.mkdir(parents=True, exist_ok=True)
    write_scene(folder / "scene.tif", np.einsum("kb,kyx->byx", endmembers, abundances), rng)
    write_abundances(folder / "abundances.tif", abundances)
    write_endmembers(folder / "endmembers.csv", endmembers)
    write_library(folder / "library.csv", variants(rng))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
