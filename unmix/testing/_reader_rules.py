"""The rules that every reader must keep."""

import os
import pickle
import tempfile
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from unmix import _registry
from unmix._cube.checked_raster import checked
from unmix._cube.raster import Raster
from unmix._errors import UnmixWarning, UsageError, cause
from unmix._files.paths import is_virtual, locate, redact
from unmix._geo.grid import Grid, apply
from unmix._readers.common.claims import claims_of

Read = Callable[[slice, slice], np.ndarray]

# The check reads at most this many rows and columns, so a scene of any size will do.
_SIDE = 64


@dataclass(frozen=True)
class _Sample:
    """A reader, a file of its own, and what it made of that."""

    reader: Callable[..., Any]
    path: str
    raster: Raster
    grid: Grid

    @property
    def window(self) -> tuple[slice, slice]:
        """The middle of the scene, where there is most likely more than fill."""
        rows, cols = (slice(max(n - _SIDE, 0) // 2, min((n + _SIDE) // 2, n)) for n in self.grid.shape)
        return rows, cols

    @property
    def reads(self) -> dict[str, Read]:
        return {"read": self.raster.read} | {f"the mask {k!r}": v for k, v in self.raster.masks.items()}


def check_reader(reader: str | Callable[..., Any], path: str | os.PathLike[str], /, **options: Any) -> None:
    """Check that a reader keeps the contract, on one of its files. It reads a small part, and writes nothing.

    It cannot know the right values, so compare a few of those yourself. The rules are:

    - description: it returns a `Raster` whose fields fit together.
    - declining: it returns None for other files, for folders and for paths that only GDAL can open.
    - windows: `read` and the masks give any window in the stated shape and type, as a part of the whole.
    - pickling: they give the same after they are sent to a worker.
    - threads: they give the same when several threads call them at once.
    - wavelengths: centres and widths are in nm.
    - grid: a CRS comes with a position, and the two put the scene on the Earth.
    - nodata: the stored type can hold it.
    - files: they are listed, and exist.
    - declaration: if it has `unmix.reads`, a batch finds this file.

    Args:
        reader: A function `(path, **options)`, or the name of an installed reader.
        path: A file or a folder that it reads, whose pixels are not all alike.
        **options: The reader's own options.

    Raises:
        AssertionError: With a line for each rule that is broken.
        UnmixError: There is no such reader.
    """
    function, file = _function(reader), locate(path, "path")
    name = reader if isinstance(reader, str) else getattr(reader, "__name__", type(reader).__name__)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnmixWarning)
        lines = [f"- {rule}: {redact(what)}" for rule, what in _broken_rules(function, file, options)]
    if lines:
        raise AssertionError("\n".join([f"The reader {name!r} breaks:", *lines]))


def _function(reader: object) -> Callable[..., Any]:
    if callable(reader):
        return reader
    known = {entry.name: entry.function for entry in reversed(_registry.readers())}
    if (name := str(reader).lower().replace("_", "-")) not in known:
        raise UsageError(f"Unknown reader {reader!r}. Give a function, or one of {', '.join(sorted(known))}.")
    return known[name]


def _broken_rules(
    reader: Callable[..., Any], path: str, options: dict[str, Any]
) -> Iterator[tuple[str, str]]:
    try:
        if (found := reader(path, **options)) is None:
            yield "description", f"It declined {path}. Return a Raster for a file of its own."
            return
        sample = _Sample(reader, path, *checked(found, path))
    except Exception as error:
        yield "description", cause(error)
        return
    broken = set()
    for rule, check in _RULES.items():
        if rule in ("pickling", "threads") and "windows" in broken:  # These would only repeat the fault.
            continue
        try:
            problem = next(check(sample), None)
        except Exception as error:
            problem = f"It raised {cause(error)}"
        if problem:
            broken.add(rule)
            yield rule, problem


def _declining(sample: _Sample) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        strangers = {"a folder": folder, "a path in an archive": f"/vsizip/{folder}/absent.zip/scene.other"}
        for name, content in (
            ("notes.other", b"Some notes.\n"),
            ("empty", b""),
            ("noise.x", bytes(range(256))),
        ):
            strangers[f"the file {name!r}"] = os.path.join(folder, name)
            with open(os.path.join(folder, name), "wb") as file:
                file.write(content)
        for what, path in strangers.items():
            try:
                outcome = None if sample.reader(path) is None else "took"
            except Exception as error:
                outcome = f"raised {type(error).__name__} on"
            if outcome:
                yield f"It {outcome} {what}. Look at the path first, and return None if it is not yours."


def _parts(rows: slice, cols: slice) -> list[tuple[slice, slice]]:
    """Return windows inside one: its corners, a row, a column and a pixel."""
    top, left = (rows.start + rows.stop) // 2, (cols.start + cols.stop) // 2
    downs = [slice(rows.start, top + 1), slice(top, rows.stop), slice(top, top + 1)]
    acrosses = [slice(cols.start, left + 1), slice(left, cols.stop), slice(left, left + 1)]
    return [(down, across) for down in downs for across in acrosses]


def _differs(sample: _Sample, whole: np.ndarray, part: tuple[slice, slice], found: np.ndarray) -> bool:
    rows, cols = (
        slice(span.start - around.start, span.stop - around.start)
        for span, around in zip(part, sample.window, strict=True)
    )
    return not np.array_equal(np.asarray(found), whole[..., rows, cols], equal_nan=whole.dtype.kind == "f")


def _windows(sample: _Sample) -> Iterator[str]:
    (bands, height, width), (rows, cols) = sample.raster.shape, sample.window
    last = slice(height - 1, height), slice(width - 1, width)
    for name, read in sample.reads.items():
        for down, across in (sample.window, last):
            found = np.asarray(read(down, across))
            shape = (*[bands] * (name == "read"), down.stop - down.start, across.stop - across.start)
            if found.shape != shape:
                yield f"{name} gave the shape {found.shape} for {down} and {across}, not {shape}."
            if name == "read" and not np.can_cast(found.dtype, sample.raster.dtype):
                yield f"read gave {found.dtype}, not the dtype {sample.raster.dtype}. Return stored values."
        whole = np.array(read(rows, cols))
        for part in _parts(rows, cols):
            if _differs(sample, whole, part, read(*part)):
                yield f"{name} gave other values for {part[0]} and {part[1]} than it did in a larger window."


def _pickling(sample: _Sample) -> Iterator[str]:
    import cloudpickle

    for name, read in sample.reads.items():
        try:
            copy = pickle.loads(cloudpickle.dumps(read))
        except Exception as error:
            yield f"{name} cannot be pickled ({cause(error)}). Let it hold a path, and not an open file."
        if _differs(sample, np.array(read(*sample.window)), sample.window, copy(*sample.window)):
            yield f"{name} gave other values after it was pickled."


def _threads(sample: _Sample) -> Iterator[str]:
    parts = _parts(*sample.window) * 2
    for name, read in sample.reads.items():
        whole = np.array(read(*sample.window))
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(read, *zip(*parts, strict=True)))
        if any(_differs(sample, whole, *each) for each in zip(parts, results, strict=True)):
            yield f"{name} gave other values in threads. Open the file in each call, and return a new array."


def _wavelengths(sample: _Sample) -> Iterator[str]:
    centres, widths = sample.raster.wavelength, sample.raster.fwhm
    if centres is not None and not 100 <= (middle := np.nanmedian(np.asarray(centres))) <= 100_000:
        yield f"Its bands lie around {middle:g}, far from any light. Convert them to nm."
    if widths is not None and centres is None:
        yield "It gives widths without wavelengths."
    elif widths is not None and np.size(widths) > 1:
        step = np.nanmedian(np.diff(np.sort(np.asarray(centres))))
        if np.nanmax(np.asarray(widths)) < step / 200:
            yield f"Its bands are {step:g} nm apart, and far narrower than that. Convert the widths to nm."


def _grid(sample: _Sample) -> Iterator[str]:
    grid = sample.grid
    if grid.crs and not grid.placed:
        yield "It gives a CRS, but no transform or ground control points."
    if grid.crs and grid.crs.is_geographic and grid.transform is not None:
        x, y = apply(grid.transform, grid.map_shape[1] / 2, grid.map_shape[0] / 2)
        if abs(x) > 360 or abs(y) > 90:
            yield f"Its CRS is in degrees, but its middle is at longitude {x:g} and latitude {y:g}."


def _nodata(sample: _Sample) -> Iterator[str]:
    dtype = np.dtype(sample.raster.dtype)
    if sample.raster.nodata is not None and dtype.kind in "iu":
        held = np.iinfo(dtype.name)
        for value in np.asarray(sample.raster.nodata, float):
            if not np.isnan(value) and (value % 1 or not held.min <= value <= held.max):
                yield f"{dtype.name} cannot hold {value:g}. Give the stored value, before scale and offset."


def _files(sample: _Sample) -> Iterator[str]:
    if not sample.raster.files and os.path.isdir(sample.path):
        yield "It lists none for a folder, so a run cannot tell whether the scene has changed."
    for file in sample.raster.files:
        if not is_virtual(file) and not os.path.isfile(file):
            yield f"It lists {file}, which is not a file."


def _declaration(sample: _Sample) -> Iterator[str]:
    claims = claims_of(sample.reader)
    if claims is None or (claims.product and claims.product(sample.path)):
        return
    if not claims.has_suffix(sample.path):
        yield f"{sample.path} has none of its suffixes and is in no product, so a batch passes it over."
    if claims.is_ancillary(sample.path):
        yield f"{sample.path} is named like one of its ancillary files, so a batch passes it over."


_RULES = {
    "declining": _declining,
    "windows": _windows,
    "pickling": _pickling,
    "threads": _threads,
    "wavelengths": _wavelengths,
    "grid": _grid,
    "nodata": _nodata,
    "files": _files,
    "declaration": _declaration,
}
