"""Abundances by a solver, of endmembers that are found in the scenes or taken from a library."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from unmix._api.abundances import choose_solver, diagnosed, fitted, matched_scene, sample_of
from unmix._api.by_class.classes import class_labels, warn_of_misspellings
from unmix._api.extract import check_request, extract_from
from unmix._api.surveyed import Scene, surveyed
from unmix._errors import warn
from unmix._files.limits import MAPPED_SPECTRA
from unmix._pipeline.job import Job
from unmix._pipeline.models.plan import Plan
from unmix._pipeline.options import Options
from unmix._pipeline.result.record import ABUNDANCES, CLASSES, RMSE, Map, Model
from unmix._solvers.auto import affordable

# The place of the pixels that fit badly is told on a grid of this many cells a side.
_CELLS = 4


class Shared(NamedTuple):
    """The endmembers of several scenes, and a sample of them all if the solver wants one."""

    spectra: xr.DataArray
    sample: np.ndarray | None


def check(options: Options, library: xr.DataArray) -> str:
    MAPPED_SPECTRA.check(len(library), "The library")
    if options.group_by is not None:
        class_labels(library, str(options.group_by))
    return ""


def share(job: Job, cubes: list[xr.DataArray]) -> Shared:
    """Find one set of endmembers. With one sample too, a solver makes the same choices in every scene."""
    found, scene = _extracted(job, cubes)
    wanted = choose_solver(job.options.solver, job.options.solver_option or {}).takes_sample
    return Shared(found, sample_of(scene)[1] if wanted else None)


def _extracted(job: Job, data: xr.DataArray | list[xr.DataArray]) -> tuple[xr.DataArray, Scene]:
    o = job.options
    request, scene = check_request(o.n, o.method, o.reduce, o.refine, o.seed, o.option or {}), surveyed(data)
    return extract_from(scene, request), scene


def plan(job: Job, cube: xr.DataArray, shared: Shared | None) -> Plan:
    """Settle the endmembers and the solver, and look at how they fit a sample."""
    options, found = job.options, None
    if options.library is not None:
        spectra, scene = matched_scene(cube, job.library_for([cube]), options.library_scale)
    elif shared is not None:
        found, (spectra, scene) = shared.spectra, matched_scene(cube, shared.spectra)
    else:
        spectra, scene = _extracted(job, cube)
        found = spectra
    indices, sample = sample_of(scene)
    choice = choose_solver(options.solver, options.solver_option or {})
    layers, fitter = fitted(
        cube, spectra, choice, options.normalize, sample if shared is None else shared.sample
    )
    names = [str(name) for name in spectra["endmember"].values]
    groups = None if options.group_by is None else class_labels(spectra, str(options.group_by))
    warn_of_misspellings(spectra, groups or [])

    seen, advice = diagnosed(fitter, sample), []
    if not seen.warn(names):
        advice = [text for text in [seen.advice()] if text]
        if (misfits := seen.misfits()).any():
            _warn_of(
                misfits, indices[affordable(len(indices), len(names))], cube.shape[1:], found is not None
            )

    maps = [Map(file=ABUNDANCES, kind="fraction", bands=names), Map(file=RMSE, kind="error", bands=["rmse"])]
    maps += [Map(file=f"{name}.tif", kind="measure", bands=[name]) for name in fitter.own]
    if groups is not None:
        maps.append(Map(file=CLASSES, kind="class_sum", bands=list(dict.fromkeys(groups))))
    return Plan(
        layers=layers,
        maps=maps,
        model=Model(job="abundances", name=choice.name, notes=fitter.notes),
        spectra=spectra,
        sample=sample,
        groups=groups,
        found=found,
        advice=advice,
    )


def _warn_of(misfits: np.ndarray, indices: np.ndarray, shape: tuple[int, ...], extracted: bool) -> None:
    """Name one of the pixels that fit badly, from the middle of where they are densest."""
    places = np.column_stack(np.divmod(indices[misfits], shape[1]))
    cells = places * _CELLS // shape @ [_CELLS, 1]
    densest = places[cells == np.bincount(cells).argmax()]
    row, col = densest[np.square(densest - np.median(densest, axis=0)).sum(axis=1).argmin()]
    remedy = "Raise -n" if extracted else "Add its spectrum to the library"
    warn(
        f"About {misfits.mean():.0%} of the scene fits badly, above all around row {row}, column {col}; "
        f"rmse.tif shows it. A material there has no endmember. {remedy}, or leave it out with --mask."
    )
