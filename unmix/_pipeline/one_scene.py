"""One scene, from its cube to the files of its result."""

from pathlib import Path

import xarray as xr

from unmix._api.abundances import layers, matched
from unmix._geo.georef import grid_of
from unmix._libraries.formats.endmembers_csv import write_endmembers
from unmix._pipeline.job import Job
from unmix._pipeline.report import Preview, write_report
from unmix._pipeline.result import describe
from unmix._pipeline.result.folders import writing
from unmix._pipeline.result.maps import Maps
from unmix._pipeline.result.record import (
    ENDMEMBERS,
    FORMAT,
    PROGRAM,
    REPORT,
    File,
    Fit,
    Record,
    plain,
    write_record,
)


def unmix_scene(
    job: Job,
    cube: xr.DataArray,
    files: list[File],
    shared: xr.DataArray | None,
    *,
    name: str,
    command: str,
    notes: list[str],
    folder: Path,
) -> Record:
    """Write a whole result into the empty `folder`. `notes` gathers the scene's warnings meanwhile."""
    options, grid = job.options, grid_of(cube)
    extracted = "library" not in job.libraries
    if not extracted:
        found = endmembers = matched(cube, job.libraries["library"], options.library_scale)
    elif shared is not None:
        found, endmembers = shared, matched(cube, shared)
    else:
        found = endmembers = job.extract(cube)
    groups, method = job.groups(endmembers), found.attrs.get("method")
    members = describe.describe_endmembers(
        found if extracted else endmembers, groups, job.libraries.get("identify"), extracted
    )
    write_endmembers(endmembers, folder / ENDMEMBERS)

    preview = Preview(cube, endmembers) if job.report else None
    names, tags = [member["name"] for member in members], [describe.band_tags(member) for member in members]
    with Maps(folder, grid, names, tags, options.solver, groups) as maps:
        totals = maps.fill(layers(cube, endmembers, options.solver, options.normalize), preview)
        for member, mean in zip(members, totals.means, strict=True):
            member["mean_abundance"] = mean
        with maps.finishing():
            record = plain(
                Record(
                    format=FORMAT,
                    program=PROGRAM,
                    scene=name,
                    input=describe.describe_input(cube, grid, files),
                    options=options.recorded(),
                    sources=job.sources,
                    versions=describe.versions(cube.encoding["reader"], method),
                    command=command,
                    bands=describe.describe_bands(endmembers),
                    pixels=describe.describe_pixels(endmembers),
                    method=method,
                    outliers=found.attrs.get("outliers"),
                    count=describe.describe_count(found, len(members)),
                    endmembers=members,
                    classes=describe.describe_classes(groups or (), totals.means),
                    fit=Fit(rmse=totals.rmse, max_rmse=totals.max_rmse),
                    library_scale=endmembers.attrs.get("library_scale"),
                    warnings=list(dict.fromkeys(job.notes + notes)),
                    files=job.files,
                )
            )
            if preview is not None:
                with writing(folder / REPORT):
                    write_report(folder / REPORT, preview, endmembers, record)
    with writing(folder):
        write_record(record, folder)
    return record
