"""Planet's Tanager in HDF-EOS5: on a map grid (ortho) or as a swath (basic), with its masks beside it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from affine import Affine

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files import hdf5, limits
from unmix._files.wavelengths import to_nanometres, widths_to_nanometres
from unmix._readers.common.claims import reads
from unmix._readers.common.clouds import CloudMask, Unflagged, refuse_cloud_file
from unmix._readers.common.metadata import AS_DELIVERED, number, parse_odl
from unmix._readers.common.swath import swath_grid

_GRID, _SWATH = "HDFEOS/GRIDS/HYP", "HDFEOS/SWATHS/HYP"
_STRUCTURE = "HDFEOS INFORMATION/StructMetadata.0"
_CUBES = ("surface_reflectance", "toa_radiance")
_CLOUDS = ("beta_cloud_mask", "beta_cirrus_mask")


@reads(".h5", ancillary=["*_ortho_beta_udm.*", "*_basic_beta_udm.*", "*_ortho_visual.*"])
def read_tanager(path: str, cloud_mask: CloudMask = False) -> Raster | None:
    """Describe a Tanager scene. `cloud_mask` drops what its cloud and cirrus masks flag."""
    if not hdf5.is_hdf5(path):
        return None
    with hdf5.open_hdf5(path) as file:
        if (group := next((name for name in (_GRID, _SWATH) if name in file), None)) is None:
            return None
        refuse_cloud_file(cloud_mask, path)
        fields = file[group]["Data Fields"]
        if (name := next((name for name in _CUBES if name in fields), None)) is None:
            raise UnmixError(f"{path} is a Tanager file without {' or '.join(_CUBES)}. {AS_DELIVERED}")
        layout = hdf5.Cube(path, fields[name].name, (0, 1, 2)).layout(file)
        (count, *size), attributes = layout["shape"], fields[name].attrs
        masks = {}
        if "nodata_pixels" in fields:
            masks["nodata"] = _unflagged(fields, ["nodata_pixels"], size, path)
        if cloud_mask:
            masks["masked"] = _unflagged(fields, _CLOUDS, size, path)
        return Raster(
            nodata=hdf5.number(attributes.get("_FillValue", -9999), f"_FillValue in {path}"),
            masks=masks,
            files=(path,),
            origins={
                "wavelength": f"the attributes of {name}",
                "nodata": "the attribute _FillValue",
                "grid": "the HDF-EOS metadata" if group == _GRID else "each pixel's latitude and longitude",
            },
            **layout,
            **_bands(attributes, count, path),
            **(_grid(file, size, path) if group == _GRID else _swath(file, size, path)),
        )


def _layers(group: Any, names: Sequence[str], size: list[int], path: str) -> list[Any]:
    for name in names:
        if list(getattr(group[name], "shape", None) or ()) != size:
            raise UnmixError(
                f"{name} in {path} is not of the scene's size, {size[0]} x {size[1]}. {AS_DELIVERED}"
            )
    return [group[name] for name in names]


def _unflagged(fields: Any, names: Sequence[str], size: list[int], path: str) -> Unflagged:
    return Unflagged(hdf5.Layers(path, tuple(layer.name for layer in _layers(fields, names, size, path))))


def _bands(attributes: Any, count: int, path: str) -> dict[str, Any]:
    def listed(key: str) -> np.ndarray:
        return hdf5.numbers(attributes[key], count, f"{key} in {path}")

    centres = listed("wavelengths")
    return {
        "wavelength": to_nanometres(centres, None),
        "fwhm": widths_to_nanometres(listed("fwhm"), centres, None) if "fwhm" in attributes else None,
        "good_band": listed("good_wavelengths") if "good_wavelengths" in attributes else None,
    }


def _grid(file: Any, size: list[int], path: str) -> dict[str, Any]:
    structure = parse_odl(hdf5.text(file[_STRUCTURE]), f"{_STRUCTURE} in {path}", "HDF-EOS metadata")
    grids = [grid for grid in structure["GridStructure"].values() if isinstance(grid, dict)]
    grid = next((grid for grid in grids if grid.get("GridName") == "HYP"), grids[0] if grids else {})

    def corner(key: str) -> tuple[float, float]:
        x, _, y = str(grid[key]).strip("()").partition(",")
        return number(x, key, path), number(y, key, path)

    if [
        number(grid.get(key, own), key, path) for key, own in zip(("YDim", "XDim"), size, strict=True)
    ] != size:
        raise UnmixError(f"The grid that {path} states is not of its cube's size. {AS_DELIVERED}")
    (left, top), (right, bottom) = corner("UpperLeftPointMtrs"), corner("LowerRightMtrs")
    code = hdf5.number(file[_GRID].attrs["epsg_code"], f"epsg_code in {path}")
    transform = Affine((right - left) / size[1], 0, left, 0, (bottom - top) / size[0], top)
    return {"crs": f"EPSG:{code:.0f}", "transform": transform}


def _swath(file: Any, size: list[int], path: str) -> dict[str, Any]:
    limits.LOOKUP_CELLS.check(size[0] * size[1], path)
    north, east = _layers(file[_SWATH]["Geolocation Fields"], ("Latitude", "Longitude"), size, path)
    return swath_grid(north[()], east[()], path)
