"""A colour view of a scene: which pixels, which bands, their stretch, and where labels go."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

# More curves or panels than this cannot be told apart.
MOST_SHOWN = 24

_MAP_PIXELS = 300_000
_LONGEST_SIDE = 4000
# What the maps of a large library share between them.
_ALL_PIXELS = 6_000_000

# The longer side of a colour view, in widths of a label, at a middling size.
_VIEW_LABELS = 22
_THINNEST = 16
# Enough to set the stretch of a colour view.
_STRETCH_PIXELS = 10_000

_RED_GREEN_BLUE_NM = np.array([640.0, 550.0, 465.0])
_NEAR_NM = 40.0
_WATER_VAPOUR_NM = ((1330, 1480), (1780, 1980))
# How far along the bands false colour is taken. From 400 to 2500 nm, these are SWIR, NIR and green.
_FALSE_COLOUR_SHARES = np.array([0.6, 0.22, 0.08])


def stride(shape: Sequence[int], maps: int = 1, most: int = _MAP_PIXELS) -> int:
    """Return the step between the drawn rows and columns of some maps. Each keeps at `most` pixels."""
    rows, cols = shape
    # The more maps there are, the smaller each is shown.
    pixels = max(1, min(most, int(_MAP_PIXELS / math.sqrt(maps)), _ALL_PIXELS // maps))
    step = max(1, math.ceil(max(shape) / _LONGEST_SIDE), math.isqrt(rows * cols // pixels))
    while math.ceil(rows / step) * math.ceil(cols / step) > pixels:
        step += 1
    return step


def shown_ratio(shape: Sequence[int]) -> float:
    """Return the width over the height at which an image is drawn: its own, unless it is a sliver."""
    return min(max(shape[1] / shape[0], 1 / _THINNEST), _THINNEST)


def by_importance(means: Sequence[float]) -> list[int]:
    """Order endmembers for showing: as they come, or by their mean abundance if there are too many."""
    order = range(len(means))
    return list(order) if len(means) <= MOST_SHOWN else sorted(order, key=lambda k: -abs(means[k]))


def band_axis(array: xr.DataArray) -> tuple[np.ndarray, bool]:
    """Return where each band lies, and whether that is a wavelength and not a band's number."""
    if "wavelength" in array.coords and array["wavelength"].dims == ("band",):
        wavelength = np.asarray(array["wavelength"].values, dtype=float)
        if np.isfinite(wavelength).any():
            return wavelength, True
    if "band" in array.coords and array["band"].dtype.kind in "iu":
        return array["band"].values.astype(float), False
    return np.arange(1.0, array.sizes["band"] + 1), False


@dataclass(frozen=True, eq=False)
class Channels:
    """For red, green and blue, or for grey alone: the indices of the bands that may serve, best first."""

    bands: np.ndarray
    true: bool
    caption: str

    def take(
        self, block: np.ndarray, wanted: np.ndarray | None = None, fill: float | None = None
    ) -> np.ndarray:
        """Return the channels of a block `(band, y, x)`, with NaN for what is masked or equals `fill`.

        No coordinate tells of a band that is wholly missing, so where a `wanted` pixel lacks a band, the next
        best stands in. Deciding that for each pixel keeps the picture free of the chunks' outlines.
        """

        def read(*index: Any) -> np.ndarray:
            values = block[index]
            values = values if fill is None else np.ma.masked_equal(values, fill)
            return np.ma.filled(values.astype(np.float32), np.nan)

        layers = read(self.bands[:, 0])
        for layer, bands in zip(layers, self.bands, strict=True):
            lacking = ~np.isfinite(layer)
            rows, cols = np.nonzero(lacking if wanted is None else lacking & wanted)
            for band in bands[1:]:
                if not rows.size:
                    break
                layer[rows, cols] = values = read(band, rows, cols)
                rows, cols = rows[~np.isfinite(values)], cols[~np.isfinite(values)]
        return layers

    def picture(self, layers: np.ndarray) -> np.ndarray:
        """Stretch what `take` gave to RGBA bytes `(y, x, 4)`, clear where a pixel is missing."""
        valid = np.isfinite(layers).all(axis=0)
        image = np.zeros((*valid.shape, 4), np.uint8)
        if not valid.any():
            return image
        judged = np.flatnonzero(valid)
        judged = judged[:: len(judged) // _STRETCH_PIXELS | 1]
        known = layers.reshape(len(layers), -1)[:, judged, None]
        low, high = np.percentile(known, [0.5, 99.5], axis=1, keepdims=True).astype(np.float32)
        if self.true:
            # One stretch for all three keeps the hues. Taking off most of the darkest value lifts the haze.
            low, high = min(low.min(), 0.75 * low.min()), high.max()
        level = np.divide(layers - low, high - low, out=np.full_like(layers, 0.5), where=high > low)
        level = np.where(valid, level, 0).clip(0, 1) ** (0.62 if self.true else 0.8)
        image[..., :3] = (255 * level + 0.5).astype(np.uint8).transpose(1, 2, 0)
        image[..., 3] = valid * np.uint8(255)
        return image


def choose_channels(cube: xr.DataArray, endmembers: xr.DataArray | None = None) -> Channels:
    """Choose true colour if the good bands allow it, or else false colour, or else grey."""
    at, in_nm = band_axis(cube)
    usable = np.isfinite(at)
    wishes = [cube["good_band"].values.astype(bool)] if "good_band" in cube.coords else []
    if endmembers is not None and endmembers.sizes["band"] == len(at):
        wishes.append(endmembers.notnull().any("endmember").values)
    if in_nm:
        wishes += [(at < low) | (at > high) for low, high in _WATER_VAPOUR_NM]
    for wish in wishes:
        usable = usable & wish if (usable & wish).any() else usable
    bands = np.flatnonzero(usable)
    known = at[bands]
    true = in_nm and bool(abs(known - _RED_GREEN_BLUE_NM[:, None]).min(axis=1).max() <= _NEAR_NM)
    ranks = np.maximum(_FALSE_COLOUR_SHARES * len(bands), [2, 1, 0]).astype(int) if len(bands) >= 3 else [0]
    targets = _RED_GREEN_BLUE_NM if true else np.sort(known)[ranks]
    order = bands[np.argsort(abs(known - targets[:, None]), axis=1, kind="stable")]
    kind = "True colour" if true else "False colour" if len(order) == 3 else "Grey"
    listed = ", ".join(f"{value:.0f}" for value in at[order[:, 0]])
    where = f"{listed} nm" if in_nm else f"band{'s' * (len(order) > 1)} {listed}"
    return Channels(order, true, f"{kind} ({where})")


def label_offsets(shares: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Place a label beside each point, inside a picture and as clear of the other marks as can be.

    `shares` is `(n, 2)`, from 0 to 1 across and then down. The offsets are in widths of a label.
    """
    size = _VIEW_LABELS * np.minimum([shown_ratio(shape), 1 / shown_ratio(shape)], 1)
    points = shares * size
    turns = np.radians([-45, -135, 45, 135, -90, 0, 180, 90])
    choices = np.column_stack([np.cos(turns), np.sin(turns)])
    offsets = np.zeros_like(points, dtype=float)
    for k, point in enumerate(points):
        others = np.vstack([np.delete(points, k, axis=0), points[:k] + offsets[:k]])
        places = point + choices
        room = np.linalg.norm(places[:, None] - others, axis=2).min(axis=1, initial=1.2)
        outside = ((places < 0.5) | (places > size - 0.5)).any(axis=1)
        offsets[k] = choices[np.argmax(room - outside)]
    return offsets
