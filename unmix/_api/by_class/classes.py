"""The classes of a library's spectra, from one of its columns."""

import os
from typing import Any

import numpy as np
import xarray as xr

from unmix._errors import UnmixError, UsageError, warn
from unmix._files.text import quoted
from unmix._libraries.matching import as_spectra
from unmix._libraries.read import read_library
from unmix._libraries.spectra import NO_CLASS


def as_library(library: Any) -> xr.DataArray:
    """Turn the argument `library`, which is a path or spectra, into float64 `(endmember, band)`."""
    return as_spectra(read_library(library) if isinstance(library, str | os.PathLike) else library, "library")


def class_labels(library: xr.DataArray, by: str) -> list[str]:
    """Return each spectrum's entry in the column `by`, whose case does not matter. `name` is the names."""
    if not isinstance(by, str):
        raise UsageError(f"`by` must be the name of one of the library's columns, not {type(by).__name__}.")
    columns = {str(key): coord for key, coord in library.coords.items() if coord.dims == ("endmember",)}
    if "endmember" in columns and "name" not in columns and by != "endmember":
        columns["name"] = columns.pop("endmember")
    alike = [key for key in columns if key.casefold() == by.strip().casefold()]
    if not alike and by not in columns:
        has = ", ".join(map(quoted, columns)) or "none: give it the classes as a coordinate on `endmember`"
        raise UnmixError(f"{_name(library)} has no column {quoted(by)} to group by. It has {has}.")
    column = columns[by if by in columns else alike[0]]
    labels = np.where(column.isnull().values, "", column.values.astype(str))
    return [str(label).strip() or NO_CLASS for label in labels]


def warn_of_misspellings(library: xr.DataArray, groups: list[str]) -> None:
    """Name the classes that were probably meant to be one."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(groups):
        spellings.setdefault("".join(name.casefold().split()).rstrip("."), []).append(name)
    if alike := [" and ".join(map(quoted, names)) for names in spellings.values() if len(names) > 1]:
        warn(
            f"{_name(library)} has classes that differ only in case, spaces or a full stop: "
            f"{'; '.join(alike)}. They count as separate classes. If they are one, spell them alike."
        )


def several_classes(library: xr.DataArray, by: str) -> list[str]:
    """Return `class_labels`, and refuse a column that puts every spectrum in one class."""
    groups = class_labels(library, by)
    if len(set(groups)) < 2:
        raise UnmixError(
            f"{_name(library)} has only one class in the column {quoted(by)}, {quoted(groups[0])}, but "
            "fractions need at least two classes. Choose another column, or add spectra of other classes."
        )
    return groups


def numbered_classes(groups: list[str]) -> tuple[list[str], np.ndarray]:
    """Return the classes in the order in which they first appear, and the number of each spectrum's class."""
    numbers = {name: k for k, name in enumerate(dict.fromkeys(groups))}
    return list(numbers), np.array([numbers[name] for name in groups])


def by_class(layers: xr.DataArray, classes: list[str], *names: str) -> dict[str, xr.DataArray]:
    """Cut the leading layers into one map `(class, y, x)` for each name."""
    n = len(classes)
    return {
        name: layers[k * n : (k + 1) * n].rename(layer="class").assign_coords({"class": classes})
        for k, name in enumerate(names)
    }


def _name(library: xr.DataArray) -> str:
    return str(library.attrs.get("library", "The library"))
