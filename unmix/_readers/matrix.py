"""Benchmark scenes as plain arrays: MATLAB `.mat` and NumPy `.npy`."""

import math
import os
import re
import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError, UsageError, cause
from unmix._files import hdf5, limits
from unmix._files.matfile import MatFile
from unmix._files.wavelengths import to_nanometres
from unmix._readers.common.band_axis import bands_first, find_band_axis, in_stored_order

_WAVELENGTHS = re.compile(r"(wave_?lengths?|wavelen|waves?|wv?ls?|lambda|band_?cent(er|re)s)(_?[nu]m)?", re.I)
_loading = threading.Lock()


def read_npy(path: str, band_axis: Any = None) -> Raster | None:
    """Describe a 3-D NumPy array, which as a rule is `(rows, cols, bands)`."""
    if not path.lower().endswith(".npy") or not os.path.isfile(path):
        return None
    array = _mapped(path)
    if array.ndim != 3 or not array.size or array.dtype.kind not in "iuf":
        raise UnmixError(
            f"{path} holds {array.dtype} of shape {array.shape}, but a scene is real numbers of shape "
            "(rows, cols, bands). Reshape it, or pass the array to unmix.extract."
        )
    axis, note = find_band_axis(array.shape, 2, lambda at: array[np.ix_(*at)], path, band_axis)
    shape = bands_first(array.shape, axis)
    return Raster(
        shape=shape,
        dtype=array.dtype,
        read=_Npy(path, axis),
        block=None if array.flags.c_contiguous else (shape[1], 1),
        files=(path,),
        origins={"bands": note},
    )


def _mapped(path: str) -> np.ndarray:
    try:
        # Unlike np.load, this takes nothing but .npy and never unpickles.
        return np.lib.format.open_memmap(path, mode="r")
    except (OSError, ValueError, OverflowError) as error:
        raise UnmixError(
            f"Cannot read {path} as an array of numbers ({cause(error)}). It is incomplete, or was not "
            "written by numpy.save, or holds Python objects, which are never unpickled."
        ) from error


@dataclass(frozen=True)
class _Npy:
    path: str
    axis: int
    is_direct = True

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        return np.moveaxis(np.array(_mapped(self.path)[in_stored_order(self.axis, rows, cols)]), self.axis, 0)


def read_mat(path: str, variable: str | None = None, band_axis: Any = None) -> Raster | None:
    """Describe the scene in a MATLAB file: a 3-D array, or a matrix beside `nRow` and `nCol`."""
    if not path.lower().endswith(".mat") or not os.path.isfile(path):
        return None
    if not isinstance(variable, str | None):
        raise UsageError(f"`variable` must be the name of a MATLAB variable, not {variable!r}.")
    file = MatFile(path)
    size = _image_size(file)
    variable = _scene_variable(file, size, variable)
    stored, dtype = file.arrays[variable], file.dtypes[variable]
    if len(stored) == 2 and band_axis is not None:
        raise UnmixError(
            f"`nRow` and `nCol` in {path} tell which axis holds the bands. Leave out `band_axis`."
        )
    if file.is_hdf5:
        hdf5.check_promise(path, math.prod(stored) * dtype.itemsize, f"`{variable}`")
    else:
        file.check_loadable(variable)
    if len(stored) == 3:
        axis, note = _band_axis(file, variable, size, band_axis)
        shape = bands_first(stored, axis)
    else:
        axis, note = 0 if stored[1] == size[0] * size[1] else 1, "the axis that is not `nRow` x `nCol` long"
        shape = (stored[axis], *size)
    limits.BANDS.check(shape[0], f"`{variable}` in {path}")
    listed = next((name for name, length in _wavelength_lists(file).items() if length == shape[0]), None)
    return Raster(
        shape=shape,
        dtype=dtype,
        read=_Mat(path, variable, file.is_hdf5, axis, shape[1], dtype),
        block=(shape[1], 1) if file.is_hdf5 else None,
        wavelength=to_nanometres(file.load(listed).ravel(), None) if listed else None,
        files=(path,),
        origins={"wavelength": f"the variable `{listed}`", "bands": note},
    )


def _band_axis(file: MatFile, variable: str, size: tuple[int, int], given: Any) -> tuple[int, str]:
    """Find the bands of a 3-D array: by what else the file holds, or else as in any plain array."""
    shape = file.arrays[variable]
    stated = {f"`{name}`": [n == length for n in shape] for name, length in _wavelength_lists(file).items()}
    stated["`nRow` and `nCol`"] = [bands_first(shape, axis)[1:] == size for axis in range(3)]
    for source, fits in stated.items():
        if given is None and (fits[2] or sum(fits) == 1):
            return 2 if fits[2] else fits.index(True), f"the axis that fits {source}"

    def sample(indexes: list[np.ndarray]) -> np.ndarray:
        return _load(file.path, variable)[np.ix_(*indexes)]

    # A sample would cost a read of the whole file, so a square image is taken as it comes.
    unsure = not file.is_hdf5 and shape[0] != shape[1]
    return find_band_axis(shape, 2, sample if unsure else None, f"`{variable}` in {file.path}", given)


def _image_size(file: MatFile) -> tuple[int, int]:
    """Return `nRow` and `nCol`, or zeros if the file has none."""
    names = {name.lower().removesuffix("s"): name for name, shape in file.arrays.items() if shape == (1, 1)}
    if not {"nrow", "ncol"} <= names.keys():
        return 0, 0
    rows, cols = (float(file.load(names[key]).item()) for key in ("nrow", "ncol"))
    if not (rows.is_integer() and cols.is_integer() and min(rows, cols) > 0):
        raise UnmixError(f"{file.path} has nRow = {rows:g} and nCol = {cols:g}, but both must be counts.")
    return int(rows), int(cols)


def _scene_variable(file: MatFile, size: tuple[int, int], wanted: str | None) -> str:
    scenes = [
        name
        for name, shape in file.arrays.items()
        if min(shape) > 0 and (len(shape) == 3 or (len(shape) == 2 and size[0] * size[1] in shape))
    ]
    if wanted is None:
        # Beside the spectra `M`, `A` is the reference's abundances; and a vector is a map of labels.
        scenes = [s for s in scenes if not (s == "A" and "M" in file.arrays)]
        scenes = [s for s in scenes if len(file.arrays[s]) == 3 or min(file.arrays[s]) > 1]
        if len(scenes) > 1:
            raise UnmixError(
                f"{file.path} has more than one scene: {', '.join(scenes)}. Choose one with `variable`."
            )
        if scenes:
            return scenes[0]
        if {"M", "datalib"} & file.arrays.keys():
            raise UnmixError(
                f"{file.path} holds reference spectra, not a scene: {file.contents()}. "
                "Read it with `read_library`, or pass it as --library."
            )
    elif wanted in scenes:
        return wanted
    named = "" if wanted is None else f" named `{wanted}`"
    raise UnmixError(
        f"{file.path} has no scene{named}: it holds {file.contents()}. "
        "A scene is rows x columns x bands, or bands x pixels beside `nRow` and `nCol`."
    )


def _wavelength_lists(file: MatFile) -> dict[str, int]:
    """Return the length of each vector that is named like wavelengths."""
    vectors = {name: max(shape) for name, shape in file.arrays.items() if len(shape) == 2 and 1 in shape}
    return {name: length for name, length in vectors.items() if _WAVELENGTHS.fullmatch(name)}


def _load(path: str, variable: str) -> np.ndarray:
    status = os.stat(path)
    with _loading:
        return _loaded(path, variable, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=1)
def _loaded(path: str, variable: str, version: tuple[int, int]) -> np.ndarray:
    """Keep the last array, since a file older than MATLAB 7.3 cannot be read in part."""
    return MatFile(path).load(variable)


@dataclass(frozen=True)
class _Mat:
    path: str
    variable: str
    is_hdf5: bool
    band_axis: int
    height: int
    dtype: np.dtype

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        if self.is_hdf5:
            with hdf5.open_hdf5(self.path) as file:
                return self._window(file[self.variable], rows, cols)
        return self._window(_load(self.path, self.variable).T, rows, cols)

    @property
    def is_direct(self) -> bool:
        return not self.is_hdf5

    def _window(self, stored: np.ndarray, rows: slice, cols: slice) -> np.ndarray:
        """Cut a window from an array whose axes are MATLAB's reversed, as they lie in the file."""
        if stored.ndim == 3:
            window = stored[in_stored_order(self.band_axis, rows, cols)[::-1]].T
            return np.moveaxis(window, self.band_axis, 0).astype(self.dtype)
        pixels = slice(cols.start * self.height, cols.stop * self.height)
        columns = stored[pixels] if self.band_axis == 0 else stored[:, pixels].T
        return columns.reshape(cols.stop - cols.start, self.height, -1)[:, rows].T.astype(self.dtype)
