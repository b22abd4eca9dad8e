"""MESMA."""

from typing import Any

import numpy as np
import xarray as xr

from unmix._api.by_class.classes import several_classes
from unmix._api.by_class.mesma import count_models, mesma_layers, prepare_mesma
from unmix._pipeline.job import Job
from unmix._pipeline.models.plan import Doubt, Plan, keywords_of
from unmix._pipeline.options import Options
from unmix._pipeline.result.record import FRACTION, RMSE, Map, Model


def _keywords(options: Options) -> dict[str, Any]:
    return keywords_of(prepare_mesma, "--mesma-option", options.mesma_option, options, "library_scale")


def check(options: Options, library: xr.DataArray) -> str:
    several_classes(library, by := str(options.mesma))
    return f"MESMA fits {count_models(library, by, _keywords(options)['levels']):,} models to each pixel."


def plan(job: Job, cube: xr.DataArray, shared: None) -> Plan:
    model = prepare_mesma(cube, job.library_for([cube]), str(job.options.mesma), **_keywords(job.options))
    classes = model.classes
    return Plan(
        layers=mesma_layers(cube, model),
        maps=[
            Map(file=FRACTION, kind="fraction", bands=classes),
            Map(file="model.tif", kind="index", bands=classes),
            Map(file="shade.tif", kind="measure", bands=["shade"]),
            Map(file=RMSE, kind="error", bands=["rmse"]),
        ],
        model=Model(job="mesma", name="mesma", notes={"models": model.models}),
        spectra=model.library,
        sample=model.sample,
        groups=model.groups,
        doubt=Doubt(
            "unmodelled_pixels",
            lambda layers: np.isnan(layers[-1]) & np.isfinite(layers[len(classes)]),
            "have no model within MESMA's limits, and so no fractions. Add their materials to the library, "
            "or loosen a limit, as in --mesma-option max_rmse=0.04.",
        ),
    )
