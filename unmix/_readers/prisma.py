"""PRISMA L2D: geocoded reflectance, as one cube for each of two detectors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files import hdf5
from unmix._readers.common.claims import reads

_SWATHS, _SWATH = "HDFEOS/SWATHS", "PRS_L2D_HCO"
_DETECTORS = ("Vnir", "Swir")
_PIXEL = 30.0


@dataclass(frozen=True, eq=False)
class _Joined:
    """The bands of both detectors; `slots` picks and orders them."""

    cubes: tuple[hdf5.Cube, ...]
    slots: np.ndarray

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        return np.concatenate([cube(rows, cols) for cube in self.cubes])[self.slots]


@reads(".he5")
def read_prisma(path: str) -> Raster | None:
    """Describe a PRISMA L2D file, with its bands in order of wavelength and without the unused slots."""
    if not hdf5.is_hdf5(path):
        return None
    with hdf5.open_hdf5(path) as file:
        swaths = [name for name in file.get(_SWATHS, ()) if name.startswith("PRS_")]
        if not swaths:
            return None
        if _SWATH not in swaths:
            raise UnmixError(
                f"{path} is a PRISMA {swaths[0].split('_')[1]} product, but only L2D is on a map grid. "
                "Order the scene as L2D."
            )
        names = (f"{_SWATHS}/{_SWATH}/Data Fields/{detector.upper()}_Cube" for detector in _DETECTORS)
        cubes = tuple(hdf5.Cube(path, name, (1, 0, 2)) for name in names)
        vnir, swir = (cube.layout(file) for cube in cubes)
        if vnir["shape"][1:] != swir["shape"][1:]:
            raise UnmixError(
                f"{path} has a VNIR cube of {vnir['shape'][1:]} pixels and a SWIR cube of "
                f"{swir['shape'][1:]}, but they must be equal. Use the file as delivered."
            )
        counts = vnir["shape"][0], swir["shape"][0]
        bands = np.hstack([_bands(file.attrs, *each, path) for each in zip(_DETECTORS, counts, strict=True)])
        code, x, y = (
            hdf5.number(file.attrs[key], f"{key} in {path}")
            for key in ("Epsg_Code", "Product_ULcorner_easting", "Product_ULcorner_northing")
        )
    order = np.argsort(bands[0], kind="stable")
    slots = order[bands[0, order] > 0]
    if not slots.size:
        raise UnmixError(f"{path} lists no wavelength above zero, so none of its bands is in use.")
    wavelength, fwhm, scale, offset = bands[:, slots]
    return Raster(
        shape=(len(slots), vnir["shape"][1], vnir["shape"][2]),
        dtype=np.result_type(vnir["dtype"], swir["dtype"]),
        read=_Joined(cubes, slots),
        block=vnir["block"],
        scale=scale,
        offset=offset,
        nodata=0,
        wavelength=wavelength,
        fwhm=None if np.isnan(fwhm).all() else fwhm,
        crs=f"EPSG:{int(code)}",
        # The stated corner is the centre of the first pixel.
        transform=Affine(_PIXEL, 0, x - _PIXEL / 2, 0, -_PIXEL, y + _PIXEL / 2),
        files=(path,),
        origins={
            "wavelength": "the attributes List_Cw_Vnir and List_Cw_Swir",
            "scale": "the L2Scale attributes",
            "nodata": "PRISMA's fill value",
            "grid": "the product's corner and EPSG code",
        },
    )


def _bands(attributes: Any, detector: str, count: int, path: str) -> np.ndarray:
    """Return the wavelength, width, scale and offset of each slot of a detector, as rows."""

    def listed(key: str, size: int) -> np.ndarray:
        return np.resize(hdf5.numbers(attributes[key], size, f"{key} in {path}"), count)

    low, high = listed(f"L2Scale{detector}Min", 1), listed(f"L2Scale{detector}Max", 1)
    widths = f"List_Fwhm_{detector}"
    fwhm = listed(widths, count) if widths in attributes else np.full(count, np.nan)
    return np.array([listed(f"List_Cw_{detector}", count), fwhm, (high - low) / 65535, low])
