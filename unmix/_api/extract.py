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
from unmix._extractors.auto import noisy_bands as junk
from unmix._extractors.auto import search as auto
from unmix._extractors.extraction import Found
from unmix._extractors.refinement.refine import refined
from unmix._extractors.subspace import REDUCTIONS
from unmix._registry import BUILT_IN, Entry, find_extractor

# These stop at the data's rank. The other built-in methods stop at one more than the centred data's.
_LINEAR = ("spa", "spa2", "mve-spa", "vca")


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
    return Request(entry, None if n is None else int(n), reduction, refine, keywords)


def _is_whole(value: Any, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def extract_from(scene: Scene, request: Request) -> xr.DataArray:
    """Carry out a request on a scene that has been surveyed."""
    pixels, entry, n = scene.pixels, request.entry, request.n
    if n is not None and n > pixels.count:
        raise UnmixError(f"n is {n}, but the data has only {pixels.count} valid pixels.")
    notes: dict[str, Any] = {"count": "given" if n else "estimated"}
    with one_blas_thread:
        if entry.function is auto.auto:
            scene, found = _by_auto(scene, n, refine=request.refine in (None, True))
        else:
            if n is None:
                estimate = _by_auto(scene, None, refine=True)[1]
                n = len(estimate.spectra)
                notes |= {key: estimate.notes[key] for key in ("fit_n", "fit_rmse")}
            subspace = REDUCTIONS[request.reduce](pixels, n) if request.reduce else None
            found = extractor_contract.call(entry, pixels, n, request.keywords, subspace)
            found = refined(pixels, found) if request.refine else found
    count = len(found.spectra)
    if n is not None and count < n:
        warn(f"{entry.name} found only {count} of {n} endmembers{_why_fewer(entry, count, pixels.bands)}")
    coords: dict[str, Any] = {"endmember": [f"em{k + 1}" for k in range(count)]}
    coords |= scene.positions(found.indices)
    if found.support is not None:
        coords["support"] = ("endmember", found.support)
    result = scene.on_all_bands(found.spectra).assign_coords(coords)
    return result.assign_attrs({"method": entry.name, **notes, **found.notes})


def _by_auto(scene: Scene, n: int | None, *, refine: bool) -> tuple[Scene, Found]:
    """Search without the noisy bands. A file's result leaves them out, but an array keeps all its bands."""
    pixels = scene.pixels
    if scene.inputs[0].is_sparse or not (noisy := junk.noisy_bands(pixels)).any():
        return scene, auto.search(pixels, n, refine=refine)
    sound = scene.without(noisy, "noisy")
    found = auto.search(sound.pixels, n, refine=refine)
    if scene.from_files:
        return sound, found
    support = np.ones(len(found.spectra), int) if found.support is None else found.support
    return scene, replace(found, spectra=junk.filled_in(pixels, noisy, found.spectra, support))


def _why_fewer(entry: Entry, count: int, bands: int) -> str:
    """End the sentence with the cause, where it is known, and name the methods that may go further."""
    unbound = "snpa (the plugin unmix-snpa) is not bound by the rank."
    if entry.package != BUILT_IN:
        return "." if entry.name == "snpa" else f". If the data's rank ran out: {unbound}"
    if entry.name in _LINEAR and count <= bands:
        return f", because the data's rank ran out. The method tl-spa2 may find one more, and {unbound}"
    return f", because the centred data's rank ran out. The method {unbound}"
