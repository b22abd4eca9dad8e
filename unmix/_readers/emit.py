"""EMIT L2A reflectance: a swath, with the lookup table that puts it on the map."""

import os
import re
from typing import Any

import numpy as np
from affine import Affine

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files import hdf5, limits
from unmix._readers.common.claims import reads
from unmix._readers.common.clouds import CloudMask, Flags, Unflagged, cloud_files
from unmix._readers.common.delivery import beside

_BANDS = "sensor_band_parameters"
# The other layers mark water or guessed haze, sum up the rest, or hold values.
_CLOUD_LAYERS = ("cloud flag", "cirrus flag", "dilated cloud flag", "spacecraft flag", "spectf-cloud flag")
_TIME = re.compile(r"\d{8}T\d{6}")
_ORIGINS = {"wavelength": _BANDS, "nodata": "the attribute _FillValue", "grid": "the file's lookup table"}


@reads(".nc", ancillary=[f"EMIT_L??_{kind}_*" for kind in ("MASK", "RFLUNCERT", "OBS")])
def read_emit(path: str, cloud_mask: CloudMask = False) -> Raster | None:
    """Describe an EMIT swath. `cloud_mask` is the path of its MASK file, or True to find that beside it."""
    if not hdf5.is_hdf5(path):
        return None
    with hdf5.open_hdf5(path) as file:
        if _BANDS not in file or "location/glt_x" not in file:
            return None
        cube = hdf5.Cube(path, _variable(file, path), (2, 0, 1))
        layout = cube.layout(file)
        fields = _bands(file, layout["shape"][0], path) | _map(file, path)
        fill = file[cube.dataset].attrs.get("_FillValue")
        nodata = -9999.0 if fill is None else hdf5.number(fill, f"_FillValue of {path}")
    masks, files = {}, [path]
    if cloud_mask:
        files += _mask_file(path, cloud_mask)
        masks["masked"] = _clouds(files[-1], layout["shape"][1:], fields["transform"])
    return Raster(nodata=nodata, masks=masks, files=tuple(files), origins=_ORIGINS, **layout, **fields)


def _variable(file: Any, path: str) -> str:
    for name in ("reflectance", "radiance"):
        if name in file:
            return name
    if "mask" in file:
        raise UnmixError(
            f"{path} is an EMIT mask file: it holds cloud flags, not spectra. "
            "Open the RFL file, and give this one as its cloud mask."
        )
    held = ", ".join(name for name in file if getattr(file[name], "ndim", 0) == 3) or "no cube"
    raise UnmixError(f"{path} is an EMIT file that holds {held}, not reflectance. Open the RFL file.")


def _bands(file: Any, count: int, path: str) -> dict[str, Any]:
    names = {"wavelength": "wavelengths", "fwhm": "fwhm", "good_band": "good_wavelengths"}
    return {
        field: hdf5.numbers(file[_BANDS][name], count, f"{name} in {path}")
        for field, name in names.items()
        if name in file[_BANDS]
    }


def _transform(file: Any, path: str) -> Affine:
    return Affine.from_gdal(*hdf5.numbers(file.attrs["geotransform"], 6, f"geotransform of {path}").tolist())


def _map(file: Any, path: str) -> dict[str, Any]:
    tables = [file["location/glt_y"], file["location/glt_x"]]
    limits.LOOKUP_CELLS.check(max(table.size for table in tables), path)
    return {
        "crs": hdf5.text(file.attrs["spatial_ref"]),
        "transform": _transform(file, path),
        # The table counts from 1, and has 0 or a fill value for an empty cell.
        "lookup": tuple(np.nan_to_num(table[()]).astype(np.int32) - 1 for table in tables),
    }


def _mask_file(path: str, cloud_mask: CloudMask) -> list[str]:
    """Find the MASK file of the same name, or else the newest of the same time: their versions may differ."""
    name = os.path.basename(path)
    twin = re.sub(r"L2A_RFL|L1B_RAD", "L2A_MASK", name).replace("_RFL_", "_MASK_")
    masks = {os.path.basename(file): file for file in beside(path) if file != path}
    times = [rf"EMIT_L2A_MASK_\d+_{time}.*\.nc" for time in _TIME.findall(name)[:1]]
    alike = [file for other, file in masks.items() if any(re.fullmatch(time, other) for time in times)]
    found = [masks[twin]] if twin in masks else alike[-1:]
    return list(cloud_files(cloud_mask, found, path, "its MASK file" if twin == name else twin))


def _clouds(path: str, shape: tuple[int, int], transform: Affine) -> Unflagged:
    limits.file_size(path)
    wrong = UnmixError(f"{path} is not an EMIT mask file with cloud flags. Give the scene's MASK file.")
    if not hdf5.is_hdf5(path):
        raise wrong
    with hdf5.open_hdf5(path) as file:
        if "mask" not in file or f"{_BANDS}/mask_bands" not in file:
            raise wrong
        layers = hdf5.Cube(path, "mask", (2, 0, 1))
        count, *found = layers.layout(file)["shape"]
        names = [hdf5.text(name).lower() for name in hdf5.small(file[_BANDS]["mask_bands"])]
        # Nearly all scenes have one size, so that alone would let another scene's mask through.
        elsewhere = "geotransform" in file.attrs and not _transform(file, path).almost_equals(transform)
    if tuple(found) != shape or elsewhere:
        raise UnmixError(
            f"{path} covers {found[0]} x {found[1]} pixels{' elsewhere' if elsewhere else ''}, and the scene "
            f"{shape[0]} x {shape[1]}. Give the MASK file of the same scene."
        )
    flags = [index for index, name in enumerate(names[:count]) if name in _CLOUD_LAYERS]
    if not flags:
        raise wrong
    return Unflagged(layers, Flags(layers=tuple(flags)))
