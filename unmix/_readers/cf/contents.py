"""The arrays of one store, and which of them describe another."""

import math
import posixpath
from collections.abc import Callable

import numpy as np

from unmix._errors import UnmixError
from unmix._files import limits
from unmix._files.text import quoted
from unmix._readers.cf.stores import Store, Variable


class Contents:
    """A store with the description of its arrays."""

    def __init__(self, store: Store) -> None:
        self.store, self.path = store, store.path
        self.variables, self.attrs = store.variables(), store.attributes()

    def nearest(self, origin: Variable, wanted: Callable[[Variable], object]) -> Variable | None:
        """Return the array of some kind that is nearest to another in the tree of groups."""
        groups = origin.path.split("/")[:-1]

        def distance(variable: Variable) -> tuple[int, int]:
            own = variable.path.split("/")[:-1]
            shared = len(posixpath.commonprefix([own, groups]))
            return len(own) - shared, len(groups) - shared

        return min(filter(wanted, self.variables), key=distance, default=None)

    def along(self, origin: Variable, axis: int, wanted: Callable[[Variable], object]) -> Variable | None:
        """Return a list of some kind with one entry for each step along an axis of an array."""
        dim, size = origin.dims[axis], origin.shape[axis]
        return self.nearest(
            origin,
            lambda other: (
                # MATLAB and its like write a list as a matrix of one row or one column.
                other.shape in ((size,), (1, size), (size, 1))
                and (not dim or other.dims[other.shape.index(size)] in (dim, ""))
                and (len(other.shape) == 1 or not any(other.dims))
                and wanted(other)
            ),
        )

    def coordinate(self, origin: Variable, axis: int) -> Variable | None:
        """Return the list that is named after an axis of an array."""
        return self.along(origin, axis, lambda other: other.name == origin.dims[axis] and is_real(other))

    def number(self, variable: Variable, attribute: str, default: float = np.nan) -> float:
        """Return an attribute that is one number."""
        values = self.numbers(variable, attribute, 1)
        return default if values is None else float(values[0])

    def numbers(self, variable: Variable, attribute: str, count: int | None = None) -> np.ndarray | None:
        """Return an attribute that is some numbers, or None if the array has no such attribute."""
        if (value := variable.attrs.get(attribute)) is None:
            return None
        try:
            values = np.array(value, dtype=np.float64).ravel()
            if values.size == (count or max(values.size, 1)):
                return values
        except (TypeError, ValueError):
            pass
        wanted = "one number" if count == 1 else f"{count or 'some'} numbers"
        raise UnmixError(
            f"`{variable.path}` in {self.path} has {quoted(str(value))} as its {attribute}, which must be "
            f"{wanted}. Correct the attribute."
        )

    def values(self, variable: Variable) -> np.ndarray:
        """Load an array of coordinates, unpacked and with NaN for its fill."""
        limits.LOOKUP_CELLS.check(math.prod(variable.shape), f"`{variable.path}` in {self.path}")
        stored = self.store.load(variable.path)
        # Plain Zarr has a fill of 0 by default, which is also a true coordinate.
        if (fill := self.number(variable, "_FillValue")) and (stored == fill).any():
            stored = np.where(stored == fill, np.nan, stored)
        scale, offset = self.number(variable, "scale_factor", 1), self.number(variable, "add_offset", 0)
        return stored if (scale, offset) == (1, 0) else stored * scale + offset


def is_real(variable: Variable) -> bool:
    """Tell whether an array holds real numbers, and at least one."""
    return variable.dtype.kind in "biuf" and 0 not in variable.shape
