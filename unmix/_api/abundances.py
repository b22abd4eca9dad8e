"""How much of each endmember is in every pixel."""

from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from unmix._api.inputs import Input, as_input
from unmix._api.mapping import mapped
from unmix._api.surveyed import Scene, surveyed
from unmix._compute import one_blas_thread
from unmix._errors import UnmixError, UsageError, inside_plugin
from unmix._libraries.matching import as_spectra, check_gaps, on_scale, resample
from unmix._libraries.spectra import numbered
from unmix._pixels.magnitude import check_magnitude
from unmix._pixels.mapping import Mapper
from unmix._registry import find_solver
from unmix._solvers.auto import affordable
from unmix._solvers.contract import Choice
from unmix._solvers.diagnosis import Diagnosis
from unmix._solvers.fitter import Fitter

# Where an endmember was found says nothing about a map's own pixels, and would clash with their coordinates.
_POSITIONS = ("pixel", "row", "col", "x", "y", "scene")
_SAMPLE, _CHECKED = 4096, 512


def abundances(
    data: Any,
    endmembers: Any,
    solver: str = "fcls",
    *,
    normalize: bool = False,
    library_scale: float | None = None,
    **options: Any,
) -> xr.Dataset:
    """Find the mixture of `endmembers` that is nearest to each pixel.

    Args:
        data: Anything that `extract` takes, except a list.
        endmembers: From `extract` or `read_library`, or an array `(n, bands)`. Only the bands where all are
            finite count. Spectra at other wavelengths are resampled. For a library, one pass over `data`
            judges its bands and finds any power of ten between the two scales. For other spectra that
            are not from `extract`, computing the maps of a file takes one more pass to judge its bands.
        solver: `fcls` (fractions are nonnegative and sum to 1), `nnls` (nonnegative), `scls` (sum to 1),
            `ucls` (free), `scaled` (`nnls` divided by its sum, which is returned as `brightness`), `auto`
            (`fcls` or `scaled`, chosen in one pass over `data`), `sparse` (few spectra a pixel), or
            a plugin's.
        normalize: Scale pixels and endmembers to unit length first, so that shading does not count.
        library_scale: Multiply the endmembers by this, in place of the search for a power of ten.
        **options: The solver's own options.

    Returns:
        `abundance (endmember, y, x)`; `rmse (y, x)`, the root mean square residual in the units of `data`;
        and any layers `(y, x)` of the solver's own. For a matrix, `pixel` replaces `y, x`. They are float64,
        NaN where a pixel is missing, and lazy if `data` is: compute the whole `Dataset` at once to read the
        scene once. `attrs` names the `solver`, and for `auto` the one `chosen` and `why`.

    Warns:
        UnmixWarning: The fit explains little of the pixels, or the fractions are absurd. This is checked for
            data in memory, and for lazy data if a pass over it is made anyway.

    Example:
        >>> abundances([[0.25, 1.5]], [[1, 0], [0, 2]]).abundance.values.round(6).tolist()
        [[0.25], [0.75]]
    """
    choice, spectra, sample = choose_solver(solver, options), as_spectra(endmembers, "endmembers"), None
    unmatched = "library" in spectra.attrs and "left_out" not in spectra.coords
    if library_scale is not None or unmatched or choice.takes_sample:
        spectra, scene = matched_scene(data, spectra, library_scale, rescale=unmatched)
        sample = sample_of(scene)[1]
    stack, fitter = fitted(data, spectra, choice, normalize, sample)
    n = len(spectra)
    coords: dict[Any, Any] = {"endmember": numbered(n)}
    coords |= {
        name: coord.variable
        for name, coord in spectra.coords.items()
        if coord.dims == ("endmember",) and name not in (*_POSITIONS, "rmse", *fitter.own, *stack.coords)
    }
    # A plugin may fit endmembers that it knows to be incomplete, as one step of its own method.
    if not inside_plugin() and (seen := _diagnosis(data, stack, fitter, sample)) is not None:
        seen.warn(np.asarray(coords["endmember"]).astype(str).tolist())
    maps = {name: stack[n + k] for k, name in enumerate(["rmse", *fitter.own])}
    scale = {key: value for key, value in spectra.attrs.items() if key == "library_scale"}
    return xr.Dataset(
        {"abundance": stack[:n].rename(layer="endmember").assign_coords(coords), **maps},
        attrs={**fitter.notes, "solver": choice.name, **scale},
    )


@one_blas_thread
def _diagnosis(data: Any, stack: xr.DataArray, fitter: Fitter, sample: np.ndarray | None) -> Diagnosis | None:
    """Look at some pixels that cost no pass: those of a result in memory, or else the survey's sample."""
    source = as_input(data)
    if isinstance(stack.data, da.Array) or source.is_sparse:
        return None if sample is None else diagnosed(fitter, sample)
    layers = stack.values.reshape(len(stack), -1)
    valid = np.flatnonzero(np.isfinite(layers[0]))
    chosen = valid[np.linspace(0, len(valid) - 1, min(len(valid), _CHECKED)).astype(int)]
    chosen = chosen[affordable(len(chosen), len(fitter.spectra))]
    values = np.asarray(source.values[:, *np.divmod(chosen, source.values.shape[2])], np.float64).T
    # The pass may have left out more bands, which most pixels lack.
    whole = np.isfinite(values[:, fitter.used]).all(axis=0)
    if not chosen.size or not whole.any():
        return None
    spectra, values = fitter.spectra[:, whole], values[:, fitter.used][:, whole]
    return Diagnosis.of(spectra, values, layers[:, chosen].T, fitter.normalize)


@one_blas_thread
def diagnosed(fitter: Fitter, sample: np.ndarray) -> Diagnosis:
    """Solve the affordable part of a sample that has all the data's bands."""
    values = sample[affordable(len(sample), len(fitter.spectra))][:, fitter.used]
    return Diagnosis.of(fitter.spectra, values, fitter.fit(values), fitter.normalize)


def choose_solver(name: str, options: Mapping[str, Any]) -> Choice:
    """Look up a solver, and refuse options that it does not take."""
    entry = find_solver(name)
    return Choice(entry.name, entry.title, entry.function, options)


def matched(data: Any, endmembers: Any, library_scale: float | None = None) -> xr.DataArray:
    """Survey the data, and return the endmembers on its usable bands and on its scale."""
    return matched_scene(data, endmembers, library_scale)[0]


def matched_scene(
    data: Any, endmembers: Any, library_scale: float | None = None, *, rescale: bool = True
) -> tuple[xr.DataArray, Scene]:
    """Do as `matched` does, also for a list of cubes, and return the survey too.

    Without `rescale`, no power of ten is searched for.
    """
    if library_scale is not None and not (isinstance(library_scale, Real) and 0 < library_scale < np.inf):
        raise UsageError(f"library_scale is {library_scale!r}, but it must be a positive number.")
    several = isinstance(data, list) and bool(data) and all(getattr(part, "ndim", 0) == 3 for part in data)
    source = as_input(data[0] if several else data)
    spectra, finite = _on_bands(source, endmembers)
    scene = surveyed(data, np.where(finite, "", "not in endmembers"))
    used = spectra.isel(band=scene.used)
    if rescale or library_scale is not None:
        used = on_scale(used, source.labels, library_scale, lambda: scene.pixels.sample(_SAMPLE)[1])
    result = scene.on_all_bands(used.values)
    coords = {name: coord.variable for name, coord in spectra.coords.items() if coord.dims == ("endmember",)}
    return result.assign_coords(coords).assign_attrs(used.attrs | result.attrs), scene


def sample_of(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of evenly drawn pixels, and their values in all bands, with NaN in unused ones."""
    indices, values = scene.pixels.sample(min(_SAMPLE, len(scene.store.sample.indices) or _SAMPLE))
    return indices, scene.on_all_bands(values).values


@one_blas_thread
def fitted(
    data: Any, endmembers: Any, choice: Choice, normalize: bool, sample: np.ndarray | None
) -> tuple[xr.DataArray, Fitter]:
    """Return the n abundances, the RMSE and the solver's own layers as one array, which one pass computes."""
    source = as_input(data)
    spectra, used = _on_bands(source, endmembers)
    check_magnitude(spectra.values[:, used], "The endmembers' values")
    build = partial(Fitter, choice, spectra.values, bool(normalize), sample)
    fitter = build(used)
    unjudged = source.from_file and "left_out" not in spectra.coords
    return mapped(source, fitter.mapper, "abundances", partial(_mapper, build) if unjudged else None), fitter


def _mapper(build: "partial[Fitter]", used: np.ndarray) -> Mapper:
    return build(used).mapper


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
