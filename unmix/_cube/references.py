"""Reflectance from counts, by a white and a dark reference that are averaged over lines for each column."""

import dask.array as da
import numpy as np
from dask.base import tokenize

from unmix._cube.once import ONCE
from unmix._cube.raster import Raster
from unmix._errors import UnmixError, warn

# The name of a file, and its `line_mean`.
Reference = tuple[str, da.Array]


def check_fit(role: str, reference: Raster, name: str, scene: Raster, scene_name: str) -> None:
    """Refuse a reference that was not recorded with the scene's bands and columns."""
    (bands, _, cols), (wanted_bands, _, wanted_cols) = reference.shape, scene.shape
    if bands != wanted_bands or cols not in (1, wanted_cols):
        raise UnmixError(
            f"The {role} reference {name} has {bands} bands and {cols} columns, but {scene_name} has "
            f"{wanted_bands} and {wanted_cols}. Record it with the same settings, and cut neither file."
        )
    if reference.wavelength is not None and scene.wavelength is not None and bands > 1:
        spacing = np.median(np.abs(np.diff(scene.wavelength)))
        if (np.abs(np.subtract(reference.wavelength, scene.wavelength)) > spacing / 2).any():
            warn(
                f"The {role} reference {name} has other wavelengths than {scene_name}. Its bands are matched "
                "by position; check that it is from the same camera."
            )


def line_mean(values: da.Array) -> da.Array:
    """Average `(bands, rows, cols)` over the rows that have a value, into one chunk `(bands, 1, cols)`."""
    known = da.isfinite(values)
    total = da.where(known, values, 0).sum(axis=1, keepdims=True, dtype=np.float64)
    count = known.sum(axis=1, keepdims=True)
    return (total / da.where(count > 0, count, np.nan)).rechunk(-1)


def calibrated(values: da.Array, white: Reference | None = None, dark: Reference | None = None) -> da.Array:
    """Return `(values - dark) / (white - dark)` lazily. Without `white`, nothing is divided."""
    shape = (len(values), 2, values.shape[2])
    arguments = (*(white or (None, None)), *(dark or (None, None)), shape, values.dtype)
    name, meta = ONCE + tokenize(*arguments), np.empty((0, 0, 0), values.dtype)
    terms = da.map_blocks(_terms, *arguments, name=name, chunks=shape, meta=meta)
    terms = terms.rechunk({2: values.chunks[2]})
    return da.blockwise(_apply, "byx", values, "byx", terms, "btx", concatenate=True, meta=meta)


def _terms(
    white_name: str | None,
    white: np.ndarray | None,
    dark_name: str | None,
    dark: np.ndarray | None,
    shape: tuple[int, int, int],
    dtype: np.dtype,
) -> np.ndarray:
    """Return what to subtract and what to divide by, as two rows. A dead detector element gets NaN."""
    floor = np.zeros(1) if dark is None else dark
    span = np.ones(1) if white is None else white - floor
    if np.isnan(floor).all():
        raise UnmixError(f"The dark reference {dark_name} holds only missing values. Check the file.")
    if (span > 0).mean() < 0.5:
        raise UnmixError(
            f"The white reference {white_name} is missing or no brighter than {dark_name or 'zero'} in most "
            "bands and columns. Check that `white` and `dark` are the right files, and are not swapped."
        )
    terms = np.empty(shape, dtype)
    terms[:, :1], terms[:, 1:] = floor, np.where(span > 0, span, np.nan)
    return terms


def _apply(values: np.ndarray, terms: np.ndarray) -> np.ndarray:
    result = np.subtract(values, terms[:, :1], out=np.empty_like(values))
    return np.divide(result, terms[:, 1:], out=result)
