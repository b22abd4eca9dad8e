"""Pixels and endmembers as points on the plane that spreads them most."""

import itertools
from dataclasses import dataclass

import numpy as np

CLOUD_PIXELS = 3000
AXIS_TITLES = ("First principal component", "Second principal component")

_SPARE_AXES, _ROUNDS = 6, 3
# With more corners, the edges inside the outline would hide the pixels.
_MOST_JOINED = 8


def leading_axes(rows: np.ndarray, count: int) -> np.ndarray:
    """Return up to `count` leading right singular vectors, as rows. The cost is linear in the bands."""
    rows = rows / (abs(rows).max(initial=0) or 1)
    axes = np.random.default_rng(0).standard_normal((rows.shape[1], count + _SPARE_AXES))
    for _ in range(_ROUNDS):
        axes = np.linalg.qr(rows.T @ (rows @ axes))[0]
    seen = rows @ axes
    return (axes @ np.linalg.eigh(seen.T @ seen)[1]).T[::-1][:count]


@dataclass(frozen=True, eq=False)
class Cloud:
    """The pixels' `points` and the endmembers' `corners`. A spectrum is at `axes @ (spectrum - centre)`."""

    centre: np.ndarray
    axes: np.ndarray
    points: np.ndarray
    corners: np.ndarray

    @classmethod
    def of(cls, pixels: np.ndarray, endmembers: np.ndarray) -> "Cloud":
        """Project finite spectra. The endmembers weigh as much as the pixels, so a rare one stands apart."""
        centre = endmembers.mean(axis=0)
        rows = np.vstack([(part - centre) / np.sqrt(len(part) or 1) for part in (pixels, endmembers)])
        axes = np.zeros((2, len(centre)))
        for axis, found in zip(axes, leading_axes(rows, 2), strict=False):
            axis[:] = found if found @ (endmembers[0] - centre) >= 0 else -found
        return cls(centre, axes, (pixels - centre) @ axes.T, (endmembers - centre) @ axes.T)

    def outline(self) -> np.ndarray:
        """Return the corners around the simplex as it is seen, in order and with the first one again."""
        turns = np.radians(np.arange(0.25, 360, 0.5))
        spread = self.corners / np.where(np.ptp(self.corners, axis=0) > 0, np.ptp(self.corners, axis=0), 1)
        outer = list(dict.fromkeys((spread @ [np.cos(turns), np.sin(turns)]).argmax(axis=0).tolist()))
        return np.array([*outer, outer[0]])

    def edges(self) -> list[np.ndarray]:
        """Return every pair of corners, or none if there are too many to draw."""
        count = len(self.corners) if len(self.corners) <= _MOST_JOINED else 0
        return [np.array(pair) for pair in itertools.combinations(range(count), 2)]
