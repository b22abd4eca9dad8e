"""How much of each endmember is in every pixel."""

from dataclasses import astuple
from functools import partial
from numbers import Real
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.graph_manipulation import bind

from unmix._api.inputs import Input, as_input
from unmix._api.surveyed import surveyed
from unmix._cube.once import ONCE
from unmix._errors import UnmixError, UsageError, warn
from unmix._geo.georef import georeference_like
from unmix._libraries.matching import as_spectra, check_gaps, resample, scale_factor
from unmix._libraries.spectra import numbered
from unmix._pixels.blocks import windows
from unmix._pixels.fitting import Fitter
from unmix._pixels.magnitude import check_magnitude
from unmix._pixels.source import in_threads
from unmix._pixels.sparse import SparseSource
from unmix._solver_names import SOLVERS

# Where an endmember was found says nothing about a map's own pixels, and would clash with their coordinates.
_POSITIONS = ("pixel", "row", "col", "x", "y", "scene")
_SCALE_SAMPLE = 4096


def abundances(
    data: Any,
    endmembers: Any,
    solver: str = "fcls",
    *,
    normalize: bool = False,
    library_scale: float | None = None,
) -> xr.Dataset:
    """Find the mixture of `endmembers` that is nearest to each pixel, by exact least squares.

    Args:
        data: Anything that `extract` takes, except a list.
        endmembers: From `extract` or `read_library`, or an array `(n, bands)`. Only the bands where all are
            finite count. Spectra at other wavelengths are resampled. For a library, one pass over `data`
            judges its bands and finds any power of ten between the two scales. For other spectra that
            are not from `extract`, computing the maps of a file takes one more pass to judge its bands.
        solver: `fcls` (fractions are nonnegative and sum to 1), `nnls` (nonnegative), `scls` (sum to 1),
            `ucls` (free), or `scaled` (`nnls` divided by its sum, which is returned as `brightness`).
        normalize: Scale pixels and endmembers to unit length first, so that shading does not count.
        library_scale: Multiply the endmembers by this, in place of the search for a power of ten.

    Returns:
        `abundance (endmember, y, x)` and `rmse (y, x)`, the root mean square residual in the units of `data`;
        for a matrix, `pixel` replaces `y, x`. They are float64, NaN where a pixel is missing, and lazy if
        `data` is: compute the whole `Dataset` at once to read the scene once.

    Example:
        >>> abundances([[0.25, 1.5]], [[1, 0], [0, 2]]).abundance.values.round(6).tolist()
        [[0.25], [0.75]]
    """
    solver, spectra = check_solver(solver), as_spectra(endmembers, "endmembers")
    if library_scale is not None or ("library" in spectra.attrs and "left_out" not in spectra.coords):
        spectra = matched(data, spectra, library_scale)
    stack, n = layers(data, spectra, solver, normalize), len(spectra)
    coords: dict[Any, Any] = {"endmember": numbered(n)}
    coords |= {
        name: coord.variable
        for name, coord in spectra.coords.items()
        if coord.dims == ("endmember",) and name not in _POSITIONS and name not in stack.coords
    }
    maps = {"abundance": stack[:n].rename(layer="endmember").assign_coords(coords), "rmse": stack[n]}
    if solver == "scaled":
        maps["brightness"] = stack[n + 1]
    scale = {key: value for key, value in spectra.attrs.items() if key == "library_scale"}
    return xr.Dataset(maps, attrs={"solver": solver, **scale})


def check_solver(name: str) -> str:
    """Return a solver's name as `SOLVERS` spells it."""
    if (solver := str(name).strip().lower()) not in SOLVERS:
        raise UsageError(f"Unknown solver {name!r}. The solvers are {', '.join(SOLVERS)}.")
    return solver


def matched(data: Any, endmembers: Any, library_scale: float | None = None) -> xr.DataArray:
    """Survey the data, and return the endmembers on its usable bands and on its scale."""
    if library_scale is not None and not (isinstance(library_scale, Real) and 0 < library_scale < np.inf):
        raise UsageError(f"library_scale is {library_scale!r}, but it must be a positive number.")
    spectra, finite = _on_bands(as_input(data), endmembers)
    scene = surveyed(data, np.where(finite, "", "not in endmembers"))
    values, attrs = spectra.values[:, scene.used], dict(spectra.attrs)
    if library_scale is None and "library" in attrs:
        library_scale = scale_factor(values, scene.pixels.sample(_SCALE_SAMPLE)[1])
        if library_scale != 1:
            warn(f"{attrs['library']} was multiplied by {library_scale:g} to put it on the scene's scale.")
    if library_scale is not None:
        values, attrs["library_scale"] = values * library_scale, float(library_scale)
    result = scene.on_all_bands(values)
    coords = {name: coord.variable for name, coord in spectra.coords.items() if coord.dims == ("endmember",)}
    return result.assign_coords(coords).assign_attrs(attrs | result.attrs)


def layers(data: Any, endmembers: Any, solver: str, normalize: bool) -> xr.DataArray:
    """Return the n abundances, the RMSE and any brightness as one array, which one pass computes."""
    source = as_input(data)
    spectra, used = _on_bands(source, endmembers)
    check_magnitude(spectra.values[:, used], "The endmembers' values")
    fitter = Fitter(spectra.values, used, solver, bool(normalize), source.fill)
    values = _fitted(source, fitter, judge=source.from_file and "left_out" not in spectra.coords)
    stack = xr.DataArray(
        values if source.is_image else values[:, :, 0], dims=("layer", *source.labels.dims[1:])
    )
    stack.name = None
    return georeference_like(stack, source.labels)


def _on_bands(source: Input, endmembers: Any) -> tuple[xr.DataArray, np.ndarray]:
    """Return the endmembers on the data's bands, and the bands that both have."""
    spectra = as_spectra(endmembers, "endmembers")
    on_bands = resample(spectra, source.labels)
    if "left_out" in spectra.coords and spectra.shape == on_bands.shape:
        on_bands = on_bands.assign_coords(left_out=spectra["left_out"].variable)
    good = source.flagged() == ""
    if "library" in spectra.attrs:
        check_gaps(on_bands, good)
    used = np.isfinite(on_bands.values).all(axis=0) & good
    if not used.any():
        raise UnmixError("No good band of the data has a finite value in every endmember.")
    return on_bands, used


def _fitted(source: Input, fitter: Fitter, judge: bool) -> Any:
    """Fit every pixel. With `judge`, no survey has yet found the bands that most pixels lack."""
    values = source.values
    if isinstance(values, da.Array):
        chunks = ((fitter.layers,), *values.chunks[1:])
        name = f"abundances-{tokenize(values, judge, *astuple(fitter))}"
        options: dict[str, Any] = {"name": name, "chunks": chunks, "meta": np.empty((0, 0, 0))}
        if not judge:
            return values.map_blocks(fitter, **options)
        shortfall = _shortfall(values, fitter, name)
        # Chunks that were read for the count, or before its end, would all be held until then.
        return da.map_blocks(partial(_fit_chunk, fitter), bind(values, shortfall), shortfall, **options)
    if source.is_sparse:
        out = np.full((source.pixels, fitter.layers), np.nan)
        fitter.fit(SparseSource.of(values, fitter.used).block, out)
        return out.T[:, :, None]
    if judge:
        fitter = fitter.without_missing(fitter.shortfall(values))
    out, pieces = np.empty((fitter.layers, *values.shape[1:])), list(windows(values.shape))
    tasks = [partial(fitter, values[:, rows, cols]) for rows, cols in pieces]
    for (rows, cols), block in zip(pieces, in_threads(tasks), strict=True):
        out[:, rows, cols] = block
    return out


def _shortfall(values: da.Array, fitter: Fitter, name: str) -> da.Array:
    """Return, lazily, the whole scene's shortfall of each band."""
    meta = np.empty((0, 0, 0), np.int64)
    counts = values.map_blocks(fitter.shortfall, chunks=(len(values), 1, 1), meta=meta)
    return counts.sum(axis=(1, 2), keepdims=True).map_blocks(np.asarray, name=ONCE + name, meta=meta)


def _fit_chunk(fitter: Fitter, chunk: np.ndarray, shortfall: np.ndarray) -> np.ndarray:
    return fitter.without_missing(shortfall)(chunk)
