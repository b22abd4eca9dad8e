"""Every kind of `data` becomes one strict type here."""

import sys
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from unmix._cube.arrays.band_coords import spectral_dim, with_band_coords
from unmix._cube.arrays.packing import PACKING, STATED, packing_of
from unmix._cube.chunking import CHUNK_BYTES, plan_chunks
from unmix._errors import UnmixError, UsageError
from unmix._geo.georef import spatial_dims

_BAND_DIMS = (
    "band",
    "bands",
    "wavelength",
    "wavelengths",
    "wl",
    "channel",
    "channels",
    "spectral",
    "feature",
)
_KINDS = "a DataArray, an array of shape (rows, cols, bands) or (pixels, bands), or a sparse matrix"


@dataclass(frozen=True, eq=False)
class Input:
    """The data as `values (bands, rows, cols)`, where a matrix has one column; or as a sparse matrix.

    `labels` has the data's coordinates and attributes, with the dims `(band, row, col)` or `(band, pixel)`
    under the data's own names for the last ones. `fill` is a value that the data declares missing.
    """

    values: Any
    labels: xr.DataArray
    fill: float | None = None

    @property
    def is_image(self) -> bool:
        return self.labels.ndim == 3

    @property
    def is_sparse(self) -> bool:
        return _is_sparse(self.values)

    @property
    def from_file(self) -> bool:
        return "source" in self.labels.attrs

    @property
    def pixels(self) -> int:
        return int(np.prod(self.labels.shape[1:]))

    def flagged(self) -> np.ndarray:
        """Return for each band the reason, or "", that its coordinates give for leaving it out."""
        reasons = np.full(len(self.labels), "", dtype=object)
        for name, bad, reason in (("good_band", False, "flagged bad"), ("excluded", True, "excluded")):
            if name in self.labels.coords and self.labels[name].dims == ("band",):
                reasons[self.labels[name].values.astype(bool) == bad] = reason
        return reasons

    def band_coords(self) -> dict[Any, xr.Variable]:
        return {name: coord.variable for name, coord in self.labels.coords.items() if coord.dims == ("band",)}


def as_input(data: Any) -> Input:
    """Check `data`, put its axes in order, and apply any scale and offset that its attributes state.

    Without those, nothing is read or copied.
    """
    if isinstance(data, xr.DataArray):
        return _from_xarray(data)
    if isinstance(data, xr.Dataset):
        raise UsageError(f"data is a Dataset. Pass one of its variables: {', '.join(map(str, data))}.")
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise UsageError("data is a path. Open it with unmix.open_cube first.")
    if isinstance(data, list | tuple) and any(
        isinstance(part, xr.DataArray) and part.ndim > 1 for part in data
    ):
        raise UsageError(
            "data is a list with cubes in it. Only `extract` and `compare` take one, of DataArrays alone."
        )
    if _is_sparse(data) and data.ndim != 2:
        raise UsageError(f"Sparse data must have the shape (pixels, bands), not {data.shape}.")
    header = _header_of(data)
    if not (_is_sparse(data) or isinstance(data, da.Array | np.ma.MaskedArray)):
        try:
            data = np.asarray(data)
        except (TypeError, ValueError):
            raise UsageError(f"data must be {_KINDS}, not this {type(data).__name__}.") from None
    if isinstance(data, da.Array) and np.isnan(data.shape).any():
        raise UsageError("data has chunks of unknown size. Call its compute_chunk_sizes() first.")
    _check(data)
    dims = ("band", "y", "x") if data.ndim == 3 else ("band", "pixel")
    labels = xr.DataArray(np.broadcast_to(np.False_, (data.shape[-1], *data.shape[:-1])), dims=dims)
    if header:
        labels = with_band_coords(labels.assign_attrs(header)).drop_attrs(deep=False)
    return Input(data if _is_sparse(data) else _cube(np.moveaxis(data, -1, 0)), labels)


def _header_of(data: Any) -> dict[str, Any]:
    """Return the ENVI header that Spectral Python keeps with an image, whose values it has scaled."""
    header = getattr(data, "metadata", None)
    return header if isinstance(header, dict) else {}


def _is_sparse(data: Any) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)


def _check(data: Any) -> None:
    if data.dtype.kind not in "biuf" or data.ndim not in (2, 3):
        raise UsageError(f"data must be {_KINDS} of real numbers, but is {data.shape} of {data.dtype}.")
    if 0 in data.shape:
        raise UnmixError(f"No valid pixels: the data is empty, with the shape {data.shape}.")


def _cube(values: Any) -> Any:
    values = values if values.ndim == 3 else values[:, :, None]
    if isinstance(values, da.Array) and values.numblocks[0] > 1:
        return values.rechunk({0: -1, 1: "auto", 2: values.chunks[2]}, block_size_limit=CHUNK_BYTES)
    return values


def _from_xarray(data: xr.DataArray) -> Input:
    band = next((dim for name in _BAND_DIMS for dim in data.dims if str(dim).lower() == name), None)
    band = spectral_dim(data) if band is None else band
    try:
        space: tuple[Any, ...] = spatial_dims(data)
    except UnmixError:
        space = ()
    spare = [dim for dim in data.dims if data.sizes[dim] == 1 and dim != band and dim not in space]
    data = data.squeeze(spare[: max(0, data.ndim - 3)])
    if data.ndim > 3:
        raise UsageError(
            f"data has the sizes {dict(data.sizes)}, but a cube has only bands, rows and columns. "
            "Select one with `.isel`."
        )
    _check(data)
    if band is None:
        others = [dim for dim in data.dims if dim not in space and (dim != "pixel" or space)]
        if len(others) != 1 and data.dims != tuple(f"dim_{i}" for i in range(data.ndim)):
            raise UsageError(
                f"data has the dims {data.dims}, and none is called band. Rename the spectral one."
            )
        band = others[-1]
    data = data.transpose(band, *(space or [dim for dim in data.dims if dim != band]))
    if band != "band":
        data = data.drop_vars("band", errors="ignore").swap_dims({band: "band"})
    data = with_band_coords(data, band)
    # A lazily indexed file, as rioxarray opens it, would otherwise be loaded whole.
    if data.chunks is None and not getattr(data.variable, "_in_memory", True):
        data = data.chunk(_file_chunks(data))
    packing = packing_of(data, _cube(data.data))
    fills = np.unique(packing.fills)
    if packing.scaled or packing.valid or len(fills) > 1:
        values = packing.decoded()
        labels = data.copy(deep=False, data=values if data.ndim == 3 else values[:, :, 0])
        labels.attrs = {key: value for key, value in data.attrs.items() if key not in STATED}
        labels.attrs[PACKING] = packing
        return Input(values, labels)
    return Input(packing.stored, data, float(fills[0]) if len(fills) else None)


def _file_chunks(data: xr.DataArray) -> dict[Any, tuple[int, ...]]:
    """Cut a lazily indexed array along the blocks that its engine prefers, so that each is decoded once."""
    space, preferred = data.dims[1:], data.encoding.get("preferred_chunks") or {}
    stated = [tuple(np.ravel(preferred.get(dim, ())).tolist()) for dim in space]
    # An engine gives either the size of a block, or that of every chunk, which slicing leaves out of date.
    if tuple(map(sum, stated)) == data.shape[1:] and max(map(len, stated)) > 1:
        return dict(zip(space, stated, strict=True))
    rows, cols = (*data.shape[1:], 1)[:2]
    down, across = (*stated, ())[:2]
    block = max(down, default=1), max(across, default=cols)
    cuts = plan_chunks(CHUNK_BYTES, slice(0, rows), slice(0, cols), block, len(data) * data.dtype.itemsize)
    return {dim: tuple(part.stop - part.start for part in cut) for dim, cut in zip(space, cuts, strict=False)}
