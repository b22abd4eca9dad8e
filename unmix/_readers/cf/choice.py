"""Which arrays of a store are the scene, and which of their axes hold bands, rows and columns."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from unmix._cube.band_names import is_quality_layer, sensor_places
from unmix._errors import UnmixError, UsageError
from unmix._readers.cf.bands import has_wavelengths
from unmix._readers.cf.contents import Contents, is_real
from unmix._readers.cf.stores import Variable
from unmix._readers.common.band_axis import find_band_axis, parse_band_axis

_ROLES = {
    "y": r"(ortho_)?y|lat(itude)?|northing|n?(row|line|scan)s?|number_of_lines|(down|along)_?track|height"
    r"|projection_y_coordinate|grid_latitude|degrees?_?n(orth)?",
    "x": r"(ortho_)?x|lon(gitude)?|easting|n?(col|column|sample)s?|pixels(_per_line)?|a?cross_?track|width"
    r"|projection_x_coordinate|grid_longitude|degrees?_?e(ast)?",
    "band": r"(number_of_|n)?(wave|wv?l|lambda|band|channel|spectr).*",
}
_BESIDE_THE_CUBE = re.compile(
    r"(.*_)?(unc|uncert\w*|err(or)?|std(dev)?|sigma|noise)(_.*)?|.*_(bnds|bounds)", re.I
)
_POSITION = re.compile(r"lat(itude)?|lon(gitude)?|[xy]c?|glt_[xy]", re.I)
# A sample of a compressed array costs a read of all of it.
_MOST_SAMPLED = 5 * 10**7
_NUMBERED = re.compile(r"(.*?)_?\d+(\.\d+)?a?(nm)?", re.I)


@dataclass(frozen=True)
class Axes:
    """Positions in an array. `band` is None if the array is one band, and any other axis has one step."""

    band: int | None
    y: int
    x: int


def scene_variables(contents: Contents, wanted: object) -> list[Variable]:
    """Return the one cube of a store, or else the images that are its bands. There may be none."""
    images = [variable for variable in contents.variables if is_real(variable) and len(variable.shape) > 1]
    if wanted is not None:
        return _named(contents, images, wanted)
    images = [variable for variable in images if _depth(variable) > 1] or images
    data = [v for v in images if not _BESIDE_THE_CUBE.fullmatch(v.name) and not _POSITION.fullmatch(v.name)]
    data = [variable for variable in data if not is_quality_layer(variable.name)] or data or images
    if cubes := [variable for variable in data if _depth(variable) > 2]:
        cubes = [cube for cube in cubes if _has_spectral_axis(contents, cube)] or cubes
        if len(cubes) > 1:
            raise UnmixError(
                f"{contents.path} has more than one scene: {_listing(cubes)}. Choose one with `variable`."
            )
        return cubes
    return _bands_among(contents, data) if len(data) > 1 else data


def _depth(variable: Variable) -> int:
    return sum(size > 1 for size in variable.shape)


def _listing(variables: list[Variable]) -> str:
    return ", ".join([variable.path for variable in variables[:12]] + ["..."] * (len(variables) > 12))


def _named(contents: Contents, images: list[Variable], wanted: object) -> list[Variable]:
    """Look up one name, the start that the bands' names share, or names parted by commas."""
    names = wanted.split(",") if isinstance(wanted, str) else wanted
    if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
        raise UsageError(f"`variable` must be the name of a variable, or several names, not {wanted!r}.")
    found: list[Variable] = []
    for name in (name.strip().strip("/") for name in names):
        same = [v for v in images if v.path == name] or [v for v in images if v.name == name]
        if len(same) > 1:
            raise UnmixError(f"{contents.path} has more than one `{name}`. Name one of {_listing(same)}.")
        found += same or _families(images).get(name, [])
        if not same and name not in _families(images):
            raise UnmixError(
                f"{contents.path} has no image named `{name}`. It has {_listing(images) or 'none'}."
            )
    return found


def _families(images: list[Variable]) -> dict[str, list[Variable]]:
    """Group images such as Rrs_443 and Rrs_490 by the start of their names, each group in order."""
    families: dict[str, list[Variable]] = {}
    for image in images:
        if match := _NUMBERED.fullmatch(image.name):
            families.setdefault(match[1], []).append(image)
    return {start: _in_order(family) or family for start, family in families.items() if len(family) > 1}


def _in_order(images: list[Variable]) -> list[Variable] | None:
    places = sensor_places([image.name for image in images])
    if places is None or len(set(places)) < len(places):
        return None
    return [images[places.index(place)] for place in sorted(places)]


def _bands_among(contents: Contents, images: list[Variable]) -> list[Variable]:
    families = _families(images)
    if len(families) > 1:
        raise UnmixError(
            f"{contents.path} has more than one set of bands: {', '.join(families)}. "
            "Choose one with `variable`."
        )
    if bands := _in_order(images if not families else next(iter(families.values()))):
        return bands
    raise UnmixError(
        f"{contents.path} has no cube, and its images are not named as bands: {_listing(images)}. "
        "Name those that are bands with `variable`, in order and parted by commas."
    )


def _role(contents: Contents, variable: Variable, axis: int) -> str | None:
    """Tell from an axis's name, or from what its coordinate says of itself, what it holds."""
    coordinate = contents.coordinate(variable, axis)
    hints = [coordinate.text(key) for key in ("axis", "standard_name", "units")] if coordinate else []
    for hint in (*hints, variable.dims[axis]):
        for role, pattern in _ROLES.items():
            if re.fullmatch(pattern, hint, re.I):
                return role
    return "band" if has_wavelengths(contents, variable, axis) else None


def _has_spectral_axis(contents: Contents, variable: Variable) -> bool:
    return any(_role(contents, variable, axis) == "band" for axis in range(len(variable.shape)))


def axes_of(contents: Contents, variable: Variable, usual: Axes | None = None, band_axis: Any = None) -> Axes:
    """Tell an array's axes apart. `usual` is the order of a product, for a copy that has lost the names.

    `band_axis` is the user's choice among three axes, and outranks their names.
    """
    name = f"`{variable.path}` in {contents.path}" if variable.path else contents.path
    roles = {axis: _role(contents, variable, axis) for axis in range(len(variable.shape))}
    for axis, role in list(roles.items()):
        if variable.shape[axis] == 1 and role is None and len(roles) > 2:
            del roles[axis]
    if len(roles) > 3:
        sizes = ", ".join(f"{variable.dims[axis] or 'unnamed'}: {variable.shape[axis]}" for axis in roles)
        raise UnmixError(
            f"{name} has {len(roles)} axes ({sizes}), but a scene has bands, rows and columns. "
            "Select one step of the others in xarray, and save that or give it to unmix.extract."
        )
    band = None
    if len(roles) == 3:
        free = [axis for axis, role in roles.items() if role not in ("x", "y")] or list(roles)
        likely = [axis for axis in free if roles[axis] == "band"] or free
        if band_axis is not None:
            band = list(roles)[parse_band_axis(band_axis)]
        elif len(likely) > 1 and usual and len(variable.shape) == 3:
            return usual
        elif len(likely) > 1 or variable.dims[likely[0]].lower() == "time":
            band = _doubted_axis(contents, variable, list(roles), likely, name)
        else:
            band = likely[0]
        del roles[band]
    elif band_axis is not None:
        raise UnmixError(f"{name} is an image of one band. Leave out `band_axis`.")
    elif "band" in roles.values() and any(variable.dims):
        raise UnmixError(
            f"{name} is a table of spectra, not an image. Load it in xarray, and give it to unmix.extract."
        )
    y, x = roles
    if roles[y] == "x" or roles[x] == "y":
        y, x = x, y
    return Axes(band, y, x)


def _doubted_axis(
    contents: Contents, variable: Variable, axes: list[int], likely: list[int], name: str
) -> int:
    """Choose the bands among three `axes` that do not say it, by the values if any may be, and warn."""
    shape = tuple(variable.shape[axis] for axis in axes)

    def sample(indexes: list[np.ndarray]) -> np.ndarray:
        return contents.store.load(variable.path).reshape(shape)[np.ix_(*indexes)]

    sampled = len(likely) == 3 and math.prod(shape) <= _MOST_SAMPLED
    return axes[
        find_band_axis(shape, axes.index(likely[0]), sample if sampled else None, name, doubt=True)[0]
    ]
