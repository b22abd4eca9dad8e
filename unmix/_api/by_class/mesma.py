"""MESMA: for each pixel, the few spectra of a library that fit it best."""

from collections import Counter
from collections.abc import Iterable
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
from unmix._cover.mesma import Limits, Mesma, models_by_level, processor_hours, reflectance_unit
from unmix._errors import UnmixError, UsageError

Range = tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class MesmaModel:
    """A prepared search, with the matched library, each spectrum's class and a sample of the pixels."""

    library: xr.DataArray
    groups: list[str]
    classes: list[str]
    sample: np.ndarray
    models: int
    search: Mesma


def mesma(
    data: Any,
    library: Any,
    by: str,
    *,
    levels: Iterable[int] = (2, 3),
    fraction_range: Range = (-0.05, 1.05),
    shade_range: Range = (0.0, 0.8),
    max_rmse: float | None = 0.025,
    max_residual: float | None = None,
    residual_bands: int = 7,
    fusion: float = 0.007,
    shade_normalize: bool = False,
    max_hours: float | None = 24.0,
    library_scale: float | None = None,
) -> xr.Dataset:
    """Fit each pixel by every combination of spectra from different classes, and keep the best.

    This is multiple endmember spectral mixture analysis (Roberts and others, 1998). A model's fractions
    are unconstrained least squares, and shade is 1 minus their sum. A model that breaks a limit is
    discarded. None switches a limit off. `max_rmse`, `max_residual` and `fusion` are in reflectance from 0
    to 1, also where the data is in percent or times 10000.

    Args:
        data: Anything that `extract` takes, except a list.
        library: A path, or spectra from `read_library` or `sample_spectra`. They are matched to the bands
            and the scale of `data` as in `abundances`, which takes one pass.
        by: The library's column of classes.
        levels: The sizes of the models, counting shade: level 3 is two spectra and shade.
        fraction_range: The least and the most that a spectrum's fraction may be.
        shade_range: The same for shade.
        max_rmse: The largest root mean square residual.
        max_residual: Discard a model whose residuals reach this in `residual_bands` bands in a row.
        residual_bands: See `max_residual`. Bands that are left out do not break a row.
        fusion: A level counts only if its RMSE is this much lower than that of the level before it.
        shade_normalize: Divide the fractions by their sum. `shade` stays as it is.
        max_hours: Refuse a job that would take one thread longer than about this, before a pixel is read.
        library_scale: Multiply the library by this, in place of the search for a power of ten.

    Returns:
        `fraction` and `model`, each `(class, y, x)`, and `shade` and `rmse (y, x)`; for a matrix, `pixel`
        replaces `y, x`. `model` is the chosen spectrum's index in the library, from 0, or -1 where the class
        is not used. `rmse` is in the units of `data`. Where no model passes, `model` is -1 for every class
        and the rest is NaN. Where a pixel is missing, `model` is NaN too. The maps are float64, and lazy if
        `data` is. `attrs["models"]` is the number of models.

    Example:
        >>> import xarray as xr
        >>> spectra = [[0.1, 0.5, 0.2], [0.1, 0.3, 0.1], [0.3, 0.3, 0.5]]
        >>> kinds = {"kind": ("endmember", ["leaf", "leaf", "soil"])}
        >>> found = mesma([[0.14, 0.24, 0.2]], xr.DataArray(spectra, kinds, ("endmember", "band")), "kind")
        >>> found.model.values.ravel().tolist(), found.fraction.values.ravel().round(6).tolist()
        ([1.0, 2.0], [0.5, 0.3])
    """
    model = prepare_mesma(
        data,
        library,
        by,
        levels=levels,
        fraction_range=fraction_range,
        shade_range=shade_range,
        max_rmse=max_rmse,
        max_residual=max_residual,
        residual_bands=residual_bands,
        fusion=fusion,
        shade_normalize=shade_normalize,
        max_hours=max_hours,
        library_scale=library_scale,
    )
    layers = mesma_layers(data, model)
    maps = by_class(layers, model.classes, "fraction", "model") | {"shade": layers[-2], "rmse": layers[-1]}
    scale = {key: value for key, value in model.library.attrs.items() if key == "library_scale"}
    return xr.Dataset(maps, attrs={"models": model.models, **scale})


def count_models(library: Any, by: str, levels: Iterable[int] = (2, 3)) -> int:
    """Return how many models each pixel is fitted by."""
    return sum(_models(several_classes(as_library(library), by), levels).values())


def prepare_mesma(
    data: Any,
    library: Any,
    by: str,
    *,
    levels: Iterable[int] = (2, 3),
    fraction_range: Range = (-0.05, 1.05),
    shade_range: Range = (0.0, 0.8),
    max_rmse: float | None = 0.025,
    max_residual: float | None = None,
    residual_bands: int = 7,
    fusion: float = 0.007,
    shade_normalize: bool = False,
    max_hours: float | None = 24.0,
    library_scale: float | None = None,
) -> MesmaModel:
    """Check the options of `mesma` and the size of the job, then survey the data and match the library."""
    library = as_library(library)
    groups = several_classes(library, by)
    warn_of_misspellings(library, groups)
    models = _models(groups, levels)
    if not isinstance(residual_bands, Integral) or residual_bands < 1:
        raise UsageError(f"residual_bands is {residual_bands!r}, but it must be a whole number, 1 or more.")
    limits = Limits(
        _range("fraction_range", fraction_range),
        _range("shade_range", shade_range),
        np.inf if max_rmse is None else _reflectance("max_rmse", max_rmse),
        np.inf if max_residual is None else _reflectance("max_residual", max_residual),
        int(residual_bands),
        _reflectance("fusion", fusion),
    )
    _check_size(models, as_input(data).pixels, max_hours)
    library, scene = matched_scene(data, library, library_scale)
    spectra = library.values[:, scene.used]
    if max(models) > spectra.shape[1]:
        raise UnmixError(
            f"The data and the library share {spectra.shape[1]} bands, so every model of level {max(models)} "
            f"would fit exactly. Use levels up to {spectra.shape[1]}."
        )
    classes, numbers = numbered_classes(groups)
    limits = limits.times(reflectance_unit(spectra))
    search = Mesma.of(spectra, numbers, tuple(models), limits, bool(shade_normalize))
    return MesmaModel(library, groups, classes, sample_of(scene)[1], sum(models.values()), search)


def mesma_layers(data: Any, model: MesmaModel) -> xr.DataArray:
    """Return the fractions, the chosen spectra, the shade and the RMSE, which one pass computes."""
    return map_pixels(
        data, model.library["left_out"].values == "", model.search, model.search.layers, "mesma"
    )


def _models(groups: list[str], levels: Any) -> dict[int, int]:
    """Return the number of models of each level, in rising order."""
    counts = models_by_level(list(Counter(groups).values()))
    wanted = list(levels) if isinstance(levels, Iterable) else [levels]
    if not wanted or not all(isinstance(level, Integral) and level in counts for level in wanted):
        raise UsageError(
            f"levels is {levels!r}, but with {len(counts)} classes each level must be a whole number from 2 "
            f"to {max(counts)}. A level counts shade and one spectrum from each of some classes."
        )
    return {level: count for level, count in counts.items() if level in wanted}


def _range(name: str, given: Any) -> tuple[float, float]:
    try:
        low, high = (-np.inf, np.inf) if given is None else map(float, given)
    except (TypeError, ValueError):
        low = high = np.nan
    if isinstance(given, str) or not low <= high:
        raise UsageError(f"{name} is {given!r}, but it must be the least and the most, or None for no limit.")
    return low, high


def _reflectance(name: str, given: Any) -> float:
    if not (isinstance(given, Real) and 0 <= float(given) <= 1):
        raise UsageError(
            f"{name} is {given!r}, but it must be a reflectance from 0 to 1, whatever the data's scale."
        )
    return float(given)


def _check_size(models: dict[int, int], pixels: int, max_hours: Any) -> None:
    if max_hours is None:
        return
    if not (isinstance(max_hours, Real) and float(max_hours) > 0):
        raise UsageError(
            f"max_hours is {max_hours!r}, but it must be a positive number, or None for no limit."
        )
    if (hours := processor_hours(models, pixels)) > max_hours:
        time = f"{hours / 24:,.0f} days" if hours >= 48 else f"{hours:.2g} hours"
        raise UnmixError(
            f"MESMA would fit {sum(models.values()):,} models to each of {pixels:,} pixels, which takes one "
            f"thread about {time}. Use fewer levels, fewer spectra or a window of the scene, or use `cover` "
            "(--cover), whose time does not grow with the library. To run it all the same, raise `max_hours` "
            f"(--mesma-option max_hours={hours + 1:.0f})."
        )
