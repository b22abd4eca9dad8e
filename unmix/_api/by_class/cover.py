"""Fractions by class with intervals, from a library with many spectra a class."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from unmix._api.abundances import matched_scene, sample_of
from unmix._api.by_class.classes import (
    as_library,
    by_class,
    numbered_classes,
    several_classes,
    warn_of_misspellings,
)
from unmix._api.inputs import as_input
from unmix._api.mapping import map_pixels
from unmix._cover.estimator import Estimator
from unmix._cover.intervals import NOVEL
from unmix._cover.training import train
from unmix._errors import UnmixError, UsageError
from unmix._files.text import quoted

Prior = str | Mapping[str, float] | Sequence[float] | np.ndarray

_SAMPLE = 4096


@dataclass(frozen=True, eq=False)
class CoverModel:
    """A trained estimator, with the matched library, each spectrum's class and a sample of the pixels."""

    library: xr.DataArray
    groups: list[str]
    classes: list[str]
    sample: np.ndarray
    estimator: Estimator

    @property
    def prior(self) -> np.ndarray:
        """The share of each class in the mixtures that it learned from."""
        return self.estimator.prior


def cover(
    data: Any,
    library: Any,
    by: str,
    *,
    interval: float = 0.9,
    prior: Prior = "scene",
    seed: int = 0,
    library_scale: float | None = None,
) -> xr.Dataset:
    """Estimate how much of each pixel every class covers, and how far to trust that.

    A small network is trained on simulated mixtures of the library's spectra, and its errors on spectra that
    it has not seen give the intervals. The call makes one pass over `data` and trains for a few seconds.

    Args:
        data: Anything that `extract` takes, except a list.
        library: A path, or spectra from `read_library` or `sample_spectra`. They are matched to the bands
            and the scale of `data` as in `abundances`.
        by: The library's column of classes.
        interval: How often the true fraction should lie between `lower` and `upper`.
        prior: How common each class is expected to be. `"scene"` estimates that from a sample of `data`, so
            a pixel's fractions depend on its scene. `"even"` takes all classes as equally common. Shares
            are a mapping from each class to a positive number, or a sequence in the order of the classes.
        seed: Fixes the simulated mixtures, and so the result.
        library_scale: Multiply the library by this, in place of the search for a power of ten.

    Returns:
        `fraction`, `lower` and `upper`, each `(class, y, x)`, and `novelty (y, x)`; for a matrix, `pixel`
        replaces `y, x`. Classes are in the order in which the library first has them. Fractions are
        nonnegative and sum to 1. Novelty is about 1 for a mixture of spectra like the library's; above
        `attrs["novel_above"]` the library does not explain the pixel. The coordinate `prior` has the shares
        that were used. The maps are float64, NaN where a pixel is missing, and lazy if `data` is.

    Example:
        >>> import xarray as xr
        >>> spectra = [[0.05, 0.1, 0.5, 0.2], [0.2, 0.25, 0.3, 0.4]]
        >>> kinds = {"kind": ("endmember", ["leaf", "soil"])}
        >>> library = xr.DataArray(spectra, kinds, ("endmember", "band"))
        >>> cover(spectra, library, "kind", prior="even").fraction.values.round().tolist()
        [[1.0, 0.0], [0.0, 1.0]]
    """
    as_input(data)  # Refuses a list of cubes, which `train_cover` would take.
    model = train_cover(
        data, library, by, interval=interval, prior=prior, seed=seed, library_scale=library_scale
    )
    layers = cover_layers(data, model)
    maps = by_class(layers, model.classes, "fraction", "lower", "upper") | {"novelty": layers[-1]}
    attrs = {"interval": float(interval), "novel_above": NOVEL}
    attrs |= {key: value for key, value in model.library.attrs.items() if key == "library_scale"}
    return xr.Dataset(maps, {"prior": ("class", model.prior)}, attrs)


def train_cover(
    data: Any,
    library: Any,
    by: str,
    *,
    interval: float = 0.9,
    prior: Prior = "scene",
    seed: int = 0,
    library_scale: float | None = None,
) -> CoverModel:
    """Survey a cube, or a list of cubes, and train one model for it."""
    library = as_library(library)
    groups = several_classes(library, by)
    warn_of_misspellings(library, groups)
    classes, numbers = numbered_classes(groups)
    shares = check_cover(classes, interval, prior, seed)
    library, scene = matched_scene(data, library, library_scale)
    spectra = library.values[:, scene.used]
    if not spectra.any():
        raise UnmixError("Every spectrum of the library is zero in the bands that it shares with the data.")
    estimator = train(spectra, numbers, scene.pixels.sample(_SAMPLE)[1], shares, float(interval), int(seed))
    return CoverModel(library, groups, classes, sample_of(scene)[1], estimator)


def cover_layers(data: Any, model: CoverModel) -> xr.DataArray:
    """Return the fractions, the lower bounds, the upper bounds and the novelty, which one pass computes."""
    used = model.library["left_out"].values == ""
    return map_pixels(data, used, model.estimator, model.estimator.layers, "cover")


def check_cover(classes: list[str], interval: Any, prior: Any, seed: Any) -> np.ndarray | None:
    """Refuse bad options. Return the prior's shares, or None if the scene is to give them."""
    if not (isinstance(interval, Real) and 0 < float(interval) < 1):
        raise UsageError(f"interval is {interval!r}, but it must lie between 0 and 1, such as 0.9 for 90%.")
    if not isinstance(seed, Integral) or seed < 0:
        raise UsageError(f"seed is {seed!r}, but it must be a whole number, 0 or more.")
    if isinstance(prior, str) and prior.strip().lower() == "scene":
        return None
    shares = np.ones(len(classes)) if isinstance(prior, str) and prior.strip().lower() == "even" else prior
    rule = f"one positive share for each of the classes {', '.join(map(quoted, classes))}"
    if isinstance(shares, xr.DataArray) and "class" in shares.indexes:
        shares = shares.to_series()
    if hasattr(shares, "items"):
        named = {str(name): share for name, share in shares.items()}
        if set(named) != set(classes):
            raise UsageError(
                f"prior names {', '.join(map(quoted, named)) or 'nothing'}, but must have {rule}."
            )
        shares = [named[name] for name in classes]
    try:
        shares = np.asarray(shares, dtype=np.float64)
    except (TypeError, ValueError):
        shares = np.empty(0)
    if shares.shape != (len(classes),) or not ((shares > 0) & (shares < np.inf)).all():
        raise UsageError(f"prior is {' '.join(repr(prior).split())}, but must be 'scene', 'even' or {rule}.")
    return shares / shares.sum()
