"""A TIFF that has a page for each band, as lab cameras, ImageJ and tifffile write it."""

import html
import math
import re
import struct
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import rasterio
from rasterio.windows import Window

from unmix._cube.band_names import real_names, wavelengths_in
from unmix._cube.raster import Raster
from unmix._errors import UnmixError, warn
from unmix._files.datasets import gdal_settings
from unmix._files.limits import Limit
from unmix._files.paths import gdal_path, redact
from unmix._files.tiff_layout import _open_tiff
from unmix._files.uncompressed import raw_cube
from unmix._readers.common.band_axis import bands_first, find_band_axis, in_stored_order

_PAGES = Limit(10_000, "pages", "a TIFF", "Save it as one image with bands, or as ENVI.")
# The bits of a page's type that mark an overview and a mask.
_DERIVED = 0b101


@dataclass(frozen=True)
class _Layout:
    """The pages that are like the first. `start` is where their values lie in one plain run, if they do."""

    shape: tuple[int, int, int]
    dtype: np.dtype
    directories: tuple[int, ...]
    start: int | None
    labels: list[str]
    unnamed_axes: bool


@dataclass(frozen=True, repr=False)
class _Pages:
    path: str
    directories: tuple[int, ...]
    shape: tuple[int, int, int]
    axis: int

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        pages, down, across = in_stored_order(self.axis, rows, cols)
        window = Window.from_slices(down, across, *self.shape[1:])
        return np.moveaxis(np.stack([self.page(at, window) for at in self.directories[pages]]), self.axis, 0)

    def page(self, directory: int, window: Window | None = None) -> np.ndarray:
        with gdal_settings(), rasterio.open(f"GTIFF_DIR:off:{directory}:{gdal_path(self.path)}") as dataset:
            return np.asarray(dataset.read(1, window=window))

    def sample(self, indexes: list[np.ndarray]) -> np.ndarray:
        return np.array([self.page(self.directories[k])[np.ix_(*indexes[1:])] for k in indexes[0]])


def with_pages(first: Raster, path: str, band_axis: Any, listed: int) -> Raster | None:
    """Extend a one-band TIFF's first page to all its pages, if it has several. GDAL has `listed` so many."""
    name = redact(path)
    try:
        with _open_tiff(path) as tiff:
            layout = _layout(tiff, name)
    except UnmixError:
        raise
    except Exception:  # GDAL has read the first page, and may know a variant that tifffile does not.
        if listed > 1:
            warn(f"Only the first of the {listed} pages of {name} can be read. Save them as one image.")
        return None
    if layout is None:
        return None
    pages = _Pages(path, layout.directories, layout.shape, 0)
    axis, note = 0, "one on each page"
    if band_axis is not None or (layout.unnamed_axes and len(layout.directories) == layout.shape[0]):
        axis, note = find_band_axis(layout.shape, 0, pages.sample, name, band_axis)
    shape = bands_first(layout.shape, axis)
    read: Any = replace(pages, axis=axis)
    if layout.start is not None:
        read = raw_cube(path, shape, layout.dtype, ("bsq", "bil", "bip")[axis], layout.start)
    labels = layout.labels if axis == 0 and len(layout.labels) == shape[0] else [""] * shape[0]
    origins = {**first.origins, "wavelength": "the pages' names", "bands": note}
    described: dict[str, Any] = {
        "wavelength": wavelengths_in(labels),
        "band_names": real_names(labels),
        "origins": origins,
    }
    block = first.block if axis == 0 and layout.start is None else None
    return replace(
        first, shape=shape, read=read, block=block, fwhm=None, good_band=None, masks={}, **described
    )


def _layout(tiff: Any, name: str) -> _Layout | None:
    _PAGES.check(len(tiff.pages), name)
    images = [page for page in tiff.pages if not page.subfiletype & _DERIVED]
    first = images[0]
    pages = [page for page in images if (page.shape, page.dtype) == (first.shape, first.dtype)]
    # ImageJ lists only the first page of a large stack, and states how many follow it.
    count = max(len(pages), int((tiff.imagej_metadata or {}).get("images", 1)))
    end = max(
        at + size for page in pages for at, size in zip(page.dataoffsets, page.databytecounts, strict=True)
    )
    if count > len(pages):
        end = first.dataoffsets[0] + count * first.nbytes
    if _next_directory(tiff) or end > tiff.filehandle.size:
        raise UnmixError(f"{name} ends before its last page does. The copy is probably incomplete.")
    if len(pages) < len(images):
        warn(
            f"{name} has {len(images)} pages, and only the {len(pages)} of the first one's size and type are "
            "read. If the others are bands too, save them alike."
        )
    if count == 1:
        return None
    series, shape = tiff.series[0], (count, first.imagelength, first.imagewidth)
    if sum(size > 1 for size in series.shape) > 3:
        raise UnmixError(
            f"{name} is a stack of the shape {series.shape}, but a scene has only bands, rows and columns. "
            "Save one time or depth of it."
        )
    whole = math.prod(series.shape) == math.prod(shape) and first.photometric <= 1
    start = series.dataoffset if whole else None
    if start is None and count > len(pages):
        raise UnmixError(f"{name} has {len(pages)} of the {count} pages that it promises. Export it again.")
    dtype = first.dtype.newbyteorder(tiff.byteorder)
    unnamed_axes = series.kind == "shaped" and series.axes[0] == "Q"
    return _Layout(shape, dtype, tuple(p.offset for p in pages), start, _labels(tiff, pages), unnamed_axes)


def _labels(tiff: Any, pages: list[Any]) -> list[str]:
    """Return what ImageJ, OME or the pages themselves call the pages."""
    if labels := (tiff.imagej_metadata or {}).get("Labels"):
        return list(map(str, labels))
    if tiff.is_ome:
        channels = re.findall(r"<(?:\w+:)?Channel\s[^<>]*", tiff.ome_metadata)
        found = [dict(re.findall(r'\s(\w+)="([^"]*)"', channel)) for channel in channels]
        if all("EmissionWavelength" in each for each in found):
            return [
                f"{each['EmissionWavelength']} {each.get('EmissionWavelengthUnit', 'nm')}" for each in found
            ]
        return [html.unescape(each.get("Name", "")) for each in found]
    return [str(page.tags.valueof("PageName", "") or page.description) for page in pages]


def _next_directory(tiff: Any) -> bool:
    """Tell whether the last page that could be read points to another."""
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    raw = tiff.filehandle.read(tiff.tiff.offsetsize)
    return (
        len(raw) < tiff.tiff.offsetsize
        or struct.unpack(tiff.tiff.offsetformat, raw)[0] >= tiff.filehandle.size
    )
