"""Scenes of known fractions by class, each with a library: real ones, variants of them and simulations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyogrio.raw
import rasterio
import shapely
import xarray as xr
from numpy.typing import ArrayLike

import unmix
from benchmarks.common import data_file

BY = "kind"
_SIMULATED = 1000
# The centres and widths, in nm, of Sentinel-2's bands of 10 m and 20 m.
_SENTINEL = (492, 560, 665, 704, 740, 783, 833, 865, 1614, 2202), (66, 36, 31, 15, 15, 20, 106, 21, 91, 175)
# Santa Barbara's classes as Berlin has them. Rock is in neither.
_AS_BERLIN = {"roof": "impervious", "paved": "impervious", "turf": "impervious", "GV": "vegetation"}
_AS_BERLIN |= {"NPV": "vegetation", "SOIL": "soil", "water": "water"}


class Case(NamedTuple):
    """A `scene (band, y, x)`, a library with the column `BY`, and the `truth (class, y, x)` or NaN."""

    name: str
    scene: xr.DataArray
    library: xr.DataArray
    truth: xr.DataArray


def _library(file: str, column: str, classes: dict[str, str] | None = None) -> xr.DataArray:
    library = unmix.read_library(data_file(file)) / 1e4
    kinds = np.array([kind if classes is None else classes.get(kind, "") for kind in library[column].values])
    return library.assign_coords({BY: ("endmember", kinds)})[kinds != ""]


def berlin_library(level: int) -> xr.DataArray:
    return _library("libraries/library_berlin.sli", f"level_{level}")


def santa_barbara(classes: dict[str, str] | None = None) -> xr.DataArray:
    return _library("cover/roberts2017_urban.sli", "Level_2", classes)


def berlin(classes: int) -> Case:
    """Return the scene of Berlin, with 4 or 6 classes."""
    level = {4: 1, 6: 3}[classes]
    with rasterio.open(data_file(f"cover/berlin_fractions_level_{level}.tif")) as file:
        truth = xr.DataArray(file.read(), {"class": list(file.descriptions)}, ("class", "y", "x"))
    scene = unmix.open_cube(data_file("cover/berlin.tif")).compute()
    return Case(f"Berlin, {classes} classes", scene, berlin_library(level), truth)


def potsdam() -> Case:
    """Return four tiles of EnMAP as one scene, with Berlin's library. Only vegetation is known, at points."""
    tiles = [unmix.open_cube(path).compute() for path in sorted(data_file("enmap").glob("*_tile_*.tif"))]
    scene = xr.combine_by_coords([tile.rename("scene") for tile in tiles], combine_attrs="drop")["scene"]
    _, _, points, (fractions,) = pyogrio.raw.read(data_file("cover/potsdam_vegetation.gpkg"))
    truth = xr.DataArray(
        np.full((1, *scene.shape[1:]), np.nan), {"class": ["vegetation"]}, ("class", "y", "x")
    )
    for (x, y), fraction in zip(shapely.get_coordinates(shapely.from_wkb(points)), fractions, strict=True):
        truth[0, abs(scene.y.values - y).argmin(), abs(scene.x.values - x).argmin()] = fraction
    return Case("Potsdam, vegetation", scene, berlin_library(1), truth)


def real() -> Iterator[Case]:
    yield (four := berlin(4))
    yield berlin(6)
    yield four._replace(name="Berlin, Santa Barbara's library", library=santa_barbara(_AS_BERLIN))
    yield potsdam()


def variants(case: Case) -> Iterator[Case]:
    """Yield a scene's halves, the scene on other bands, and the scene with one class repeated."""
    halves = {"North": ("y", 0, 17), "South": ("y", 17, 40), "West": ("x", 0, 30), "East": ("x", 30, 60)}
    for name, (axis, start, stop) in halves.items():
        part = {axis: slice(start, stop)}
        yield Case(f"{name} part alone", case.scene[part], case.library, case.truth[part])
    yield case._replace(name="Every third band", scene=case.scene[::3])
    yield case._replace(name="Bands of 20 nm", scene=_on_bands(case.scene, np.arange(470, 2400, 20), 20))
    yield case._replace(name="Sentinel-2's 10 bands", scene=_on_bands(case.scene, *_SENTINEL))
    yield case._replace(name="Bands below 1000 nm", scene=case.scene[case.scene.wavelength < 1000])
    soil = np.flatnonzero(case.library[BY] == "soil")
    longer = case.library[np.append(np.arange(len(case.library)), np.tile(soil, 19))]
    yield case._replace(name="Soil's spectra 20 times", library=longer)
    noise = np.random.default_rng(0).normal(0, 0.002, longer.shape)
    noise[: len(case.library)] = 0
    yield case._replace(name="The same, each copy with noise", library=longer + noise)


def _on_bands(scene: xr.DataArray, centres: ArrayLike, widths: ArrayLike) -> xr.DataArray:
    """Return the scene in Gaussian bands, without those that fall in its gaps."""
    middle, width = np.broadcast_arrays(np.asarray(centres, float), np.asarray(widths, float))
    weights = 0.5 ** ((2 * (scene.wavelength.values - middle[:, None]) / width[:, None]) ** 2)
    seen = weights.max(axis=1) > 0.5
    values = np.tensordot(weights[seen] / weights[seen].sum(axis=1, keepdims=True), scene.values, 1)
    return xr.DataArray(
        values, {"wavelength": ("band", middle[seen]), "fwhm": ("band", width[seen])}, scene.dims
    )


def simulations() -> Iterator[Case]:
    """Yield mixtures of half of each class's materials or sites, with the other half as the library."""
    five, six = berlin_library(2), berlin_library(3)
    for library in (five, six):
        yield simulated("Berlin", library, np.arange(len(library)))
    three = santa_barbara({name: name for name in ("GV", "NPV", "SOIL")})
    yield simulated("Santa Barbara", three, three["Polygon_Unit_ID"].values, most=10)
    six = santa_barbara({name: name for name in ("GV", "NPV", "SOIL", "paved", "roof", "water")})
    yield simulated("Santa Barbara", six, six["Polygon_Unit_ID"].values)
    yield simulated("Santa Barbara, uneven", six, six["Polygon_Unit_ID"].values, shares=0.5 ** np.arange(6))


def simulated(
    name: str,
    spectra: xr.DataArray,
    sites: np.ndarray,
    most: int | None = None,
    shares: np.ndarray | None = None,
    seed: int = 0,
) -> Case:
    """Mix 1 to 4 spectra with flat Dirichlet fractions, a light of 0.8 to 1.1 and noise of 0.003.

    The library keeps at `most` so many spectra a class. `shares` are how often each class is drawn.
    """
    rng, spectra = np.random.default_rng(seed), spectra.dropna("band")
    classes, held = list(dict.fromkeys(spectra[BY].values)), []
    kept: list[int] = []
    for kind in classes:
        own = np.flatnonzero(spectra[BY] == kind)
        inside = np.isin(sites[own], rng.permutation(np.unique(sites[own]))[::2])
        kept.extend(rng.permutation(own[inside])[:most])
        held.append(spectra.values[own[~inside]])
    pixels, truth = np.zeros((_SIMULATED, spectra.shape[1])), np.zeros((_SIMULATED, len(classes)))
    for pixel, fractions in zip(pixels, truth, strict=True):
        for fraction in rng.dirichlet(np.ones(rng.integers(1, 5))):
            k = rng.choice(len(classes), p=None if shares is None else shares / shares.sum())
            pixel += fraction * rng.choice(held[k])
            fractions[k] += fraction
    pixels = pixels * rng.uniform(0.8, 1.1, (_SIMULATED, 1)) + rng.normal(0, 0.003, pixels.shape)
    return Case(
        f"Simulated {name}, {len(classes)} classes",
        xr.DataArray(pixels.T[:, None], {"wavelength": spectra.wavelength.variable}, ("band", "y", "x")),
        spectra[kept].drop_vars("fwhm", errors="ignore"),
        xr.DataArray(truth.T[:, None], {"class": classes}, ("class", "y", "x")),
    )
