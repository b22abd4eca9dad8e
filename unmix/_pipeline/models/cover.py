"""Cover by class, with intervals."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from unmix._api.abundances import matched_scene, sample_of
from unmix._api.by_class.classes import numbered_classes, several_classes
from unmix._api.by_class.cover import CoverModel, check_cover, cover_layers, train_cover
from unmix._cover.intervals import NOVEL
from unmix._errors import UnmixError
from unmix._pipeline.job import Job
from unmix._pipeline.models.plan import Doubt, Plan, keywords_of
from unmix._pipeline.options import Options
from unmix._pipeline.result.record import FRACTION, Map, Model


class Shared(NamedTuple):
    """One model for several scenes, so that their maps meet without a seam."""

    spectra: xr.DataArray
    model: CoverModel


def _keywords(options: Options) -> dict[str, Any]:
    return keywords_of(train_cover, "--cover-option", options.cover_option, options, "seed", "library_scale")


def check(options: Options, library: xr.DataArray) -> str:
    classes, given = numbered_classes(several_classes(library, str(options.cover)))[0], _keywords(options)
    check_cover(classes, given["interval"], given["prior"], given["seed"])
    return ""


def _trained(job: Job, cubes: list[xr.DataArray]) -> CoverModel:
    return train_cover(cubes, job.library_for(cubes), str(job.options.cover), **_keywords(job.options))


def share(job: Job, cubes: list[xr.DataArray]) -> Shared:
    model = _trained(job, cubes)
    return Shared(model.library, replace(model, sample=model.sample[:0]))


def plan(job: Job, cube: xr.DataArray, shared: Shared | None) -> Plan:
    model = _trained(job, [cube]) if shared is None else _on_scene(shared.model, cube)
    classes = model.classes
    notes = {
        "interval": _keywords(job.options)["interval"],
        "prior": dict(zip(classes, model.prior.tolist(), strict=True)),
        "novel_above": NOVEL,
    }
    return Plan(
        layers=cover_layers(cube, model),
        maps=[
            Map(file=FRACTION, kind="fraction", bands=classes),
            Map(file="lower.tif", kind="lower", bands=classes),
            Map(file="upper.tif", kind="upper", bands=classes),
            Map(file="novelty.tif", kind="measure", bands=["novelty"]),
        ],
        model=Model(job="cover", name="cover", notes=notes),
        spectra=model.library,
        sample=model.sample,
        groups=model.groups,
        doubt=Doubt(
            "unexplained_pixels",
            lambda layers: layers[-1] > NOVEL,
            "are unlike any mixture of the library, so their intervals are wide; novelty.tif shows them. "
            "Add their materials to the library, or leave them out with --mask.",
        ),
    )


def _on_scene(model: CoverModel, cube: xr.DataArray) -> CoverModel:
    """Give a shared model one scene's own sample and counts of pixels."""
    seen, scene = matched_scene(cube, model.library, rescale=False)
    needed = model.library["left_out"].values == ""
    if lacking := np.flatnonzero(needed & (seen["left_out"].values == "missing")).tolist():
        raise UnmixError(
            f"Most pixels lack band {lacking[0] + 1}, which the shared model uses. "
            "Leave it out of all the scenes with --exclude-bands."
        )
    return replace(model, library=model.library.assign_attrs(scene.counts()), sample=sample_of(scene)[1])
