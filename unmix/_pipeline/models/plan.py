"""What is to be written for one scene, whichever way it is unmixed."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from unmix._errors import UsageError
from unmix._pipeline.options import Options
from unmix._pipeline.result.record import Map, Model


class Doubt(NamedTuple):
    """Pixels that a model cannot explain. `marks(layers)` finds them, and the note `key` counts them.

    `words` follow their number in a message.
    """

    key: str
    marks: Callable[[np.ndarray], np.ndarray]
    words: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """A scene's lazy `layers`, which are the bands of its `maps` in order, and what the record says of them.

    `spectra` are the endmembers or the library on the scene's bands, and `groups` are their classes, if any.
    `found` is what an extractor returned, if one ran. `sample` holds evenly drawn pixels for the report.
    """

    layers: xr.DataArray
    maps: list[Map]
    model: Model
    spectra: xr.DataArray
    sample: np.ndarray
    groups: list[str] | None = None
    found: xr.DataArray | None = None
    advice: list[str] = field(default_factory=list)
    doubt: Doubt | None = None


def keywords_of(
    function: Callable[..., Any], flag: str, given: Mapping[str, Any] | None, options: Options, *common: str
) -> dict[str, Any]:
    """Return a function's keywords: the `common` ones from their own flags, and the rest from `flag`."""
    parameters = inspect.signature(function).parameters.values()
    own = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in common}
    if unknown := [key for key in given or () if key not in own]:
        raise UsageError(f"{flag} has no key {unknown[0]!r}. Its keys are {', '.join(own)}.")
    return {**own, **(given or {}), **{name: getattr(options, name) for name in common}}
