"""What is to be written for one scene, whichever way it is unmixed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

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
