"""What the names of Landsat Collection 2 files tell without their MTL: the sensor's bands and the factors."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unmix._cube.raster import Raster

NAME = re.compile(r"L([COTE])\d\d_L2S[PR]_\d{6}_\d{8}_\d{8}_02_\w\w", re.I)
_BAND = re.compile(NAME.pattern + r"_SR_(B\d)(?!\d)", re.I)
SCALE, OFFSET, FIXED = 2.75e-5, -0.2, "the fixed factors of Collection 2"

# The product states no wavelengths. These are the centre and the width of each band in nm, rounded.
_OLI = {"B1": (440, 20), "B2": (480, 60), "B3": (560, 60), "B4": (650, 40), "B5": (870, 30)}
_OLI |= {"B6": (1610, 90), "B7": (2200, 190)}
_TM = {"B1": (490, 70), "B2": (560, 80), "B3": (660, 60), "B4": (830, 140), "B5": (1650, 200)}
_TM |= {"B7": (2220, 270)}
SENSORS = {"OLI": _OLI, "TM": _TM, "ETM": _TM | {"B7": (2200, 270)}}
_SENSOR_LETTERS = {"C": "OLI", "O": "OLI", "T": "TM", "E": "ETM"}


def sensor_of(path: str) -> str:
    """Return the sensor of a file that has the name it was delivered with."""
    return _SENSOR_LETTERS[os.path.basename(path)[1].upper()]


def completed(raster: Raster, paths: Sequence[str]) -> Raster:
    """Add what a stack of files leaves out, if each has a Landsat band's whole name within its own."""
    parts = [part for path in paths if (part := _BAND.search(os.path.basename(path)))]
    if not len(parts) == len(paths) == raster.shape[0]:
        return raster
    sensors, names = [sensor_of(part[0]) for part in parts], [part[2].upper() for part in parts]
    bands = [
        SENSORS[sensor][name] for sensor, name in zip(sensors, names, strict=True) if name in SENSORS[sensor]
    ]
    # The same band of several dates is no spectrum.
    if len(set(bands)) < len(paths):
        return raster
    wavelength, fwhm = np.transpose(bands)
    if raster.wavelength is None:
        origins = {**raster.origins, "wavelength": f"the nominal bands of {sensors[0]}"}
        raster = replace(raster, wavelength=wavelength, band_names=names, origins=origins)
    if raster.fwhm is None:
        raster = replace(raster, fwhm=fwhm)
    if np.dtype(raster.dtype).kind not in "iu" or np.any(np.not_equal(raster.scale, 1)):
        return raster
    origins = {**raster.origins, "scale": FIXED, "nodata": "Landsat's fill value"}
    return replace(raster, scale=SCALE, offset=OFFSET, nodata=0, nodata_by_band=True, origins=origins)
