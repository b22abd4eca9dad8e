"""GeoTIFF, and whatever else GDAL reads."""

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.windows import Window

from unmix._cube.band_names import is_quality_layer
from unmix._cube.chunking import CHUNK_BYTES
from unmix._cube.raster import Raster
from unmix._errors import UnmixError, warn
from unmix._files import limits
from unmix._files.binary import open_binary, size_of
from unmix._files.datasets import open_dataset
from unmix._files.deflated import Deflated
from unmix._files.envi_files import (
    data_beside,
    describes_raw_data,
    header_beside,
    load_header,
    refuse_library,
)
from unmix._files.envi_header import RAW_SUFFIXES, Header
from unmix._files.paths import is_virtual, redact, split_suffix
from unmix._files.tiff_layout import inspect_tiff, is_tiff
from unmix._files.uncompressed import Uncompressed
from unmix._geo.map_info import describe_grid, header_dataset, header_grid
from unmix._readers.rasters.band_metadata import describe_bands
from unmix._readers.rasters.named_axes import check_axes, is_top_down
from unmix._readers.rasters.tiff_pages import with_pages
from unmix._readers.rasters.vrt import with_sources


@dataclass(frozen=True, repr=False)
class _Bands:
    path: str
    indexes: list[int]
    dtype: np.dtype
    top_down: bool = False

    def _opened(self) -> AbstractContextManager[Any]:
        order = {"GDAL_NETCDF_BOTTOMUP": "NO"} if self.top_down else {}
        # GDAL's other route through a raw file pads a short one with zeros.
        return open_dataset(self.path, GDAL_ONE_BIG_READ="NO", **order)

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        window = Window.from_slices(rows, cols)
        shape = (len(self.indexes), window.height, window.width)
        with self._opened() as dataset:
            if len(set(dataset.dtypes)) > 1:  # rasterio reads bands together only if they have one type.
                return np.stack([dataset.read(i, window=window, out_dtype=self.dtype) for i in self.indexes])
            return dataset.read(self.indexes, window=window, out=np.empty(shape, self.dtype))

    def by_bands(self, rows: slice, cols: slice, count: int) -> Iterator[np.ndarray]:
        """Yield a window `count` bands at a time. GDAL keeps the block that it decoded last."""
        window = Window.from_slices(rows, cols)
        with self._opened() as dataset:
            count = count if len(set(dataset.dtypes)) == 1 else 1
            for first in range(0, len(self.indexes), count):
                yield dataset.read(self.indexes[first : first + count], window=window, out_dtype=self.dtype)


@dataclass(frozen=True, repr=False)
class _Valid:
    """The pixels that an alpha band, or else the dataset's mask, marks as data."""

    path: str
    alpha: int | None

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        with open_dataset(self.path) as dataset:
            read = dataset.read_masks if self.alpha is None else dataset.read
            return read(self.alpha or 1, window=Window.from_slices(rows, cols)) != 0


def read_gdal(path: str, band_axis: Any = None) -> Raster:
    """Describe any raster that GDAL reads, with what an ENVI header beside it adds."""
    return read_annotated(path, header_beside(path), band_axis)


def read_layers(path: str) -> Raster:
    """Describe a file of flags as it is stored. GDAL takes the fourth of four such layers for alpha."""
    raster = read_gdal(path)
    with open_dataset(path) as dataset:
        shape, indexes = (dataset.count, *dataset.shape), list(dataset.indexes)
    if len(indexes) <= raster.shape[0]:
        return raster
    read = _Bands(path, indexes, np.dtype(raster.dtype))
    grid = {"crs": raster.crs, "transform": raster.transform}
    return Raster(shape=shape, dtype=raster.dtype, read=read, files=raster.files, **grid)


def read_annotated(path: str, header_path: str | None, band_axis: Any = None) -> Raster:
    """Describe a raster that GDAL reads, with what a given ENVI header adds. `band_axis` is for pages."""
    name = redact(path)
    if is_virtual(path) or os.path.isfile(path):
        with open_binary(path):  # Says why a file is out of reach more plainly than GDAL does.
            if not size_of(path):
                raise UnmixError(f"{name} is empty (0 bytes). The copy is probably incomplete.")
    tiff = is_tiff(path)
    direct = inspect_tiff(path) if tiff else None
    try:
        with open_dataset(path) as dataset:
            raster = _describe(dataset, path, header_path, direct)
            paged = None
            if tiff and dataset.count == 1:
                paged = with_pages(raster, path, band_axis, len(dataset.subdatasets))
    except UnmixError as error:
        if header_path and not tiff:
            refuse_library(load_header(header_path))
        if tiff and str(error).startswith("Cannot read") and "TIFF" in str(error):
            size = limits.describe_size(size_of(path))
            raise UnmixError(
                f"{error} It holds {size}; the copy is probably incomplete or damaged."
            ) from None
        raise
    if band_axis is not None and paged is None:
        raise UnmixError(f"{name} says which of its axes holds the bands. Leave out `band_axis`.")
    return paged or raster


def _describe(
    dataset: Any, path: str, header_path: str | None, direct: Uncompressed | Deflated | None
) -> Raster:
    name = redact(path)
    _check_bands(dataset, name)
    check_axes(dataset, name)
    if dataset.driver == "VRT":
        _check_sources(dataset.files[1:])
    alpha, note = _alpha(dataset)
    indexes = [index for index in dataset.indexes if index != alpha]
    dtype = np.result_type(*set(dataset.dtypes))
    header = _matching_header(dataset, path, header_path)
    bands, grid = describe_bands(dataset, header, name, indexes), describe_grid(dataset)
    bands["origins"] |= {"grid": _grid_origin(dataset), **({"bands": note} if note else {})}
    if header and not (grid.get("transform") or grid.get("gcps") or grid["rpcs"]):
        with header_dataset(header) as stand_in:
            grid, bands["origins"]["grid"] = header_grid(header, stand_in), os.path.basename(header.name)
    read: Any = _Bands(path, indexes, dtype, top_down=header is None and is_top_down(dataset))
    block = dataset.block_shapes[0]
    if direct and dataset.driver == "GTiff" and alpha is None and direct.dtype.name == dtype.name:
        if isinstance(direct, Deflated):
            read = replace(direct, otherwise=read)
        else:
            read, block = direct, _direct_block(direct, dataset)
    flags = dataset.mask_flag_enums[0]
    masked = alpha is not None or (MaskFlags.per_dataset in flags and MaskFlags.alpha not in flags)
    # GDAL lists a VRT's sources and any sidecars. It spells a URL its own way, so ours stands for that.
    files = (
        [path]
        if is_virtual(path)
        else [os.path.abspath(f) if os.path.exists(f) else f for f in dataset.files]
    )
    raster = Raster(
        shape=(len(indexes), dataset.height, dataset.width),
        dtype=dtype,
        read=read,
        block=block,
        masks={"nodata": _Valid(path, alpha)} if masked else {},
        files=(*files, *([header_path] if header and header_path else [])),
        **bands,
        **grid,
    )
    xml = dataset.tags(ns="xml:VRT").get("xml:VRT") if dataset.driver == "VRT" else None
    return with_sources(raster, path, xml, indexes) if xml else raster


def _grid_origin(dataset: Any) -> str:
    """Name the world file that GDAL has read, if it has read one."""
    worlds = [f for f in dataset.files[1:] if re.search(r"\.(tiff?w|tfw|j2w|jgw|pgw|wld)$", f, re.I)]
    return os.path.basename(worlds[0]) if worlds else "the file's own georeferencing"


def _check_bands(dataset: Any, name: str) -> None:
    if not dataset.count:
        parts = dataset.subdatasets
        advice = (
            f"Name one of its {len(parts)} parts, such as {redact(parts[0])}." if parts else "Name a scene."
        )
        raise UnmixError(f"{name} has no bands of its own, and is not a product that unmix knows. {advice}")
    limits.BANDS.check(dataset.count, name)
    if dataset.driver == "GTiff" and len(dataset.subdatasets) > 1 < dataset.count:
        warn(
            f"{name} has {len(dataset.subdatasets)} pages of several bands, and only the first is read. "
            f"To read another, name it as GTIFF_DIR:2:{name}."
        )
    if any("complex" in dtype for dtype in dataset.dtypes):
        raise UnmixError(f"{name} holds complex numbers, but spectra are real. Save their magnitude instead.")


def _check_sources(files: list[str]) -> None:
    """Refuse a truncated ENVI file behind a VRT, which GDAL would pad with zeros."""
    for file in files:
        if split_suffix(file)[1].lower() in RAW_SUFFIXES and not is_virtual(file) and not is_tiff(file):
            header_path = header_beside(file)
            if header_path and describes_raw_data(header := load_header(header_path)):
                header.check_data(file)


def _alpha(dataset: Any) -> tuple[int | None, str]:
    """Return the index of the alpha band if there is one, and a note on the band that is tagged as that."""
    found = [index for index, kind in enumerate(dataset.colorinterp, 1) if kind == ColorInterp.alpha]
    if not found or dataset.count == 1:
        return None, ""
    # GDAL calls the fourth of four 8-bit bands alpha unless told otherwise, even when it is near infrared.
    index, name = found[-1], dataset.descriptions[found[-1] - 1] or ""
    if any(key.lower() == "wavelength" for key in dataset.tags(index)):
        return None, f"band {index} is tagged as alpha, but has a wavelength and is read as a band"
    if not is_quality_layer(name) and _varies(dataset, index):
        return None, f"band {index} is tagged as alpha, but varies like an image and is read as a band"
    return index, f"band {index} is alpha, and is read as a mask"


def _varies(dataset: Any, index: int) -> bool:
    """Tell an image from a mask by a few patches. Most of what a mask shows has one value."""
    rows, cols = (np.unique(np.linspace(0, max(0, size - 32), 6).astype(int)[1:-1]) for size in dataset.shape)
    patches = [dataset.read(index, window=Window(col, row, 32, 32)).ravel() for row in rows for col in cols]
    values = np.concatenate(patches)
    counts = np.unique(values[values > 0], return_counts=True)[1]
    return len(counts) > 4 and bool(counts.max() < counts.sum() / 2)


def _matching_header(dataset: Any, path: str, header_path: str | None) -> Header | None:
    """Load the header, unless it belongs to a raw file of the same name, whose scale may differ."""
    if header_path is None:
        return None
    header = load_header(header_path)
    if header.is_library:
        return None
    if describes_raw_data(header):
        try:
            if data_beside(header_path, header) != path:
                return None
        except UnmixError:
            if not is_virtual(path):
                return None
    if header.shape != (dataset.count, *dataset.shape):
        described, found = (" x ".join(map(str, s)) for s in (header.shape, (dataset.count, *dataset.shape)))
        warn(
            f"{header.name} describes {described} (bands, rows, columns), but {redact(path)} is {found}. "
            "The header is ignored, with any wavelengths and scale in it."
        )
        return None
    return header


def _direct_block(direct: Uncompressed, dataset: Any) -> tuple[int, int]:
    """Return a row of a strip, or an even share of a tile: any rows of either can be read alone."""
    rows, cols = direct.tile
    if cols >= dataset.width and rows * cols * dataset.count * 4 > CHUNK_BYTES:
        return 1, cols
    while rows % 2 == 0 and rows * cols * dataset.count * max(4, direct.dtype.itemsize) > CHUNK_BYTES:
        rows //= 2
    return rows, cols
