"""Benchmark scenes as plain arrays: MATLAB `.mat` and NumPy `.npy`."""

import math
import os
import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError, UsageError, cause
from unmix._files import hdf5, limits
from unmix._files.matfile import MatFile
from unmix._files.wavelengths import to_nanometres

_loading = threading.Lock()


def read_npy(path: str) -> Raster | None:
    """Describe a NumPy array `(rows, cols, bands)`."""
    if not path.lower().endswith(".npy") or not os.path.isfile(path):
        return None
    array = _mapped(path)
    if array.ndim != 3 or not array.size or array.dtype.kind not in "iuf":
        raise UnmixError(
            f"{path} holds {array.dtype} of shape {array.shape}, but a scene is real numbers of shape "
            "(rows, cols, bands). Reshape it, or pass the array to unmix.extract."
        )
    rows, cols, bands = array.shape
    block = None if array.flags.c_contiguous else (rows, 1)
    return Raster(shape=(bands, rows, cols), dtype=array.dtype, read=_Npy(path), block=block, files=(path,))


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

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        return np.array(_mapped(self.path)[rows, cols]).transpose(2, 0, 1)


def read_mat(path: str, variable: str | None = None) -> Raster | None:
    """Describe the scene in a MATLAB file: `(rows, cols, bands)`, or a matrix beside `nRow` and `nCol`."""
    if not path.lower().endswith(".mat") or not os.path.isfile(path):
        return None
    if not isinstance(variable, str | None):
        raise UsageError(f"`variable` must be the name of a MATLAB variable, not {variable!r}.")
    file = MatFile(path)
    size = _image_size(file)
    variable = _scene_variable(file, size, variable)
    stored = file.arrays[variable]
    if len(stored) == 3:
        shape, band_axis = (stored[2], stored[0], stored[1]), 2
    else:
        band_axis = 0 if stored[1] == size[0] * size[1] else 1
        shape = (stored[band_axis], *size)
    limits.BANDS.check(shape[0], f"`{variable}` in {path}")
    dtype = file.dtypes[variable]
    if file.is_hdf5:
        hdf5.check_promise(path, math.prod(shape) * dtype.itemsize, f"`{variable}`")
    else:
        file.check_loadable(variable)
    return Raster(
        shape=shape,
        dtype=dtype,
        read=_Mat(path, variable, file.is_hdf5, band_axis, shape[1], dtype),
        block=(shape[1], 1) if file.is_hdf5 else None,
        wavelength=_wavelengths(file, shape[0]),
        files=(path,),
    )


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


def _wavelengths(file: MatFile, bands: int) -> np.ndarray | None:
    for name, shape in file.arrays.items():
        if name.lower() in ("wavelength", "wavelengths") and shape in ((1, bands), (bands, 1)):
            return to_nanometres(file.load(name).ravel(), None)
    return None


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
        status = os.stat(self.path)
        with _loading:
            values = _loaded(self.path, self.variable, (status.st_mtime_ns, status.st_size))
        return self._window(values.T, rows, cols)

    def _window(self, stored: np.ndarray, rows: slice, cols: slice) -> np.ndarray:
        """Cut a window from an array whose axes are MATLAB's reversed, as they lie in the file."""
        if self.band_axis == 2:
            return stored[:, cols, rows].transpose(0, 2, 1).astype(self.dtype)
        pixels = slice(cols.start * self.height, cols.stop * self.height)
        columns = stored[pixels] if self.band_axis == 0 else stored[:, pixels].T
        return columns.reshape(cols.stop - cols.start, self.height, -1)[:, rows].T.astype(self.dtype)
