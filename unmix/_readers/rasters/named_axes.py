"""NetCDF and HDF5 arrays as GDAL reads them, which takes the last two axes for rows and columns."""

import re
from typing import Any

from unmix._errors import UnmixError, warn

_SPATIAL = re.compile(
    r"(ortho_)?[xy]|lat(itude)?|lon(gitude)?|northing|easting|(row|col|column|line|sample)s?"
    r"|(down|cross|along|across)_?track",
    re.I,
)
_SPECTRAL = re.compile(r"wavelengths?|wl|wvl", re.I)
_NAMED_BANDS = re.compile(r"wave|wv?l|band|channel|spectr", re.I)


def _band_axes(dataset: Any) -> list[str]:
    return re.findall(r"[^{},]+", dataset.tags().get("NETCDF_DIM_EXTRA", ""))


def check_axes(dataset: Any, name: str) -> None:
    """Refuse an array whose rows would be read as bands, and warn where its axes have no names to tell."""
    advice = "save it as (band, y, x), or load it in Python and give the array to unmix.extract."
    for axis in filter(_SPATIAL.fullmatch, _band_axes(dataset)):
        raise UnmixError(f"{name} has {axis!r} as its first axis, which would be read as the bands: {advice}")
    unnamed = dataset.driver == "HDF5Image" or (dataset.driver == "netCDF" and dataset.transform.is_identity)
    if unnamed and dataset.count > 1 and not any(map(_NAMED_BANDS.match, _band_axes(dataset))):
        warn(
            f"{name} does not say which axis holds the bands, so it is read as {dataset.count} bands of "
            f"{dataset.height} x {dataset.width} pixels. If that is wrong, {advice}"
        )


def is_top_down(dataset: Any) -> bool:
    """Tell whether nothing says that a NetCDF array's last row comes first, as GDAL assumes and writes."""
    unplaced = dataset.driver == "netCDF" and dataset.transform.is_identity
    return unplaced and "NC_GLOBAL#GDAL" not in dataset.tags()


def axis_tags(dataset: Any) -> dict[str, str]:
    """Return the values and the unit of an axis of wavelengths, under the keys of an ENVI header."""
    axes, tags = _band_axes(dataset), dataset.tags()
    if len(axes) != 1 or not _SPECTRAL.fullmatch(axes[0]):
        return {}
    values, unit = tags.get(f"NETCDF_DIM_{axes[0]}_VALUES", ""), tags.get(f"{axes[0]}#units", "")
    return {"wavelength": values, "wavelength units": unit}
