"""`unmix.run`: scenes in, folders of results out."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from unmix._errors import warn
from unmix._pipeline.batch.runner import Runner

_Path = str | os.PathLike[str]


def run(
    scenes: _Path | Iterable[_Path],
    out: _Path,
    *,
    n: int | None = None,
    method: str = "auto",
    reduce: str | bool | None = None,
    refine: bool | None = None,
    seed: int = 0,
    option: Mapping[str, Any] | None = None,
    shared_endmembers: bool = False,
    solver: str = "fcls",
    solver_option: Mapping[str, Any] | None = None,
    normalize: bool = False,
    library: _Path | None = None,
    library_scale: float | None = None,
    group_by: str | None = None,
    cover: str | None = None,
    cover_option: Mapping[str, Any] | None = None,
    mesma: str | None = None,
    mesma_option: Mapping[str, Any] | None = None,
    identify: _Path | None = None,
    zones: _Path | None = None,
    mask: _Path | None = None,
    window: Any = None,
    bounds: Sequence[float] | None = None,
    exclude: Sequence[tuple[float, float]] | None = None,
    exclude_bands: str | Sequence[int] | None = None,
    nodata: float | None = None,
    scale: float | None = None,
    offset: float | None = None,
    wavelengths: Sequence[float] | _Path | None = None,
    white: _Path | None = None,
    dark: _Path | None = None,
    cloud_mask: bool | _Path = False,
    variable: str | None = None,
    reader_option: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    report: bool = True,
    workers: int | None = None,
    memory: int | str | None = None,
    scheduler: str | None = None,
    scratch: _Path | bool | None = None,
    quiet: bool = False,
) -> list[dict[str, Any]]:
    """Unmix scenes as `unmix run` does, each into `out/<scene name>/`. The keywords are the command's flags.

    A result appears whole or not at all. A scene that already has one from the same input and options is
    skipped. Pixels that are missing or masked are NaN in every map.

    Args:
        scenes: A file, URL, folder, glob or list file, or several of these.
        out: A local folder, which is made if need be.
        n, method, reduce, refine, seed: As in `extract`.
        option: The extractor's own options, by name.
        shared_endmembers: Extract one set from all scenes, so that band k is one material in every map. With
            `cover`, train one model for all scenes.
        solver, normalize: As in `abundances`.
        solver_option: The solver's own options, by name.
        library: A spectral library whose spectra are the endmembers, in place of extraction; or a vector
            file, whose points and polygons pick them from the scene.
        library_scale: The number to multiply the library by. By default, the power of ten that fits.
        group_by: A column of the library's classes, by which abundances are summed into `classes.tif`.
        cover, mesma: A column of the library's classes. Map them as the function of that name does.
        cover_option, mesma_option: That function's further keywords, by name.
        identify: A spectral library in which to look up the best matches of each endmember.
        zones: A vector file of polygons, each of which gets its own rows in `areas.csv`.
        mask, window, bounds, exclude, exclude_bands, nodata, scale, offset, wavelengths, white, dark: As in
            `open_cube`.
        cloud_mask: True to leave out the clouds that a product's quality layer marks, or that layer's path.
        variable: The name of the scene's variable or asset, where a file has several.
        reader_option: Any other options of the scene's reader, by name.
        overwrite: Redo scenes that have a result. Otherwise one made with other options is an error.
        report: Write `report.html`, and for a batch `index.html`.
        workers: The cores to use, as threads for one scene or as processes for a batch. By default, all.
        memory: A budget on this machine, such as `"2GB"`, which limits chunks, threads and processes.
        scheduler: The address of a dask scheduler. By default, whatever scheduler or `Client` is active.
        scratch: The folder for the temporary, decoded copy of a compressed or remote scene, or `"off"`.
        quiet: Show no progress, even on a terminal.

    Returns:
        One dict for each scene, with its `folder` and the columns of `summary.csv`: `scene`, `input`,
        `status` (`"done"`, `"skipped"` or `"failed"`), `endmembers`, `rmse` (in the scene's units),
        `pixels_used`, `bands_used`, `warnings` (a count), `report` and `error`.

    Raises:
        UnmixError: An argument is wrong, `out` cannot be written, or the only scene failed. Of several
            scenes, one that fails is warned about and the rest go on.
    """
    runner = Runner(**locals())
    runner.run(lambda task: None)
    tasks = runner.tasks
    if len(tasks) == 1 and tasks[0].error is not None:
        raise tasks[0].error
    # Only now, since a filter may turn a warning into an exception.
    for note in runner.job.notes:
        warn(note)
    for task in tasks:
        for note in [*task.notes, *([] if task.error is None else [f"Failed. {task.error}"])]:
            warn(note if len(tasks) == 1 else f"{task.place.name}: {note}")
    return [{**task.row, "folder": None if task.error else str(task.place)} for task in tasks]
