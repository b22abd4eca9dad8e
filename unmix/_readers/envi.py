"""ENVI: raw values beside a text header. Users name either."""

import os

from unmix._cube.raster import Raster
from unmix._errors import UnmixError, warn
from unmix._files import limits
from unmix._files.binary import first_bytes, open_binary, read_whole, size_of
from unmix._files.envi_files import (
    data_beside,
    describes_raw_data,
    header_beside,
    load_header,
    refuse_library,
)
from unmix._files.envi_header import Header
from unmix._files.paths import gdal_path, is_virtual, redact, split_suffix
from unmix._files.tiff_layout import is_tiff
from unmix._files.uncompressed import raw_cube
from unmix._geo.map_info import header_dataset, header_grid
from unmix._readers.gdal import read_annotated
from unmix._readers.rasters.band_metadata import describe_bands

# A header named like such a file belongs to another file of the same stem.
_OTHER_FORMATS = {
    *(".tif", ".tiff", ".png", ".jpg", ".jpeg", ".jp2", ".bmp", ".gif", ".vrt", ".nc", ".h5", ".he5", ".hdf"),
    *(".mat", ".npy", ".zip", ".xml", ".json", ".geojson", ".csv", ".txt", ".sta", ".ovr", ".gpkg", ".ntf"),
}
_GZIP = b"\x1f\x8b\x08"


def read_envi(path: str) -> Raster | None:
    """Describe an ENVI cube, given its header or its data."""
    suffix = split_suffix(path)[1].lower()
    header_path = path if suffix == ".hdr" else None if suffix in _OTHER_FORMATS else header_beside(path)
    if header_path is None:
        return None
    header = load_header(header_path)
    refuse_library(header)
    data = data_beside(path, header) if path == header_path else path
    if is_tiff(data) or not describes_raw_data(header):
        return read_annotated(data, header_path)
    shape, dtype, interleave = header.shape, header.dtype, header.interleave
    _refuse_frames(header)
    stream = _checked_stream(header, data)
    sidecar = f"{data}.aux.xml"
    sidecars = (sidecar,) if not is_virtual(data) and os.path.isfile(sidecar) else ()
    with header_dataset(header, read_whole(sidecar, limits.XML_BYTES) if sidecars else b"") as stand_in:
        fields = describe_bands(stand_in, header, header.name, list(stand_in.indexes))
        fields |= header_grid(header, stand_in)
    fields["origins"]["grid"] = os.path.basename(header.name)
    read = raw_cube(stream, shape, dtype, interleave, header.offset)
    return Raster(shape=shape, dtype=dtype, read=read, files=(header_path, data, *sidecars), **fields)


def _refuse_frames(header: Header) -> None:
    for key in ("major frame offsets", "minor frame offsets"):
        if (offsets := header.numbers(key, 2)) is not None and offsets.any():
            raise UnmixError(
                f"{header.name} has `{key}`, which put padding between the values; unmix reads only plain "
                "BSQ, BIL and BIP. Convert the file with gdal_translate."
            )


def _checked_stream(header: Header, data: str) -> str:
    """Return the path that gives the raw bytes, after checking that there are enough of them."""
    name, size = redact(data), size_of(data)
    bands, rows, cols = header.shape
    needed = header.offset + bands * rows * cols * header.dtype.itemsize
    plain = Header(header.name, header.entries | {"file compression": "0"})
    # The flag outlives gunzip, and gzip does not set it, so the bytes decide.
    if first_bytes(data, 3) != _GZIP or (size == needed and not header.compressed):
        plain.check_data(name, size)
        # Padding is harmless, but room for one more row, column or band suggests a wrong size or type.
        if size - needed >= (needed - header.offset) // max(header.shape):
            warn(
                f"{name} holds {size:,} bytes, but {header.name} describes only {needed:,} ({rows} x {cols} "
                f"x {bands}, {header.dtype.name}). If the image looks scrambled, correct the header."
            )
        return data
    stream = f"/vsigzip/{gdal_path(data)}"
    with open_binary(data) as file:
        file.seek(size - 4)
        # A whole gzip file ends with its unpacked size, which spares unpacking it to find out.
        stated = int.from_bytes(file.read(4) or b"", "little")
    if stated != needed % 2**32:
        plain.check_data(f"{name}, unpacked,", size_of(stream))
    return stream
