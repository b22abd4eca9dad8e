"""Putting a swath on a map, from the latitude and longitude of each of its pixels."""

from typing import Any

import numpy as np
from affine import Affine

from unmix._errors import warn
from unmix._files import limits

# A swath over a pole would otherwise get a map that is far larger than it.
_CELLS_PER_PIXEL = 8


def swath_grid(latitude: np.ndarray, longitude: np.ndarray, name: str) -> dict[str, Any]:
    """Return the `crs`, `transform` and `lookup` of a grid in degrees, whose cells show the nearest pixel."""
    from scipy.ndimage import distance_transform_edt

    known = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    north = np.where(known, latitude, np.nan).astype(np.float64)
    east = _unbroken(np.where(known, longitude, np.nan).astype(np.float64))
    spacing = _spacing(north, east) if min(north.shape) > 1 else np.full((2, *north.shape), np.nan)
    if not (known := known & (spacing > 0).all(axis=0)).any():
        warn(f"The latitudes and longitudes of {name} do not place its pixels, so its maps get no grid.")
        return {}
    north, east, spacing = north[known], east[known], spacing[:, known]
    # Cells are square on the ground, in the middle of the swath.
    shrink = max(np.cos(np.radians(np.median(north))), 0.05)
    area = np.ptp(north) * np.ptp(east) * shrink
    cells = min(_CELLS_PER_PIXEL * known.size, limits.LOOKUP_CELLS.most // 2)
    longest = max(np.ptp(north), np.ptp(east) * shrink)
    height = float(max(np.median(spacing.min(axis=0)), np.sqrt(area / cells), longest / cells))
    width = height / shrink
    left, top = east.min() - width / 2, north.max() + height / 2
    rows, cols = ((top - north) / height).astype(np.int32), ((east - left) / width).astype(np.int32)

    seeds = np.full((rows.max() + 1, cols.max() + 1), -1, np.int32)
    seeds[rows, cols] = np.arange(len(rows))
    # A cell in which no pixel's centre fell shows its neighbour's pixel, if that pixel is large enough.
    distance, nearest = distance_transform_edt(seeds < 0, return_indices=True)
    pixel = seeds[nearest[0], nearest[1]]
    reach = 0.5 * np.hypot(*spacing) / height + 0.5
    places = np.array(np.nonzero(known), np.int32)
    lookup = np.where(distance <= reach[pixel], places[:, pixel], -1)
    return {"crs": "EPSG:4326", "transform": Affine(width, 0, left, 0, -height, top), "lookup": tuple(lookup)}


def _unbroken(east: np.ndarray) -> np.ndarray:
    """Count longitudes from 0 or from -180, whichever does not cut the swath in two."""
    usual, other = (east + 180) % 360 - 180, east % 360
    known = ~np.isnan(east)
    return other if known.any() and np.ptp(other[known]) < np.ptp(usual[known]) - 1 else usual


def _spacing(north: np.ndarray, east: np.ndarray) -> np.ndarray:
    """Return each pixel's distance to its nearer neighbour along each axis, in degrees of latitude."""
    shrink = np.cos(np.radians(north))

    def along(axis: int) -> np.ndarray:
        up, across = (np.diff(part, axis=axis, prepend=np.nan, append=np.nan) for part in (north, east))
        before, after = (
            np.hypot(np.delete(up, end, axis), np.delete(across, end, axis) * shrink) for end in (-1, 0)
        )
        return np.asarray(np.fmin(before, after))

    return np.array([along(0), along(1)])
