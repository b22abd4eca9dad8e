"""Taking the scenes of a run in turn, so that one's failure stops no other."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from unmix._errors import UnmixError, UsageError, cause
from unmix._files.paths import is_virtual, locate, redact
from unmix._pipeline.batch.find_scenes import Scene, arguments, find_scenes
from unmix._pipeline.batch.folder_names import folder_names
from unmix._pipeline.batch.resources import Resources
from unmix._pipeline.batch.shared_endmembers import SharedSet
from unmix._pipeline.batch.summary_table import failed_row, row_of, write_tables
from unmix._pipeline.job import Job
from unmix._pipeline.one_scene import unmix_scene
from unmix._pipeline.options import Options
from unmix._pipeline.result import folders
from unmix._pipeline.result.provenance import made_from
from unmix._pipeline.result.record import File, Record, Row, read_record
from unmix._pipeline.result.reuse import outdated
from unmix._pipeline.warning_log import collecting


@dataclass(eq=False)
class Task:
    """One scene and what became of it. `replaced` says why an earlier result was made again."""

    scene: Scene
    places: list[Path]
    status: str = "waiting"
    record: Record | None = None
    error: UnmixError | None = None
    replaced: str = ""
    seconds: float = 0.0
    notes: list[str] = field(default_factory=list)
    opened: tuple[xr.DataArray, list[File]] | None = None

    @property
    def place(self) -> Path:
        """The folder of the result."""
        return self.places[0]

    @property
    def row(self) -> Row:
        """The scene's row in the table."""
        if self.record is None:
            return failed_row(self.place.name, redact(self.scene.path), str(self.error))
        return row_of(self.place.name, self.record, self.status)


class Runner:
    """A run whose arguments are checked and whose scenes are found and named."""

    def __init__(self, scenes: Any, out: Any, **keywords: Any) -> None:
        resources = Resources.taken_from(keywords)
        overwrite, report = bool(keywords.pop("overwrite")), bool(keywords.pop("report"))
        self._named, out = arguments(scenes), locate(out, "The output folder")
        if is_virtual(out) or not os.path.isabs(out):
            raise UsageError(
                f"Cannot write into {redact(out)}: it is not local. Name a folder, then upload it."
            )
        self.job = Job(Options(**keywords).checked(), resources, Path(out), overwrite, report)
        found = find_scenes(self._named, self.job.options.paths())
        names = folder_names(found, self.job.out)
        self.tasks = [Task(s, [Path(out, name) for name in n]) for s, n in zip(found, names, strict=True)]
        self.tables: list[Path] = []
        self._shared: SharedSet | None = None

    def run(self, tell: Callable[[Task], None]) -> None:
        """Do the work. `tell` hears of each scene when it ends, or when it must wait for another run."""
        job = self.job
        with folders.output_folder(job.out):
            job.read_libraries()
            with job.resources.active():
                if job.options.shared_endmembers:
                    self._share()
                # Scenes that another run is at come last, so two runs share out a batch.
                waiting = [task for task in self.tasks if not self._attempt(task, tell, wait=False)]
                for task in waiting:
                    tell(task)
                    self._attempt(task, tell, wait=True)
            if len(self.tasks) > 1 or self.tasks[0].error is None:
                self.tables = write_tables(job.out, [task.row for task in self.tasks], job.report)

    def _share(self) -> None:
        """Open every scene, and extract from them together unless no result is due."""
        for task in self.tasks:
            with self._guarding(task):
                task.opened = self.job.open(task.scene)
        self._shared = SharedSet(self.job, {task.scene: task.opened for task in self.tasks if task.opened})
        self.job.sources["shared"] = self._shared.source
        if any(self._is_due(task) for task in self.tasks):
            self._shared.extract()

    def _is_due(self, task: Task) -> bool:
        with suppress(UnmixError):  # The scene's own turn reports it.
            record = read_record(task.place)
            if task.opened and record and made_from(record, task.scene):
                return bool(outdated(record, task.place, task.opened[1], self.job))
            return task.opened is not None
        return False

    @contextmanager
    def _guarding(self, task: Task) -> Iterator[None]:
        """Keep a scene's warnings and its failure with the scene."""
        try:
            with collecting(task.notes):
                yield
        except (UsageError, folders.Busy):
            raise
        except Exception as error:
            # The hidden folder is gone by the time that anyone reads this.
            text = redact(cause(error)).replace(str(folders.workshop(task.place)), str(task.place))
            if not isinstance(error, UnmixError):
                text = f"Cannot unmix {redact(task.scene.path)}: {text}"
            task.status, task.error = "failed", UnmixError(text)
            # A traceback would print any credentials in the cause, and would keep a batch's chunks alive.
            if len(self.tasks) == 1 and redact(str(error)) == str(error):
                task.error.__cause__ = error

    def _attempt(self, task: Task, tell: Callable[[Task], None], wait: bool) -> bool:
        """Bring a scene to its end, unless another run has its lock."""
        start = time.perf_counter()
        if task.error is None:
            try:
                with self._guarding(task):
                    self._settle(task, *(task.opened or self.job.open(task.scene)), wait)
            except folders.Busy:
                return False
        task.seconds = time.perf_counter() - start
        tell(task)
        return True

    def _settle(self, task: Task, cube: xr.DataArray, files: list[File], wait: bool) -> None:
        while True:
            with folders.locked(task.place, wait) as folder:
                earlier = read_record(task.place)
                if earlier is None or made_from(earlier, task.scene) or len(task.places) == 1:
                    return self._make(task, cube, files, earlier, folder)
            del task.places[0]

    def _make(
        self, task: Task, cube: xr.DataArray, files: list[File], earlier: Record | None, folder: Path
    ) -> None:
        job, shared, place = self.job, self._shared, task.place
        if earlier is not None:
            task.replaced = outdated(earlier, place, files, job)
            if not task.replaced and shared is not None and shared.differs(place):
                task.replaced = "the shared endmembers have changed"
            if not task.replaced:
                task.status, task.record = "skipped", earlier
                return
        elif folders.own_files(place):
            task.replaced = "it had no readable run.json"
        folders.check_replaceable(place, job.files)
        scenes: Sequence[str] = [task.scene.path] if shared is None else self._named
        with job.resources.fitted([cube]), job.resources.reading_once([cube]) as (cube,):
            record = unmix_scene(
                job,
                cube,
                files,
                None if shared is None else shared.seen_from(task.scene),
                name=place.name,
                command=job.options.command(scenes, str(job.out), job.report),
                notes=task.notes,
                folder=folder,
            )
        folders.publish(folder, place)
        task.status, task.record = "done", record
