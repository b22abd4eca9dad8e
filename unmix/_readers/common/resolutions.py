"""Bringing the files of one footprint, whose pixels differ in size by whole factors, onto one grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from unmix._cube.checked_raster import checked
from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files.paths import redact
from unmix._geo.grid import apply
from unmix._readers.band_files import stack_bands

Read = Callable[[slice, slice], np.ndarray]


@dataclass(frozen=True, repr=False)
class Joined:
    """The bands of several reads, one after the other."""

    reads: tuple[Read, ...]

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        return np.concatenate([read(rows, cols) for read in self.reads])


@dataclass(frozen=True, repr=False)
class _Repeated:
    """Gives each small pixel the value of the large one that it lies in."""

    read: Read
    factor: int

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        down, across = (np.arange(span.start, span.stop) // self.factor for span in (rows, cols))
        values = self.read(slice(down[0], down[-1] + 1), slice(across[0], across[-1] + 1))
        return values[:, down - down[0]][:, :, across - across[0]]


@dataclass(frozen=True, repr=False)
class _Reduced:
    """Gives each large pixel the mean of the small ones in it, or `nodata` if any of them is that.

    Flags cannot be averaged, so without a `nodata` it takes the middle one.
    """

    read: Read
    factor: int
    nodata: float | None

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        k = self.factor
        values = self.read(slice(k * rows.start, k * rows.stop), slice(k * cols.start, k * cols.stop))
        if self.nodata is None:
            return values[:, k // 2 :: k, k // 2 :: k]
        cells = values.reshape(len(values), rows.stop - rows.start, k, cols.stop - cols.start, k)
        means = np.where((cells == self.nodata).any(axis=(2, 4)), self.nodata, cells.mean(axis=(2, 4)))
        return (means if values.dtype.kind == "f" else means.round()).astype(values.dtype)


def read_on(scene: Raster, layer: Raster, name: str, nodata: float | None = None) -> Read:
    """Return a read of the file `name` on a scene's grid. Give a `nodata`, or NaN, to average it."""
    (rows, cols), (own_rows, own_cols) = scene.shape[1:], layer.shape[1:]
    factor = max(rows, own_rows) // min(rows, own_rows)
    coarser, finer = (own_rows * factor, own_cols * factor) == (rows, cols), (rows * factor, cols * factor)
    if not (coarser or finer == (own_rows, own_cols)) or not _same_place(scene, layer, name):
        raise UnmixError(
            f"{redact(name)} ({own_rows} x {own_cols} pixels) does not cover the same ground as the scene "
            f"({rows} x {cols}). Use the files of one product, all cut alike."
        )
    if factor == 1:
        return layer.read
    return _Repeated(layer.read, factor) if coarser else _Reduced(layer.read, factor, nodata)


def _same_place(scene: Raster, layer: Raster, name: str) -> bool:
    ours, theirs = (checked(raster, redact(name))[1] for raster in (scene, layer))
    if ours.transform is None or theirs.transform is None:
        return ours.shape == theirs.shape
    across, down = np.array([0, 1, 0]), np.array([0, 0, 1])
    corners = apply(theirs.transform, across * theirs.shape[1], down * theirs.shape[0])
    shift = np.array(apply(~ours.transform, *corners)) - [across * ours.shape[1], down * ours.shape[0]]
    return ours.crs == theirs.crs and bool(np.abs(shift).max() < 0.1)


def stack_resampled(paths: Sequence[str], nodata: Sequence[float], like: str | None = None) -> Raster:
    """Stack single-band files on the grid of the file `like`, or else on the grid that most of them have.

    `nodata` is the stored value that is missing in each file, or NaN to take the file's own.
    """
    layers = [stack_bands([path]) for path in paths]
    shapes = [layer.shape for layer in layers]
    commonest = layers[shapes.index(max(shapes, key=lambda shape: (shapes.count(shape), shape)))]
    base = commonest if like is None else stack_bands([like])
    own = {
        field: np.ravel([getattr(layer, field) for layer in layers])
        for field in ("scale", "offset", "nodata")
    }
    own["nodata"] = np.where(np.isnan(nodata), own["nodata"], nodata)
    reads = [read_on(base, *each) for each in zip(layers, paths, own["nodata"].tolist(), strict=True)]
    return replace(
        base,
        shape=(len(layers), *base.shape[1:]),
        dtype=np.result_type(*{np.dtype(layer.dtype) for layer in layers}),
        read=Joined(tuple(reads)),
        scale=own["scale"],
        offset=own["offset"],
        nodata=own["nodata"],
        wavelength=None,
        fwhm=None,
        good_band=None,
        band_names=None,
        files=tuple(file for layer in layers for file in layer.files),
    )
