"""MATLAB files of any version behind one interface. Only the variables that are asked for are loaded."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from unmix._errors import UnmixError, cause
from unmix._files import hdf5, limits

_NUMERIC = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


class MatFile:
    """A `.mat` file. `arrays` and `dtypes` give the shape and type of each numeric variable, as in MATLAB."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.is_hdf5 = hdf5.is_hdf5(path)
        listed = self._list_hdf5() if self.is_hdf5 else self._list_classic()
        self._shapes = {name: tuple(shape) for name, shape, _ in listed}
        self.arrays = {name: tuple(shape) for name, shape, kind in listed if kind in _NUMERIC}
        self.dtypes = {name: np.dtype(kind) for name, _, kind in listed if kind in _NUMERIC}

    def contents(self) -> str:
        """Describe the numeric variables for a message."""
        found = [f"`{name}` ({' x '.join(map(str, shape))})" for name, shape in self.arrays.items()]
        return ", ".join(found[:12] + ["..."] * (len(found) > 12)) or "no numeric array"

    def load(self, name: str) -> np.ndarray:
        """Load a whole numeric variable."""
        if self.is_hdf5:
            with hdf5.open_hdf5(self.path) as file:
                values = file[name][()].T
        else:
            values = self._load_classic(name)
        if values.dtype.kind not in "iuf":
            raise UnmixError(f"`{name}` in {self.path} holds {values.dtype}, but must hold real numbers.")
        return values

    def strings(self, name: str) -> list[str] | None:
        """Load a cell array of strings, or a matrix with one string a row; None if there is none."""
        if name not in self._shapes:
            return None
        limits.LIBRARY_VALUES.check(math.prod(self._shapes[name]), f"`{name}` in {self.path}")
        if self.is_hdf5:
            with hdf5.open_hdf5(self.path) as file:
                stored = file[name][()].T
                items = [hdf5.small(file[r]) for r in stored.ravel()] if stored.dtype == object else stored
        else:
            stored = self._load_classic(name)
            items = stored.ravel() if stored.dtype.kind in "OU" else stored
        with self._reading():
            return ["".join(map(_letters, np.ravel(item))).strip("\0 \t\r\n") for item in items]

    def _list_hdf5(self) -> list[tuple[str, Any, str]]:
        with hdf5.open_hdf5(self.path) as file:
            return [
                (name, item.shape[::-1], hdf5.text(item.attrs.get("MATLAB_class", "double")))
                for name, item in file.items()
                if getattr(item, "shape", None)
            ]

    def _list_classic(self) -> list[tuple[str, Any, str]]:
        from scipy.io import whosmat

        limits.file_size(self.path)
        with self._reading():
            return list(whosmat(self.path, appendmat=False))

    def check_loadable(self, name: str) -> None:
        """Refuse a variable that is too large to load whole, or larger than the file could hold."""
        count, size = math.prod(self._shapes[name]), limits.file_size(self.path)
        if count > size * limits.BEST_COMPRESSION:
            raise UnmixError(
                f"{self.path} holds {limits.describe_size(size)}, too little for the {count:,} values "
                f"that it promises in `{name}`. The copy is probably incomplete."
            )
        limits.MATLAB_VALUES.check(count, f"`{name}` in {self.path}")

    def _load_classic(self, name: str) -> np.ndarray:
        from scipy.io import loadmat

        self.check_loadable(name)
        with self._reading():
            return np.asarray(loadmat(self.path, appendmat=False, variable_names=[name])[name])

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # SciPy raises a dozen kinds for a damaged file.
            raise UnmixError(
                f"Cannot read {self.path} as a MATLAB file ({cause(error)}). The copy may be incomplete."
            ) from error


def _letters(item: Any) -> str:
    return item if isinstance(item, str) else chr(int(item))
