"""One scene, from its cube to the files of its result."""

from pathlib import Path
from typing import Any

import xarray as xr

from unmix._errors import warn
from unmix._geo.georef import grid_of
from unmix._libraries.formats.endmembers_csv import write_endmembers
from unmix._pipeline.job import Job
from unmix._pipeline.models import model_of
from unmix._pipeline.models.plan import Plan
from unmix._pipeline.report import Preview, style_files, write_report, write_styles
from unmix._pipeline.result import describe
from unmix._pipeline.result.areas import Areas
from unmix._pipeline.result.folders import writing
from unmix._pipeline.result.maps import Maps
from unmix._pipeline.result.record import (
    AREAS,
    ENDMEMBERS,
    FORMAT,
    PROGRAM,
    REPORT,
    File,
    Record,
    plain,
    write_record,
)

# More pixels than this share that a model cannot explain are a warning, and fewer are a remark.
_MANY = 0.05


def unmix_scene(
    job: Job,
    cube: xr.DataArray,
    files: list[File],
    shared: Any | None,
    *,
    name: str,
    command: str,
    notes: list[str],
    folder: Path,
) -> Record:
    """Write a whole result into the empty `folder`. `notes` gathers the scene's warnings meanwhile."""
    grid = grid_of(cube)
    areas = Areas(grid, job.options.zones)
    plan: Plan = model_of(job.options).plan(job, cube, shared)
    spectra, found = plan.spectra, plan.spectra if plan.found is None else plan.found
    members = describe.describe_endmembers(plan, job.libraries.get("identify"))
    write_endmembers(spectra, folder / ENDMEMBERS)

    preview = Preview(cube, spectra, maps=plan.maps, sample=plan.sample) if job.report else None
    with Maps(folder, grid, plan, describe.band_tags(plan, members)) as maps:
        maps.fill(areas, preview)
        _count_doubts(plan, maps.doubted)
        with maps.finishing():
            written = [*(item["file"] for item in plan.maps), ENDMEMBERS, AREAS, *[REPORT] * job.report]
            record = plain(
                Record(
                    format=FORMAT,
                    program=PROGRAM,
                    scene=name,
                    input=describe.describe_input(cube, grid, files),
                    options=job.options.recorded(),
                    sources=job.sources,
                    versions=describe.versions(
                        cube.encoding["reader"], found.attrs.get("method"), plan.model
                    ),
                    command=command,
                    bands=describe.describe_bands(spectra),
                    pixels=describe.describe_pixels(spectra),
                    method=found.attrs.get("method"),
                    outliers=found.attrs.get("outliers"),
                    count=describe.describe_count(found, len(members)),
                    endmembers=describe.with_means(members, maps.totals),
                    runners_up=describe.describe_runners_up(found),
                    classes=describe.describe_classes(plan, maps.totals),
                    model=plan.model,
                    fit=describe.describe_fit(maps.totals),
                    library_scale=spectra.attrs.get("library_scale"),
                    warnings=list(dict.fromkeys(job.notes + notes)),
                    advice=plan.advice,
                    maps=plan.maps,
                    files=[*written, *style_files(plan.maps)],
                )
            )
            with writing(folder):
                areas.write(folder / AREAS, plan)
                write_styles(folder, record, {file: sums.ranges for file, sums in maps.totals.items()})
                if preview is not None:
                    write_report(folder / REPORT, preview, spectra, record)
    with writing(folder):
        write_record(record, folder)
    return record


def _count_doubts(plan: Plan, count: int) -> None:
    """Note how many pixels the model cannot explain, and say so if there are any."""
    if plan.doubt is None:
        return
    plan.model["notes"][plan.doubt.key] = count
    share = count / plan.spectra.attrs["pixels_used"]
    if count:
        (warn if share > _MANY else plan.advice.append)(
            f"{count:,} of the pixels ({share:.1%}) {plan.doubt.words}"
        )
