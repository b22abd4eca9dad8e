"""Which axis of a plain 3-D array holds the bands, where the file does not say."""

from collections.abc import Callable
from typing import Any

import numpy as np

from unmix._errors import UsageError, warn

_PLACES = ("first", "middle", "last")
_SAMPLED = 32

# Takes one array of indexes for each axis, and returns the values where they cross.
Sample = Callable[[list[np.ndarray]], np.ndarray]


def parse_band_axis(value: Any) -> int:
    """Check the option `band_axis`, and return 0, 1 or 2."""
    text = str(value).lower()
    if text not in (*_PLACES, "0", "1", "2", "-1"):
        raise UsageError(f"band_axis is {value!r}, but it must be 0, 1 or 2, or first, middle or last.")
    return _PLACES.index(text) if text in _PLACES else int(text) % 3


def find_band_axis(
    shape: tuple[int, ...],
    usual: int,
    sample: Sample | None,
    name: str,
    given: Any = None,
    doubt: bool = False,
) -> tuple[int, str]:
    """Return the axis of the bands, and a note on how it was chosen.

    It is the one `given`, or else the format's `usual` one unless a `sample` of the values speaks clearly for
    another. A change or a doubt gets a warning. Give `doubt` for a format that has no usual order.
    """
    if given is not None:
        axis = parse_band_axis(given)
        return axis, f"the {_PLACES[axis]} axis, by your `band_axis`"
    left = np.ones(3) if sample is None else _unexplained(shape, sample)
    axis, other = int(left.argmin()), 2 - usual
    rows, cols = (size for k, size in enumerate(shape) if k != other)
    # An image is often square, or has far fewer bands than rows and columns.
    square, thin = rows == cols != shape[other], 3 * shape[other] <= min(rows, cols)
    best, second, worst = np.sort(left)
    # The usual axis stays if it stands out from one of the others, as in a scan of a few similar lines.
    stands_out = 1.5 * left[usual] < worst
    if axis != usual and not stands_out and second > best * (1.3 if square and axis == other else 2):
        warn(
            f"{name} has the shape {shape}, and its values show that its {_PLACES[axis]} axis holds the "
            f"bands, so it is read as {shape[axis]} bands. {_advice(axis)}"
        )
        return axis, f"the {_PLACES[axis]} axis, judged from the values"
    leads = axis == usual and second > 1.3 * best
    doubt = doubt or left[usual] > 1.3 * best or (square and not leads) or (thin and not stands_out)
    if min(shape) > 1 and doubt:
        warn(
            f"{name} has the shape {shape}, and does not say which axis holds the bands. It is read as "
            f"{shape[usual]} bands, along the {_PLACES[usual]} axis. {_advice(usual)}"
        )
    return usual, f"the {_PLACES[usual]} axis, as is usual for the format"


def in_stored_order(axis: int, rows: slice, cols: slice) -> tuple[slice, ...]:
    """Return the index of a window of all bands, in an array that has its bands on `axis`."""
    return (*(rows, cols)[:axis], slice(None), *(rows, cols)[axis:])


def bands_first(shape: tuple[int, ...], axis: int) -> tuple[int, int, int]:
    """Return `(bands, rows, cols)` for an array that has its bands on `axis`."""
    rows, cols = (size for k, size in enumerate(shape) if k != axis)
    return shape[axis], rows, cols


def _advice(axis: int) -> str:
    return f"To settle it, give band_axis={axis} or another axis (--reader-option band_axis={axis})."


def _unexplained(shape: tuple[int, ...], sample: Sample) -> np.ndarray:
    """Return for each axis the share of the values that a few components leave unexplained.

    Spectra are mixtures of a few materials, which rows and columns seldom are. Each axis is cut into equally
    many slices, and a third as many components are fitted.
    """
    slices = min(_SAMPLED, *shape)
    if slices < 6:
        return np.ones(3)
    values = np.asarray(sample([_spaced(size, _SAMPLED) for size in shape]), dtype=np.float64)
    values = np.where(np.abs(values) < 1e30, values, 0)
    if (values != 0).mean() < 0.2:  # The outline of the fill would decide.
        return np.ones(3)
    left, varies = np.zeros(3), np.zeros(3, bool)
    for axis in range(3):
        unfolded = np.moveaxis(values, axis, 0)[_spaced(values.shape[axis], slices)].reshape(slices, -1)
        energy = np.linalg.svd(unfolded, compute_uv=False) ** 2
        # Below a floor, what is left is the rounding of a scene without noise.
        left[axis] = np.sqrt(energy[slices // 3 :].sum() / (energy.sum() or 1)) + 1e-6
        varies[axis] = energy[1] > 4 * energy[slices // 3 :].mean() + 1e-12 * energy[0]
    # Along the stripes of a test pattern all slices are equal, which bands are not.
    return np.where(varies, left, left.max())


def _spaced(size: int, most: int) -> np.ndarray:
    return np.linspace(0, size - 1, min(size, most)).astype(int)
