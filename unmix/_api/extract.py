"""Finding the endmembers of a scene."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from unmix._api import extractor_contract
from unmix._api.surveyed import Scene, surveyed
from unmix._compute import one_blas_thread
from unmix._errors import UnmixError, UsageError, warn
from unmix._extractors.extraction import Found
from unmix._extractors.refinement.refine import refined
from unmix._extractors.subspace import REDUCTIONS
from unmix._pixels import Pixels
from unmix._registry import BUILT_IN, Entry, find_extractor

# The method that estimates the count for those that cannot.
_COUNTER = f"{BUILT_IN}:auto"
# How many pixels stand for the scene when the noisy bands are put back, and when the rank is checked.
_FILLING_SAMPLE, _RANK_SAMPLE = 2048, 64


@dataclass(frozen=True)
class Request:
    """The arguments of `extract`, checked."""

    entry: Entry
    n: int | None
    reduce: str | None
    refine: bool | None
    keywords: dict[str, Any]


def extract(
    data: Any,
    n: int | None = None,
    method: str = "auto",
    *,
    reduce: str | bool | None = None,
    refine: bool | None = None,
    seed: int = 0,
    **options: Any,
) -> xr.DataArray:
    """Find the spectra of the materials in a scene.

    Bands that are flagged bad, missing in most pixels or, in a file, constant are left out first. Then every
    pixel is left out that is not finite in a band that remains. `auto` also leaves out a file's noisy bands.

    Args:
        data: A `DataArray` with a `band` dim, in any order; a NumPy or dask array `(rows, cols, bands)` or
            `(pixels, bands)`; a SciPy sparse `(pixels, bands)`; or a list of `DataArray`s with the same
            bands, for one set of endmembers across all.
        n: How many endmembers. By default it is estimated.
        method: `auto`, `spa`, `t-spa`, `tl-spa`, `spa2`, `tl-spa2`, `faw`, `mve-spa`, `vca`, `n-findr`, or a
            plugin's. A named method is the published algorithm unless `reduce` or `refine` is set.
        reduce: Run the method in the signal subspace: `"pca"` (or True) for the n - 1 leading principal
            components, `"svd"` for the n leading singular vectors. `auto` chooses its own.
        refine: Form each endmember from the many pixels near its vertex. By default only `auto` does.
        seed: For methods that draw random numbers.
        **options: The method's own options.

    Returns:
        Float64 spectra `(endmember, band)` in the units of `data`, NaN in the bands left out; the coordinate
        `left_out` says why. `pixel` is the row-major index in the whole input of the pixel picked, or of the
        one most like a refined spectrum, or -1 if the method gave only spectra. Images also get `row`, `col`
        and the map position `x`, `y`; a list gets `scene`. `support` counts the pixels pooled in a refined
        spectrum. `attrs` counts the pixels used and left out, and says whether the `count` was estimated,
        with the fit against n in `fit_n` and `fit_rmse`.

    Warns:
        UnmixWarning: The method found fewer than `n`, as when the rank of the data runs out.

    Example:
        >>> mixtures = [[0.5, 0.5, 0.0], [0.0, 2.0, 0.0], [1.0, 0.0, 0.0]]
        >>> extract(mixtures, 2, method="spa")["pixel"].values.tolist()
        [1, 2]
    """
    request = check_request(n, method, reduce, refine, seed, options)
    return extract_from(surveyed(data), request)


def check_request(
    n: Any, method: str, reduce: Any, refine: Any, seed: Any, options: Mapping[str, Any]
) -> Request:
    """Refuse arguments that are wrong for any scene."""
    entry = find_extractor(method)
    if n is not None and not _is_whole(n, 1):
        raise UsageError(f"n is {n!r}, but it must be a whole number of 1 or more.")
    if not _is_whole(seed, 0):
        raise UsageError(f"seed is {seed!r}, but it must be a whole number of 0 or more.")
    reduction = (
        None if reduce is None or reduce is False else "pca" if reduce is True else str(reduce).lower()
    )
    if reduction is not None and reduction not in REDUCTIONS:
        raise UsageError(f"reduce is {reduce!r}, but it must be {' or '.join(map(repr, REDUCTIONS))}.")
    if refine not in (None, True, False):
        raise UsageError(f"refine is {refine!r}, but it must be True or False.")
    keywords = extractor_contract.keywords(entry, int(seed), options)
    return Request(
        entry, None if n is None else int(n), reduction, None if refine is None else bool(refine), keywords
    )


def _is_whole(value: Any, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def extract_from(scene: Scene, request: Request) -> xr.DataArray:
    """Carry out a request on a scene that has been surveyed."""
    pixels, entry, n = scene.pixels, request.entry, request.n
    if n is not None and n > pixels.count:
        raise UnmixError(f"n is {n}, but the data has only {pixels.count} valid pixels.")
    notes: dict[str, Any] = {"method": entry.name, "count": "given" if n else "estimated"}
    with one_blas_thread:
        if n is None and "n" not in extractor_contract.handled(entry):
            estimate = _run(scene, Request(find_extractor(_COUNTER), None, None, None, {}))[1]
            n = len(estimate.spectra)
            notes |= {key: estimate.notes[key] for key in ("fit_n", "fit_rmse")}
        searched, found = _run(scene, replace(request, n=n))
    count = len(found.spectra)
    if n is not None and count < n:
        warn(f"{entry.name} found only {count} of {n} endmembers{_why_fewer(entry, searched.pixels, found)}")
    for index, message in found.warnings:
        warn(message.replace("{where}", scene.place(index)))
    # A file's result leaves the noisy bands out, but an array keeps all its bands.
    if scene.from_files or searched is scene:
        result = searched.on_all_bands(found.spectra)
    else:
        result = scene.on_all_bands(_filled_in(pixels, ~searched.used[scene.used], found))
    coords: dict[str, Any] = {"endmember": [f"em{k + 1}" for k in range(count)]}
    coords |= scene.positions(found.indices)
    if found.support is not None:
        coords["support"] = ("endmember", found.support)
    attrs = found.notes | _runners_up(scene, found) | notes | result.attrs
    return result.assign_coords(coords).assign_attrs(attrs)


def _run(scene: Scene, request: Request) -> tuple[Scene, Found]:
    """Run an extractor, with the steps that it leaves to unmix. Also return the scene that it searched."""
    entry, n, keywords = request.entry, request.n, request.keywords
    if not scene.inputs[0].is_sparse and (noisy := extractor_contract.noisy_bands(entry, scene.pixels)).any():
        scene = scene.without(noisy, "noisy")
    pixels, handled = scene.pixels, extractor_contract.handled(entry)
    subspace = None
    if request.reduce and "reduce" not in handled:
        if n is None:
            raise UsageError(f"reduce needs n with the method {entry.name!r}, which makes its own estimate.")
        subspace = REDUCTIONS[request.reduce](pixels, n)
    if "refine" in handled:
        keywords = keywords | {"refine": request.refine}
    found = extractor_contract.call(entry, pixels, n, keywords, subspace)
    if request.refine and "refine" not in handled:
        pooled = refined(pixels, found)
        found = replace(found, spectra=pooled.spectra, indices=pooled.indices, support=pooled.support)
    return scene, found


def _filled_in(pixels: Pixels, noisy: np.ndarray, found: Found) -> np.ndarray:
    """Add the noisy bands to spectra that lack them, from as many of the nearest pixels as formed each."""
    values, whole = pixels.sample(_FILLING_SAMPLE)[1], np.empty((len(found.spectra), len(noisy)))
    support = np.ones(len(whole), int) if found.support is None else found.support
    for row, spectrum, count in zip(whole, found.spectra, support, strict=True):
        nearest = np.argsort(np.square(values[:, ~noisy] - spectrum).sum(axis=1), kind="stable")[:count]
        row[~noisy], row[noisy] = spectrum, np.median(values[nearest][:, noisy], axis=0)
    return whole


def _runners_up(scene: Scene, found: Found) -> dict[str, list[Any]]:
    """Return the runners-up as flat lists, which NetCDF can hold as attributes."""
    if not found.runners_up:
        return {}
    indices, angles, support = map(np.array, zip(*found.runners_up, strict=True))
    columns = {name: values for name, (_, values) in scene.positions(indices).items()}
    columns |= {"angle": angles, "support": support}
    return {f"runner_up_{name}": values.tolist() for name, values in columns.items()}


def _why_fewer(entry: Entry, pixels: Pixels, found: Found) -> str:
    """End the sentence with the cause, where it is known, and name the other methods that may go further."""
    built_in = entry.package == BUILT_IN
    advice = {"snpa": "(the plugin unmix-snpa) is not bound by the rank"}
    if built_in and _leaves_their_plane(pixels.sample(_RANK_SAMPLE)[1], found.spectra):
        advice = {"tl-spa2": "may find one more"} | advice
    others = ", and ".join(f"{name} {text}" for name, text in advice.items() if name != entry.name)
    if built_in:
        return f", because the data's rank ran out. The method {others}."
    return f". If the data's rank ran out: {others}." if others else "."


def _leaves_their_plane(values: np.ndarray, spectra: np.ndarray) -> bool:
    """Tell whether some pixel is no affine combination of the spectra, by more than single precision."""
    arms, edges = values - spectra[0], spectra[1:] - spectra[0]
    return bool(np.abs(arms - arms @ np.linalg.pinv(edges) @ edges).max() > 1e-5 * np.abs(values).max())
