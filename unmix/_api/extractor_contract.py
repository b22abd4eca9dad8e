"""Calling an extractor, and holding it to its contract."""

import inspect
import operator
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from unmix._errors import UnmixError, UsageError, cause
from unmix._extractors.extraction import Found
from unmix._extractors.subspace import Subspace
from unmix._pixels import Pixels
from unmix._registry import BUILT_IN, Entry

_STEPS = ("n", "reduce", "refine")
_KEYS = [field.name for field in fields(Found)]


def _title(entry: Entry) -> str:
    return f"The method {entry.name!r}" + ("" if entry.package == BUILT_IN else f" ({entry.package})")


def handled(entry: Entry) -> set[str]:
    """Return which of `n`, `reduce` and `refine` the extractor sees to itself."""
    steps = getattr(entry.function, "unmix_handles", ())
    if not isinstance(steps, tuple | list | set) or not all(step in _STEPS for step in steps):
        raise UsageError(f"{_title(entry)} has unmix_handles = {steps!r}, but it must be some of {_STEPS}.")
    return set(steps)


def noisy_bands(entry: Entry, pixels: Pixels) -> np.ndarray:
    """Mark the bands that the extractor asks to be spared."""
    judge = getattr(entry.function, "unmix_noisy_bands", None)
    marks = np.zeros(pixels.bands, bool) if judge is None else np.asarray(_guarded(entry, judge, pixels))
    if marks.dtype != bool or marks.shape != (pixels.bands,) or marks.all():
        raise UnmixError(
            f"{_title(entry)} must mark its noisy bands with {pixels.bands} booleans, not all of them true."
        )
    return marks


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
        signature.bind(None, 1, **given, **dict.fromkeys(handled(entry) & {"refine"}))
    except TypeError as error:
        names = ", ".join(p.name for p in parameters[2:] if p.name not in ("seed", "refine")) or "none"
        raise UsageError(f"{_title(entry)} cannot be called so: {error}. Its options: {names}.") from None
    return given


def call(
    entry: Entry, pixels: Pixels, n: int | None, given: Mapping[str, Any], subspace: Subspace | None
) -> Found:
    """Run an extractor, in a subspace if there is one, and return its answer in the pixels' own bands."""
    view = pixels if subspace is None else subspace.view(pixels)
    answer = _guarded(entry, entry.function, view, n, **given)
    parts = (
        {key: part for key, part in answer.items() if part is not None} if isinstance(answer, dict) else {}
    )
    if isinstance(answer, dict) and (parts.keys() - _KEYS or not parts.keys() & {"spectra", "indices"}):
        raise UnmixError(
            f"{_title(entry)} returned the keys {list(parts)}. It needs spectra or indices, and may add "
            f"{', '.join(_KEYS[2:])}."
        )
    values = _checked(entry, parts.get("spectra", parts.get("indices", answer)), n, view.bands)
    if values.ndim == 2:
        spectra = values.astype(np.float64)
        spectra, indices = (
            spectra if subspace is None else subspace.spectra(spectra),
            np.full(len(values), -1),
        )
    else:
        try:
            spectra, indices = pixels.take(values), values.astype(np.int64)
        except UnmixError as error:
            raise UnmixError(f"{_title(entry)} returned a pixel that is not valid. {error}") from None
    extras: dict[str, Any] = {"indices": indices}
    for key in parts.keys() - {"spectra"}:
        try:
            extras[key] = _extra(key, parts[key], len(spectra))
        except (TypeError, ValueError) as error:
            raise UnmixError(f"{_title(entry)} returned {key} in the wrong form: {error}") from None
    return Found(spectra, **extras)


def _guarded(entry: Entry, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """Call an extractor's code, and name the extractor if that fails."""
    try:
        return function(*arguments, **options)
    except (MemoryError, UsageError, Warning):
        raise
    except (Exception, SystemExit) as error:
        if entry.package == BUILT_IN and isinstance(error, UnmixError):
            raise
        raise UnmixError(f"{_title(entry)} failed: {cause(error)}") from error


def _extra(key: str, part: Any, count: int) -> Any:
    """Return one of the further parts of an answer in its strict form."""
    if key == "runners_up":
        return [(operator.index(pixel), float(angle), int(support)) for pixel, angle, support in part]
    if key == "warnings":
        return [(operator.index(pixel), str(message)) for pixel, message in part]
    if key == "notes":
        notes = {str(name): np.asarray(value) for name, value in dict(part).items()}
        if any(value.ndim > 1 or value.dtype.kind not in "iufU" for value in notes.values()):
            raise ValueError("each must be a number, a string or a flat list of them.")
        return {name: value.tolist() for name, value in notes.items()}
    numbers, least = np.asarray(part), -1 if key == "indices" else 1
    if numbers.shape != (count,) or numbers.dtype.kind not in "iu" or numbers.min() < least:
        raise ValueError(f"each of the {count} endmembers needs a whole number of {least} or more.")
    return numbers.astype(np.int64)


def _checked(entry: Entry, answer: Any, n: int | None, bands: int) -> np.ndarray:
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
    elif n is not None and len(values) > n:
        fault = f"{len(values)} endmembers, but {n} were asked for"
    elif indices and len(np.unique(values)) < len(values):
        fault = f"a pixel twice: {values.tolist()}"
    elif not np.isfinite(values).all():
        fault = "spectra that are not finite"
    else:
        return values
    raise UnmixError(f"{_title(entry)} returned {fault}.")
