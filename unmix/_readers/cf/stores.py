"""The three containers of named arrays, behind one small interface: HDF5, classic NetCDF and Zarr."""

import base64
import io
import math
import os
import posixpath
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from unmix._errors import UnmixError, cause
from unmix._files import hdf5, limits
from unmix._files.text import decode_text
from unmix._readers.common.metadata import read_json, read_xml

Index = tuple[int | slice, ...]

_ZARR_CHUNK = limits.Limit(4 * 10**9, "bytes", "a chunk of a Zarr array", "Save it in smaller chunks.")
ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")


@dataclass(frozen=True, eq=False)
class Variable:
    """An array's description. `path` includes its groups, and a dimension without a name is `""`."""

    path: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any]
    chunks: tuple[int, ...] | None = None
    compressed: bool = False

    @property
    def name(self) -> str:
        """The name without the groups."""
        return posixpath.basename(self.path)

    def text(self, attribute: str) -> str:
        """Return an attribute as text, which is empty if there is none."""
        return str(self.attrs.get(attribute, "")).strip()


@dataclass(frozen=True)
class Store(ABC):
    """A container that is opened anew for each read, so that it can be pickled and shared by threads."""

    path: str

    @abstractmethod
    def variables(self) -> list[Variable]:
        """Describe every array, without reading any."""

    @abstractmethod
    def attributes(self) -> dict[str, Any]:
        """Return the attributes of the whole."""

    @abstractmethod
    def load(self, variable: str, index: Index = ()) -> np.ndarray:
        """Return a part of an array as it is stored."""

    def files(self, variable: str) -> list[str]:
        """Return the files that change when an array does."""
        return [self.path]


def _plain(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Decode text, and unwrap the arrays of one item in which NetCDF keeps single values."""
    found = {}
    for key, value in attrs.items():
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.ravel()[0]
        found[key] = decode_text(value, f"The attribute {key}") if isinstance(value, bytes) else value
    return found


def _readable(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Do the same for the attributes of a whole file, where writers also keep binary data."""
    found: dict[str, Any] = {}
    for key in attrs:
        with suppress(UnmixError, OSError, TypeError):
            found |= _plain({key: attrs[key]})
    return found


class Hdf5Store(Store):
    """NetCDF-4, or any other HDF5 file."""

    def variables(self) -> list[Variable]:
        import h5py

        found: list[Variable] = []
        seen = 0

        def visit(name: str, item: Any) -> None:
            nonlocal seen
            limits.VARIABLES.check(seen := seen + 1, self.path)
            limits.NESTING.check(name.count("/") + 1, self.path)
            if not isinstance(item, h5py.Dataset) or item.shape is None:
                return
            attrs = _plain({key: item.attrs[key] for key in item.attrs if not key.endswith("_LIST")})
            # NetCDF writes an array without values for a dimension that has no coordinates.
            if not str(attrs.get("NAME")).startswith("This is a netCDF dimension"):
                dims = tuple(_dimension(item, axis) for axis in range(item.ndim))
                found.append(
                    Variable(name, dims, item.shape, item.dtype, attrs, item.chunks, hdf5.is_filtered(item))
                )

        with hdf5.open_hdf5(self.path) as file:
            file.visititems(visit)
        for variable in found:
            hdf5.check_promise(self.path, math.prod(variable.shape) * variable.dtype.itemsize, variable.path)
        return found

    def attributes(self) -> dict[str, Any]:
        with hdf5.open_hdf5(self.path) as file:
            return _readable(file.attrs)

    def load(self, variable: str, index: Index = ()) -> np.ndarray:
        with hdf5.open_hdf5(self.path) as file:
            return np.asarray(file[variable][index])


def _dimension(dataset: Any, axis: int) -> str:
    if dataset.is_scale:
        return "" if axis else posixpath.basename(dataset.name)
    scales = dataset.dims[axis]
    return posixpath.basename(scales[0].name or "") if len(scales) else scales.label


class _Header(io.FileIO):
    """A file of which only a header's worth may be read. The arrays are mapped into memory instead."""

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            raise ValueError("a length is negative")
        limits.HEADER_BYTES.check(self.tell() + size, self.name)
        if len(found := super().read(size)) < size:
            raise ValueError("it ends inside its header")
        return found


class ClassicStore(Store):
    """NetCDF-3, with offsets of 32 or 64 bits."""

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        from scipy.io import netcdf_file

        class Mapped(netcdf_file):
            def __del__(self) -> None:
                """Leave the map to the garbage collector. Closing it warns while a traceback holds a view."""

        try:
            with _Header(self.path) as file:
                yield Mapped(file, mmap=True)
        except (OSError, ValueError, TypeError, LookupError, OverflowError) as error:
            raise UnmixError(
                f"Cannot read {self.path} as NetCDF ({cause(error)}). The copy is probably incomplete."
            ) from None

    def variables(self) -> list[Variable]:
        with self._opened() as file:
            limits.VARIABLES.check(len(file.variables), self.path)
            return [
                Variable(name, item.dimensions, item.data.shape, item.data.dtype, _plain(item._attributes))
                for name, item in file.variables.items()
            ]

    def attributes(self) -> dict[str, Any]:
        with self._opened() as file:
            return _readable(file._attributes)

    def load(self, variable: str, index: Index = ()) -> np.ndarray:
        with self._opened() as file:
            return np.array(file.variables[variable].data[index])


class ZarrStore(Store):
    """A local folder of Zarr 2 or 3: a group, or one array."""

    def variables(self) -> list[Variable]:
        found, pending, seen = [], [""], 0
        while pending:
            name = pending.pop()
            folder = os.path.join(self.path, name)
            limits.VARIABLES.check(seen := seen + 1, self.path)
            limits.NESTING.check(name.count("/") + 1, self.path)
            layout = {}
            for file in self._metadata(name):
                layout[os.path.basename(file)] = read_json(file, "Zarr metadata")
            if ".zarray" in layout or layout.get("zarr.json", {}).get("node_type") == "array":
                found.append(self._describe(name, layout.get(".zarray") or layout["zarr.json"]))
            elif layout.keys() & set(ZARR_MARKS):
                with os.scandir(folder) as entries:
                    pending += [posixpath.join(name, entry.name) for entry in entries if entry.is_dir()]
            elif layout:
                raise UnmixError(f"{folder} has no `.zarray` or `.zgroup`. The copy is probably incomplete.")
        return sorted(found, key=lambda variable: variable.path)

    def attributes(self) -> dict[str, Any]:
        layout = {os.path.basename(file): read_json(file, "Zarr metadata") for file in self._metadata("")}
        found = layout.get(".zattrs") or layout.get("zarr.json", {}).get("attributes")
        found = found if isinstance(found, dict) else {}
        # GDAL may keep the CRS of a store of several bands only in this file.
        if os.path.isfile(sidecar := os.path.join(self.path, "pam.aux.xml")):
            found.setdefault("crs", read_xml(sidecar, "GDAL's metadata").findtext(".//SRS"))
        return found

    def _metadata(self, name: str) -> list[str]:
        files = (os.path.join(self.path, name, file) for file in (*ZARR_MARKS, ".zattrs"))
        return list(filter(os.path.isfile, files))

    @contextmanager
    def _opened(self, name: str) -> Iterator[Any]:
        import zarr

        folder = os.path.normpath(os.path.join(self.path, name))
        try:
            yield zarr.open_array(zarr.storage.LocalStore(folder, read_only=True), mode="r")
        except (UnmixError, MemoryError):
            raise
        except Exception as error:  # Each codec has errors of its own.
            raise UnmixError(
                f"Cannot read {folder} as Zarr ({cause(error)}). The copy is probably incomplete."
            ) from error

    def _describe(self, name: str, layout: dict[str, Any]) -> Variable:
        if "pickle" in str([layout.get(key) for key in ("filters", "compressor", "codecs")]).lower():
            raise UnmixError(
                f"{os.path.join(self.path, name)} holds pickled Python objects, which are never unpickled. "
                "Save the store without that array."
            )
        with self._opened(name) as array:
            attrs, dtype = dict(array.attrs), np.dtype(array.dtype)
            _ZARR_CHUNK.check(math.prod(array.chunks) * dtype.itemsize, os.path.join(self.path, name))
            dims = attrs.get("_ARRAY_DIMENSIONS") or layout.get("dimension_names") or [""] * array.ndim
            # xarray keeps the missing value as the fill in Zarr 2, and as an attribute in base64 in Zarr 3.
            if layout.get("zarr_format") == 2 and layout.get("fill_value") is not None:
                attrs.setdefault("_FillValue", array.fill_value)
            elif isinstance(attrs.get("_FillValue"), str) and dtype.kind == "f":
                attrs["_FillValue"] = np.frombuffer(base64.b64decode(attrs["_FillValue"]), "<f8")[0]
            names = tuple(str(dim or "") for dim, _ in zip(dims, array.shape, strict=True))
            return Variable(name, names, array.shape, dtype, attrs, array.chunks, compressed=True)

    def load(self, variable: str, index: Index = ()) -> np.ndarray:
        with self._opened(variable) as array:
            return np.asarray(array[index or ...])

    def files(self, variable: str) -> list[str]:
        """Return an array's metadata and its newest file, which stands for all of its chunks."""
        walk = os.walk(os.path.join(self.path, variable))
        files = (os.path.join(folder, name) for folder, _, names in walk for name in names)
        return [*self._metadata(variable), max(files, key=lambda file: (os.stat(file).st_mtime_ns, file))]
