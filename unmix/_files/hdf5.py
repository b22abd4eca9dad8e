"""What the readers of HDF5 files (NetCDF-4 and MATLAB 7.3 too) share. h5py loads only when one is opened."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from unmix._errors import UnmixError, cause
from unmix._files import limits
from unmix._files.text import decode_text

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Chunks that hold only fill need not be written, so a sound file may promise more than it could hold.
_UNWRITTEN_BYTES = 64 * 10**9


def is_hdf5(path: str) -> bool:
    """Tell from its first bytes whether `path` is a local HDF5 file."""
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            head = file.read(2048 + len(_SIGNATURE))
    except OSError:
        return False
    return any(head.startswith(_SIGNATURE, start) for start in (0, 512, 1024, 2048))


@contextmanager
def open_hdf5(path: str) -> Iterator[Any]:
    """Open a file for reading. A damaged file or a missing item, inside the block too, is an `UnmixError`."""
    import h5py

    try:
        # Locks fail on many network file systems, and a reader needs none.
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError:  # HDF5 refuses a file that this process already holds open with locks.
            file = h5py.File(path, "r")
        with file:
            yield file
    except KeyError as error:
        raise UnmixError(
            f"{path} lacks a part of its product ({cause(error)}). Use the file as delivered."
        ) from error
    except (OSError, RuntimeError) as error:
        raise UnmixError(f"Cannot read {path} ({cause(error)}). The copy is probably incomplete.") from error


def check_promise(path: str, size: int, name: str) -> None:
    """Refuse the array `name` if its `size` in bytes is far more than the file could hold."""
    held = limits.file_size(path)
    if size > held * limits.BEST_COMPRESSION + _UNWRITTEN_BYTES:
        raise UnmixError(
            f"{path} holds {limits.describe_size(held)}, but promises {limits.describe_size(size)} in "
            f"{name}. The file is damaged, or its writing was cut short."
        )


def small(item: Any) -> np.ndarray:
    """Load a dataset or an attribute of metadata as a flat array."""
    if hasattr(item, "file"):
        limits.HEADER_BYTES.check(
            (item.size or 0) * item.dtype.itemsize, f"{item.name} in {item.file.filename}"
        )
        item = item[()]
    return np.ravel(item)


def text(item: Any) -> str:
    """Return a dataset or an attribute that is one string, however it is stored."""
    return "".join(
        decode_text(v, "An HDF5 string") if isinstance(v, bytes) else str(v) for v in small(item)
    ).strip()


def numbers(item: Any, count: int, name: str) -> np.ndarray:
    """Return a dataset or an attribute that is `count` numbers. `name` says which, and of which file."""
    values = small(item)
    if values.size != count:
        raise UnmixError(f"{name} has {values.size} values, but needs {count}. Use the file as delivered.")
    try:
        return values.astype(np.float64)
    except (TypeError, ValueError):
        raise UnmixError(f"{name} is not numeric. Use the file as delivered.") from None


def number(item: Any, name: str) -> float:
    """Return a dataset or an attribute that is one number, also as a string or an array of one."""
    return float(numbers(item, 1, name)[0])


def is_filtered(dataset: Any) -> bool:
    """Tell whether a dataset is compressed, by any method."""
    return bool(dataset.id.get_create_plist().get_nfilters())


@dataclass(frozen=True)
class Layers:
    """Some 2-D datasets of one shape, read window by window as `(layers, rows, cols)`."""

    path: str
    datasets: tuple[str, ...]

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        with open_hdf5(self.path) as file:
            return np.array([file[name][rows, cols] for name in self.datasets])


@dataclass(frozen=True)
class Cube:
    """A 3-D dataset that is read window by window; an instance is a `Raster.read`.

    `axes` gives the positions of the band, row and column axes in the dataset. `is_direct` says that it is
    not compressed, so that reading it again costs no more than reading a copy.
    """

    path: str
    dataset: str
    axes: tuple[int, int, int]
    is_direct: bool = False

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        wanted = dict(zip(self.axes, (slice(None), rows, cols), strict=True))
        with open_hdf5(self.path) as file:
            return file[self.dataset][wanted[0], wanted[1], wanted[2]].transpose(self.axes)

    def layout(self, file: Any) -> dict[str, Any]:
        """Return the `read`, `shape`, `dtype` and `block` of a `Raster`, given the open file."""
        dataset, name = file[self.dataset], f"{self.dataset} in {self.path}"
        shape = getattr(dataset, "shape", None) or ()
        if len(shape) != 3 or 0 in shape or dataset.dtype.kind not in "iuf":
            raise UnmixError(f"{name} has the shape {shape}, but must be a 3-D array of real numbers.")
        limits.BANDS.check(shape[self.axes[0]], name)
        check_promise(self.path, math.prod(shape) * dataset.dtype.itemsize, self.dataset)
        chunks = dataset.chunks
        return {
            "read": replace(self, is_direct=not is_filtered(dataset)),
            "shape": tuple(shape[axis] for axis in self.axes),
            "dtype": dataset.dtype,
            "block": chunks and tuple(min(chunks[axis], shape[axis]) for axis in self.axes[1:]),
        }
