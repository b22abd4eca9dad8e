"""NEON's airborne reflectance in HDF5: tiles and flight lines."""

import re
from typing import Any

import numpy as np

from unmix._cube.raster import Raster
from unmix._errors import UnmixError
from unmix._files import hdf5
from unmix._files.text import quoted
from unmix._files.wavelengths import to_nanometres, widths_to_nanometres
from unmix._geo.map_info import placed
from unmix._readers.common.claims import reads

_DATA = "Reflectance/Reflectance_Data"
# Where NEON's files say that water vapour leaves no signal, in nm. Subsets often lose the attributes.
_WATER_VAPOUR = ((1340, 1445), (1790, 1955))


@reads(".h5")
def read_neon(path: str) -> Raster | None:
    """Describe a NEON reflectance file."""
    if not hdf5.is_hdf5(path):
        return None
    with hdf5.open_hdf5(path) as file:
        site = next((name for name, item in file.items() if hasattr(item, "keys") and _DATA in item), None)
        if site is None:
            return None
        cube = hdf5.Cube(path, f"{site}/{_DATA}", (2, 0, 1))
        layout, group = cube.layout(file), file[site]["Reflectance"]
        attributes = file[cube.dataset].attrs
        divisor = hdf5.number(attributes.get("Scale_Factor", 1), f"Scale_Factor in {path}")
        if not 0 < divisor < np.inf:
            raise UnmixError(f"{path} has the Scale_Factor {divisor:g}, but it must be positive.")
        return Raster(
            scale=1 / divisor,
            nodata=hdf5.number(attributes.get("Data_Ignore_Value", -9999), f"Data_Ignore_Value in {path}"),
            files=(path,),
            origins={
                "wavelength": "Metadata/Spectral_Data",
                "scale": "the attribute Scale_Factor",
                "nodata": "the attribute Data_Ignore_Value",
                "grid": "Metadata/Coordinate_System",
            },
            **layout,
            **_bands(group, layout["shape"][0], path),
            **_grid(group.get("Metadata/Coordinate_System", {}), path),
        )


def _bands(group: Any, count: int, path: str) -> dict[str, Any]:
    spectral = group["Metadata/Spectral_Data"]
    centres = hdf5.numbers(spectral["Wavelength"], count, f"Wavelength in {path}")
    wavelength = to_nanometres(centres, None)
    fields = {"wavelength": wavelength}
    if "FWHM" in spectral:
        widths = hdf5.numbers(spectral["FWHM"], count, f"FWHM in {path}")
        fields["fwhm"] = widths_to_nanometres(widths, centres, None)
    if wavelength is not None:
        keys = [key for key in group.attrs if re.fullmatch(r"Band_Window_\d+_Nanometers", key)]
        stated = [hdf5.numbers(group.attrs[key], 2, f"{key} in {path}") for key in keys]
        low, high = np.transpose(stated or _WATER_VAPOUR)
        fields["good_band"] = np.all((wavelength[:, None] < low) | (wavelength[:, None] > high), axis=1)
    return fields


def _grid(system: Any, path: str) -> dict[str, Any]:
    if "Map_Info" not in system:
        return {}
    text = hdf5.text(system["Map_Info"])
    fields = [field.strip() for field in text.strip("{}").split(",")]
    try:
        col, row, x, y, width, height = map(float, fields[1:7])
        # After the units comes the rotation, with or without its name.
        turn = re.search(r"(?:rotation\s*=|units\s*=\s*\w+\s*,)\s*([-+.\d]+)", text, re.IGNORECASE)
        angle = float(turn[1]) if turn else 0.0
        if "EPSG Code" in system:
            code = int(hdf5.number(system["EPSG Code"], f"EPSG Code in {path}"))
        else:
            code = (32700 if fields[8].lower() == "south" else 32600) + int(fields[7])
    except (IndexError, ValueError):
        raise UnmixError(
            f"{path} has the Map_Info {quoted(text)}, which gives no position and pixel size. "
            "Use the file as delivered."
        ) from None
    return {"crs": f"EPSG:{code}", "transform": placed(col, row, x, y, width, height, angle)}
