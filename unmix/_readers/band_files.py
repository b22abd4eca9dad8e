"""A scene that has one file for each band: a folder of them, or a list."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from unmix._cube.band_names import (
    file_labels,
    is_quality_layer,
    left_out_by_name,
    named_alike,
    named_as_bands,
    real_names,
    sensor_places,
    spectral_bands,
    wavelengths_among,
)
from unmix._cube.checked_raster import ORIGINS, checked
from unmix._cube.raster import Raster
from unmix._errors import UnmixError, warn
from unmix._files import limits
from unmix._files.datasets import open_dataset
from unmix._files.envi_files import header_beside, load_header
from unmix._files.envi_header import RAW_SUFFIXES
from unmix._files.paths import redact, split_suffix
from unmix._geo.grid import Grid, apply
from unmix._readers.common import landsat_names
from unmix._readers.envi import read_envi
from unmix._readers.gdal import read_gdal

Read = Callable[[slice, slice], np.ndarray]

_IMAGES = (".tif", ".tiff", ".jp2", ".img", ".vrt", ".pix")
_PICTURES = (".png", ".pgm", ".bmp", ".jpg", ".jpeg")
_CUBES = (".nc", ".h5", ".he5", ".hdf5", ".mat", ".npy", ".zip", ".zarr")
_PREVIEW = re.compile(r"(?<![a-z])(thumb(nail)?|browse|preview|quicklook|visual|rgb)(?![a-z])", re.I)
_ONE_GRID = "The files of one scene must share a grid. List only those that do, or warp them onto one."


def read_band_folder(path: str) -> Raster | None:
    """Describe a folder of single-band rasters as one cube, in the sensor's order."""
    paths = _listed(path)
    if not (files := band_files(paths)):
        return None
    if others := [os.path.basename(image) for image in images_among(paths) if image not in files]:
        warn(
            f"{path} also holds {_some(others)}, left out as not named like its {len(files)} band files. "
            "To choose the bands, list their files."
        )
    return read_band_list(in_sensor_order(files))


def read_band_list(paths: Sequence[str]) -> Raster:
    """Describe single-band rasters as one cube in the order given, with what their names tell."""
    return landsat_names.completed(stack_bands(paths), paths)


def band_files(paths: Sequence[str]) -> list[str]:
    """Return the two or more single-band files among some paths that make one scene, or else none.

    If some are named as bands, those are taken. Files with other names are bands only where there is no cube.
    """
    images = images_among(paths)
    alike = [images[k] for k in named_alike(file_labels(images))]
    if not named_as_bands(file_labels(alike)):
        if any(_suffix(path) in _CUBES for path in paths) or any(map(has_several_bands, images)):
            return []
        alike = alike if 2 * len(alike) > len(images) else images
    readable = 0
    for count in map(_band_count, alike):
        if count > 1:
            return []
        readable += count
    # A damaged band stays in the list, so that opening the scene names it.
    return alike if readable > 1 else []


def has_several_bands(path: str) -> bool:
    """Tell whether an image is a cube."""
    return _band_count(path) > 1


def is_image(path: str) -> bool:
    """Tell whether a file is of a format that may hold a single band."""
    return _suffix(path) in (*_IMAGES, *_PICTURES, ".hdr") or _is_raw(path)


def images_among(paths: Sequence[str]) -> list[str]:
    """Return the rasters among some paths, without quality layers, previews and sidecars."""
    images = [path for path in paths if _suffix(path) in _IMAGES or _is_raw(path)]
    for suffixes in ((".hdr",), _PICTURES):
        images = images or [path for path in paths if _suffix(path) in suffixes]
    labelled = zip(images, file_labels(images), strict=True)
    return [path for path, label in labelled if not (is_quality_layer(_stem(path)) or _PREVIEW.search(label))]


def in_sensor_order(paths: Sequence[str]) -> list[str]:
    """Sort band files by the band that their names give: B10 after B2, B8A after B08, red after green."""
    places = sensor_places(file_labels(paths))
    if places is None:
        paths = sorted(paths)
        warn(
            f"The names of the band files in {redact(os.path.dirname(paths[0]))} do not tell their order, so "
            f"they are sorted by name: {_some(file_labels(paths))}. To choose it, number them or list them."
        )
        return paths
    ordered = sorted(zip(places, paths, strict=True))
    for (place, path), (other_place, other) in pairwise(ordered):
        if place == other_place:
            raise UnmixError(
                f"{redact(path)} and {redact(other)} are named as the same band, so these files are not one "
                "scene. Put each scene's band files in a folder of its own."
            )
    return [path for _, path in ordered]


def stack_bands(paths: Sequence[str]) -> Raster:
    """Stack single-band rasters on one grid, in the order given. Each keeps its own scale and nodata."""
    names = [redact(path) for path in paths]
    limits.BANDS.check(len(paths), f"The list that starts with {names[0]}")
    layers, grids = zip(*(checked(read_envi(p) or read_gdal(p), redact(p)) for p in paths), strict=True)
    for name, layer, grid in zip(names, layers, grids, strict=True):
        if layer.shape[0] != 1:
            raise UnmixError(
                f"{name} has {layer.shape[0]} bands, but files are stacked only if each has one. "
                "Open each cube by itself."
            )
        if difference := _difference(grid, grids[0]):
            raise UnmixError(f"{name} is not on the grid of {names[0]}: {difference}. {_ONE_GRID}")

    def joined(field: str, absent: Any) -> np.ndarray | None:
        values = [getattr(layer, field) for layer in layers]
        if absent is None and any(value is None for value in values):
            return None
        return np.array([absent if value is None else value[0] for value in values])

    labels, wavelength = file_labels(paths), joined("wavelength", None)
    origins = {key: found for key in ORIGINS for layer in layers if (found := layer.origins.get(key))}
    if wavelength is None:
        wavelength, origins["wavelength"] = wavelengths_among(labels), "the names of the files"
    dtype = np.result_type(*{np.dtype(layer.dtype) for layer in layers})
    masks = tuple(layer.masks["nodata"] for layer in layers if layer.masks)
    good = spectral_bands(labels) & joined("good_band", True)
    return replace(
        layers[0],
        shape=(len(layers), *grids[0].shape),
        dtype=dtype,
        read=_Stack(tuple(layer.read for layer in layers), dtype),
        scale=joined("scale", 1.0),
        offset=joined("offset", 0.0),
        nodata=joined("nodata", np.nan),
        wavelength=wavelength,
        fwhm=joined("fwhm", None),
        good_band=None if good.all() else good,
        band_names=real_names(labels),
        masks={"nodata": _InAll(masks)} if masks else {},
        files=tuple(file for layer in layers for file in layer.files),
        origins=origins | left_out_by_name(labels),
    )


@dataclass(frozen=True, repr=False)
class _Stack:
    reads: tuple[Read, ...]
    dtype: np.dtype

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        values = np.empty((len(self.reads), rows.stop - rows.start, cols.stop - cols.start), self.dtype)
        for band, read in zip(values, self.reads, strict=True):
            band[:] = read(rows, cols)[0]
        return values

    @property
    def is_direct(self) -> bool:
        return all(getattr(read, "is_direct", False) for read in self.reads)


@dataclass(frozen=True, repr=False)
class _InAll:
    masks: tuple[Read, ...]

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        return np.all([keep(rows, cols) for keep in self.masks], axis=0)


def _difference(grid: Grid, first: Grid) -> str | None:
    """Say how a grid differs from the first file's. Corners may differ by a hundredth of a pixel."""
    if grid.shape != first.shape:
        return "it has {} x {} pixels, not {} x {}".format(*grid.shape, *first.shape)
    if grid.crs != first.crs:
        return f"its CRS is {grid.crs or 'missing'}, not {first.crs or 'missing'}"
    if grid.transform is None or first.transform is None:
        return None if grid.transform is first.transform else "only one of them has a transform"
    corners = np.array([[0, grid.shape[1], 0], [0, 0, grid.shape[0]]])
    shift = np.abs(apply(~first.transform, *apply(grid.transform, *corners)) - corners).max()
    return f"its extent differs by {shift:.4g} pixels" if shift > 0.01 else None


def _listed(folder: str) -> list[str]:
    try:
        return [os.path.join(folder, name) for name in sorted(os.listdir(folder)) if not name.startswith(".")]
    except (OSError, ValueError):
        return []


def _suffix(path: str) -> str:
    return split_suffix(path)[1].lower()


def _stem(path: str) -> str:
    return os.path.basename(split_suffix(path)[0])


def _is_raw(path: str) -> bool:
    return _suffix(path) in RAW_SUFFIXES and header_beside(path) is not None


def _band_count(path: str) -> int:
    """Count a raster's bands, or its pages. A file that cannot be opened has none."""
    try:
        if _suffix(path) not in (".tif", ".tiff") and (header := header_beside(path)):
            return load_header(header).shape[0]
        with open_dataset(path) as dataset:
            return int(max(dataset.count, len(dataset.subdatasets)))
    except UnmixError:
        return 0


def _some(labels: Sequence[str]) -> str:
    return ", ".join([*labels[:8], "..."] if len(labels) > 8 else labels)
