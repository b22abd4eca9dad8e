"""A scene between its reader and its cube, with the other files that the user's options name."""

import inspect
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from tokenize import TokenError
from typing import Any, Self

import dask.array as da
import numpy as np

from unmix import _registry
from unmix._api.find_reader import product_of, read_raster, takes
from unmix._cube import masks, overrides, references
from unmix._cube.checked_raster import ORIGINS
from unmix._cube.chunking import CHUNK_BYTES, Sizes, plan_chunks
from unmix._cube.decoding import decoder_for
from unmix._cube.lazy_cube import Source, lazy_cube
from unmix._cube.raster import Raster
from unmix._errors import UnmixError, UsageError, warn
from unmix._files.binary import first_bytes
from unmix._files.envi_files import header_beside, load_header
from unmix._files.limits import BANDS, Limit
from unmix._files.paths import locate, redact, split_suffix
from unmix._files.wavelengths import to_nanometres
from unmix._geo.grid import Grid
from unmix._geo.placing import polygons_on
from unmix._geo.shapes import files_of, is_vector
from unmix._libraries.wavelength_file import read_wavelength_file
from unmix._readers.common import lost_offset

# A VRT or a sparse file can be of any size, and the coordinates and the chunks are listed on opening.
_SIDE = Limit(10**7, "pixels along one side", "a scene", "Give a window or bounds.")
_VALUES = Limit(10**12, "values", "a scene", "Give a window or bounds.")
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".asc", ".wl", ".wvl", ".lst")

Decoding = Mapping[str, float | None]


@dataclass(frozen=True, repr=False)
class Opened:
    """A checked raster. `key` holds each option that changes its values. `guess` looks for fill."""

    name: str
    reader: str
    raster: Raster
    grid: Grid
    files: tuple[str, ...]
    keeps: tuple[tuple[str, masks.Keep], ...]
    key: tuple[Any, ...]
    guess: bool = True

    def decoded_with(self, given: Decoding) -> Self:
        """Replace the file's `scale`, `offset` and `nodata` with those that are given."""
        nodata = given["nodata"]
        raster = overrides.with_decoding(self.raster, self.name, **given)
        guess = nodata is None or not np.isnan(nodata)
        return replace(self, raster=raster, guess=guess, key=(*self.key, repr(given)))

    def doubt_counts(self) -> None:
        """Warn if the scene seems to have lost the scale and the offset of its product."""
        lost_offset.doubt_counts(self.raster, self.name, self.files, stacked=self.reader == "band-files")

    def masked_by(self, path: str) -> Self:
        """Leave out the pixels that a raster or polygons do not keep."""
        keep, files = _open_mask(path, self.grid)
        keeps = (*self.keeps, ("masked", keep))
        return replace(self, keeps=keeps, files=(*self.files, *files), key=(*self.key, path))

    def with_wavelengths(self, given: list[float] | str) -> Self:
        """Replace the file's wavelengths with a list in nm, or with those of another file."""
        if isinstance(given, str):
            (centres, widths, files), origin = _wavelengths_of(given), f"your `wavelengths`, {redact(given)}"
        else:
            centres, widths, files, origin = np.array(given), None, (), "your `wavelengths`"
        raster = overrides.with_wavelengths(self.raster, self.name, centres, widths, origin)
        return replace(self, raster=raster, files=(*self.files, *files))

    def as_reference(self, role: str, scene: "Opened", given: Decoding) -> Self:
        """Take this as the `white` or the `dark` reference of a scene, and decode it as that is decoded."""
        references.check_fit(role, self.raster, self.name, scene.raster, scene.name)
        raster = self.decoded_with(given).raster
        # A closed shutter may well give zeros, and a reference may hold one value in every band.
        nodata = (
            None if raster.nodata is None else np.where(np.equal(raster.nodata, 0), np.nan, raster.nodata)
        )
        key = (*self.key, repr(given), role)
        return replace(self, raster=replace(raster, nodata=nodata), guess=False, key=key)

    def values(self, rows: slice, cols: slice, sizes: int | Sizes = CHUNK_BYTES) -> da.Array:
        """Return the decoded values of a window, lazily."""
        raster, bands = self.raster, self.raster.shape[0]
        height, width = rows.stop - rows.start, cols.stop - cols.start
        _SIDE.check(max(height, width), self.name)
        _VALUES.check(bands * height * width, self.name)
        decoder = decoder_for(raster, self.name, self.guess)
        label = f"{self.name} with the {self.reader} reader"
        source = Source(label, bands, np.dtype(raster.dtype), raster.read, self.keeps, decoder, raster.block)
        plan = plan_chunks(sizes, rows, cols, raster.block or (1, 1), bands * decoder.dtype.itemsize)
        return lazy_cube(source, *plan, self._located(), self.key)

    def line_mean(self, cols: slice) -> da.Array:
        """Return the mean line of a reference over a scene's columns. A single column serves them all."""
        _, height, width = self.raster.shape
        return references.line_mean(self.values(slice(0, height), cols if width > 1 else slice(0, 1)))

    def encoding(self, others: Mapping[str, "Opened"]) -> dict[str, Any]:
        """Say what a cube was read from and how. `others` are its references, by role."""
        raster = self.raster
        files = dict.fromkeys(redact(file) for part in (self, *others.values()) for file in part._located())
        stored = {key: getattr(raster, key) for key in ("dtype", "scale", "offset", "nodata")}
        stated = {
            "wavelength": raster.wavelength is not None,
            "scale": np.any(np.not_equal(raster.scale, 1)),
            "offset": np.any(raster.offset),
            "nodata": raster.nodata is not None and not np.isnan(raster.nodata).all(),
            "grid": self.grid.placed,
        }
        origins = {k: v for k, v in raster.origins.items() if stated.get(k, True) or v.startswith("your ")}
        origins |= {role: other.name for role, other in others.items()}
        read_from = {"source": self.name, "files": tuple(files), "reader": self.reader}
        return {**read_from, "stored": stored, "origins": origins}

    def _located(self) -> list[str]:
        return list(dict.fromkeys(locate(file, "A reader's file") for file in self.files))


def open_scene(
    path: Any, what: str, options: Mapping[str, Any], offered: Mapping[str, Any]
) -> tuple[Opened, dict[str, Any]]:
    """Read a path or a list of band files. Also return the `offered` options that its reader did not take."""
    listed = path if isinstance(path, list | tuple) else [path]
    if not (paths := tuple(locate(each, what) for each in listed)):
        raise UsageError(f"{what} is an empty list. Give a path, or the path of each band's file.")
    offered, name = {key: value for key, value in offered.items() if value is not None}, redact(paths[0])
    reader, raster, grid = read_raster(paths if len(paths) > 1 else paths[0], options, offered)
    taken = _taken(reader, offered, name)
    origins = {**{key: f"the {reader} reader" for key in ORIGINS if key != "bands"}, **raster.origins}
    raster = replace(raster, origins=origins | {"offset": origins["scale"]})
    key = (paths, reader, options, taken)
    scene = Opened(name, reader, raster, grid, raster.files or paths, tuple(raster.masks.items()), key)
    return scene, {option: value for option, value in offered.items() if option not in taken}


def _taken(reader: str, offered: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Return the options that went to a plugin's reader."""
    plugins = [e for e in _registry.readers() if e.name == reader and e.package != _registry.BUILT_IN]
    taken = {key: value for key, value in offered.items() if plugins and takes(plugins[0], key)}
    for option in taken:
        if option not in inspect.signature(plugins[0].function).parameters:
            warn(
                f"The {reader} reader takes any option, so `{option}` went to it and unmix did not apply it "
                f"to {name}. If the reader has no use for it, it must name the options that it takes."
            )
    return taken


def _open_mask(path: str, grid: Grid) -> tuple[masks.Keep, tuple[str, ...]]:
    if is_vector(path):
        return polygons_on(path, grid), tuple(files_of(path))
    _, raster, mask_grid = read_raster(path, {})
    return masks.raster_mask(raster, mask_grid, redact(path), grid), raster.files or (path,)


def _wavelengths_of(path: str) -> tuple[np.ndarray, np.ndarray | None, tuple[str, ...]]:
    """Return the centres and widths in a header, a text file or a scene, and the files that were read."""
    suffix, start = split_suffix(path)[1].lower(), first_bytes(path, 256).replace(b"\0", b"")
    header = path if suffix == ".hdr" or b"ENVI" in start.split()[:1] else None
    header = header_beside(path) if suffix == ".sli" else header
    files: tuple[str, ...] = (header or path,)
    found: Any
    if header:
        found = load_header(header).wavelengths()
    elif suffix == ".npy" and (listed := _npy_list(path)) is not None:
        found = to_nanometres(listed, None), None
    elif (suffix in _TEXT_SUFFIXES and not product_of(path)) or _is_plain_text(path, start):
        found = read_wavelength_file(path)
    else:
        _, raster, _ = read_raster(path, {})
        found, files = (raster.wavelength, raster.fwhm), raster.files or files
    centres, widths = found
    if centres is None:
        raise UnmixError(f"{redact(path)} states no wavelengths. Give a file that does, or a list of them.")
    return centres, widths, files


def _npy_list(path: str) -> np.ndarray | None:
    """Return the positive numbers that a NumPy file lists, or None if it holds anything else."""
    with suppress(OSError, ValueError, EOFError, SyntaxError, TokenError):
        values = np.squeeze(np.load(path, mmap_mode="r"))
        if values.ndim == 1 and values.dtype.kind in "iuf":
            BANDS.check(len(values), redact(path))
            return np.array(values, np.float64) if (values > 0).all() else None
    return None


def _is_plain_text(path: str, start: bytes) -> bool:
    """Tell a list of numbers from a scene, and from the XML, JSON or MTL file that stands for one."""
    numbers = sum(start.count(mark) for mark in b"0123456789.,; \t\r\n")
    return os.path.isfile(path) and numbers > 0.7 * len(start) and header_beside(path) is None
