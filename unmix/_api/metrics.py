"""How near a result is to a reference, whatever order its endmembers came in."""

from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from unmix._compute import compute
from unmix._errors import UnmixError, UsageError
from unmix._kernels.angles import angles
from unmix._libraries.matching import as_spectra, resample


def _pairs(cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(cost)


def spectral_angles(endmembers: Any, reference: Any) -> xr.DataArray:
    """Return the angle from each reference spectrum to its endmember, paired so that the sum is least.

    Args:
        endmembers: A `DataArray` with dims `(endmember, band)`, or an array `(n, bands)`.
        reference: Likewise, `(m, bands)`. It is resampled to the endmembers' bands if both have wavelengths.

    Returns:
        Degrees, with the reference's dim `endmember` of length m. Each angle is taken over the bands where
        neither spectrum is NaN. The coordinate `match` is the position of the paired endmember. With n < m,
        the references left over get NaN and a `match` of -1; use `.mean(skipna=False)` to notice them. A zero
        spectrum has no direction, so its angle is NaN too.

    Example:
        >>> found = spectral_angles([[0, 2], [1, 1]], [[1, 0], [0, 1]])
        >>> found.values.round(6).tolist(), found["match"].values.tolist()
        ([45.0, 0.0], [1, 0])
    """
    found, wanted = as_spectra(endmembers, "endmembers"), as_spectra(reference, "reference")
    apart, _ = angles(resample(wanted, found).values, found.values)
    rows, columns = _pairs(np.nan_to_num(apart, nan=360.0))
    angle, match = np.full(len(wanted), np.nan), np.full(len(wanted), -1)
    angle[rows], match[rows] = apart[rows, columns], columns
    coords: dict[str, Any] = {"match": ("endmember", match)}
    if "endmember" in wanted.coords:
        coords["endmember"] = wanted["endmember"].values
    return xr.DataArray(angle, coords, ("endmember",), name="angle", attrs={"units": "degrees"})


def _maps(maps: Any, name: str) -> Any:
    """Put the endmember axis first, and `y` before `x`."""
    if isinstance(maps, xr.DataArray):
        first = next((dim for dim in ("endmember", "band") if dim in maps.dims), None)
        if first is None:
            raise UsageError(f"`{name}` has the dims {maps.dims}, but needs one called endmember or band.")
        return maps.transpose(first, ..., *(dim for dim in ("y", "x") if dim in maps.dims))
    if isinstance(maps, xr.Dataset):
        raise UsageError(f"`{name}` is a Dataset. Pass its `abundance` variable.")
    if isinstance(maps, da.Array):
        return maps
    try:
        return (
            np.ma.filled(maps.astype(float), np.nan) if np.ma.isMaskedArray(maps) else np.asarray(maps) * 1.0
        )
    except (TypeError, ValueError):
        raise UsageError(f"`{name}` must be an array of abundances, not {type(maps).__name__}.") from None


def _on_one_grid(found: xr.DataArray, wanted: xr.DataArray) -> xr.DataArray:
    if set(found.dims[1:]) == set(wanted.dims[1:]):
        wanted = wanted.transpose(wanted.dims[0], *found.dims[1:])
    for dim in {"y", "x"} & found.indexes.keys() & wanted.indexes.keys():
        ours, theirs = found[dim].values, wanted[dim].values
        if len(ours) == len(theirs) > 1 and np.abs(ours - theirs).max() > abs(ours[1] - ours[0]) / 2:
            raise UnmixError(
                f"The abundances start at {dim} = {ours[0]:.10g} and the reference at {theirs[0]:.10g}, on "
                "different grids. Put them on one grid, or pass plain arrays to compare by position."
            )
    return wanted


def _squared_differences(found: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the summed squared difference of each pair of maps, and the number of pixels in the sums."""
    size = max(len(found), len(wanted))
    valid = np.isfinite(found).all(axis=0) & np.isfinite(wanted).all(axis=0)
    ours, theirs = (
        np.pad(m[:, valid].astype(np.float64), ((0, size - len(m)), (0, 0))) for m in (found, wanted)
    )
    return np.array([np.square(theirs - row).sum(axis=1) for row in ours]), int(valid.sum())


def abundance_rmse(abundance: Any, reference: Any) -> float:
    """Return the root mean square difference of two sets of maps, paired so that it is least.

    Args:
        abundance: A `DataArray` with a dim `endmember` or `band`, in any order, or an array with the
            endmember axis first. A dask-backed one is computed chunk by chunk, once.
        reference: Likewise, over the same pixels.

    Returns:
        The RMSE over all maps and pixels, as a fraction. Pixels that are NaN in any map are left out. Where
        one side has more maps, those left over are compared with zero.

    Example:
        >>> abundance_rmse([[1, 0.5], [0, 0.5]], [[0, 0.5], [1, 0.5]])
        0.0
    """
    found, wanted = _maps(abundance, "abundance"), _maps(reference, "reference")
    if isinstance(found, xr.DataArray) and isinstance(wanted, xr.DataArray):
        wanted = _on_one_grid(found, wanted)
    found, wanted = (maps.data if isinstance(maps, xr.DataArray) else maps for maps in (found, wanted))
    if found.ndim < 2 or found.shape[1:] != wanted.shape[1:] or not found.size or not wanted.size:
        raise UsageError(
            f"The abundances have the shape {found.shape} and the reference {wanted.shape}, but they must "
            "cover the same pixels, with the endmember axis first."
        )
    if lazy := [maps for maps in (found, wanted) if isinstance(maps, da.Array)]:
        chunks = (-1, *lazy[0].chunks[1:])
        blocks = (da.asarray(maps).rechunk(chunks).to_delayed().ravel() for maps in (found, wanted))
        parts = compute(list(map(dask.delayed(_squared_differences), *blocks)), "Comparing maps")
    else:
        parts = [_squared_differences(found, wanted)]
    cost, pixels = np.sum([part[0] for part in parts], axis=0), sum(part[1] for part in parts)
    if not pixels:
        raise UnmixError("No pixel has finite values in both the abundances and the reference.")
    return float(np.sqrt(cost[_pairs(cost)].mean() / pixels))
