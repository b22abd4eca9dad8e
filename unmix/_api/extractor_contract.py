"""Calling an extractor, and holding it to its contract."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from unmix._errors import UnmixError, UsageError, cause
from unmix._extractors.extraction import Found
from unmix._extractors.subspace import Subspace
from unmix._pixels import Pixels
from unmix._registry import BUILT_IN, Entry


def _title(entry: Entry) -> str:
    return f"The method {entry.name!r}" + ("" if entry.package == BUILT_IN else f" ({entry.package})")


def keywords(entry: Entry, seed: int, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options, with the seed if the extractor takes one. Refuse those that it does not take."""
    try:
        signature = inspect.signature(entry.function)
    except (TypeError, ValueError):  # A compiled function may have none, and then judges its options itself.
        if seed:
            raise UsageError(
                f"{_title(entry)} has no signature to show that it takes a seed. Wrap it in a function."
            ) from None
        return dict(options)
    parameters = list(signature.parameters.values())
    seeded = any(p.name == "seed" or p.kind is p.VAR_KEYWORD for p in parameters)
    given = {**options, **({"seed": seed} if seeded else {})}
    try:
        signature.bind(None, 1, **given)
    except TypeError as error:
        names = ", ".join(p.name for p in parameters[2:] if p.name != "seed") or "none"
        raise UsageError(f"{_title(entry)} cannot be called so: {error}. Its options: {names}.") from None
    return given


def call(entry: Entry, pixels: Pixels, n: int, given: Mapping[str, Any], subspace: Subspace | None) -> Found:
    """Run an extractor, in a subspace if there is one, and return its answer in the pixels' own bands."""
    view = pixels if subspace is None else subspace.view(pixels)
    try:
        answer = entry.function(view, n, **given)
    except (MemoryError, UsageError, Warning):
        raise
    except (Exception, SystemExit) as error:
        if entry.package == BUILT_IN and isinstance(error, UnmixError):
            raise
        raise UnmixError(f"{_title(entry)} failed: {cause(error)}") from error
    if isinstance(answer, Found):
        return answer
    values = _checked(entry, answer, n, view.bands)
    if values.ndim == 2:
        spectra = values.astype(np.float64)
        return Found(spectra if subspace is None else subspace.spectra(spectra), np.full(len(values), -1))
    try:
        return Found(pixels.take(values), values.astype(np.int64))
    except UnmixError as error:
        raise UnmixError(f"{_title(entry)} returned a pixel that is not valid. {error}") from None


def _checked(entry: Entry, answer: Any, n: int, bands: int) -> np.ndarray:
    try:
        values = np.asarray(answer)
    except (TypeError, ValueError):
        values = np.asarray(None)
    if values.ndim and not len(values):
        raise UnmixError(f"{_title(entry)} found no endmember. Are all the pixels zero?")
    indices = values.ndim == 1 and values.dtype.kind in "iu"
    if not indices and not (values.ndim == 2 and values.dtype.kind in "iuf" and values.shape[1] == bands):
        what = type(answer).__name__ if values.dtype == object else f"{values.shape} of {values.dtype}"
        fault = f"{what}, but must return whole pixel indices (k,) or spectra (k, {bands})"
    elif np.ma.is_masked(answer):
        fault = "masked values"
    elif len(values) > n:
        fault = f"{len(values)} endmembers, but {n} were asked for"
    elif indices and len(np.unique(values)) < len(values):
        fault = f"a pixel twice: {values.tolist()}"
    elif not np.isfinite(values).all():
        fault = "spectra that are not finite"
    else:
        return values
    raise UnmixError(f"{_title(entry)} returned {fault}.")
