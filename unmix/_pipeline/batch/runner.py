"""Taking each scene of a run to its end, so that one's failure stops no other.

Only this process takes locks, judges earlier results and publishes new ones. Workers only build them.
"""

import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from unmix._cube.lazy_cube import plan_of
from unmix._errors import UnmixError, UsageError, warn
from unmix._files.paths import is_virtual, locate, redact
from unmix._pipeline.batch.find_scenes import arguments, find_scenes
from unmix._pipeline.batch.folder_names import folder_names
from unmix._pipeline.batch.resources import Resources
from unmix._pipeline.batch.scene import Scene
from unmix._pipeline.batch.shared_endmembers import SharedSet
from unmix._pipeline.batch.summary_table import failed_row, row_of, write_tables
from unmix._pipeline.batch.workers.crews import crew_for
from unmix._pipeline.batch.workers.orders import Crew, Opened, Order, Outcome, carry_out, failure, open_scene
from unmix._pipeline.job import Job
from unmix._pipeline.options import Options
from unmix._pipeline.result import folders
from unmix._pipeline.result.locks import Busy
from unmix._pipeline.result.provenance import made_from
from unmix._pipeline.result.record import Record, Row, read_record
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
    opened: Opened | None = None
    lock: ExitStack = field(default_factory=ExitStack)
    ended: bool = False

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
        self._copies: dict[Scene, Opened] = {}
        self._refusal: str | None = None

    def run(self, tell: Callable[[Task], None]) -> None:
        """Do the work. `tell` hears of each scene when it ends, or when it must wait for another run."""
        job, self._tell = self.job, tell
        with folders.output_folder(job.out):
            job.read_libraries()
            with job.resources.active(), ExitStack() as stack:
                stack.callback(self._unlock)
                if job.options.shared_endmembers:
                    self._share(stack)
                if len(self.tasks) > 1:
                    self._side_by_side([task for task in self.tasks if not self._needs_no_work(task)])
                # Scenes that another run is at come last, so two runs share out a batch.
                waiting = [task for task in self.tasks if not task.ended and not self._here(task, wait=False)]
                for task in waiting:
                    tell(task)
                    self._here(task, wait=True)
            if len(self.tasks) > 1 or self.tasks[0].error is None:
                self.tables = write_tables(job.out, [task.row for task in self.tasks], job.report)

    def _unlock(self) -> None:
        for task in self.tasks:
            task.lock.close()

    def _share(self, stack: ExitStack) -> None:
        """Open every scene, and extract from them together unless no result is due."""
        for task in self.tasks:
            with self._guarding(task):
                task.opened = open_scene(self.job, task.scene)
        opened = [task for task in self.tasks if task.opened]
        self._share_among(opened)
        if not any(self._is_due(task) for task in self.tasks):
            return
        cubes = [self._opened(task)[0] for task in opened]
        with collecting(self.job.notes):
            stack.enter_context(self.job.resources.fitted(cubes))
        copies = stack.enter_context(self.job.resources.reading_once(cubes))
        for task, cube, copy in zip(opened, cubes, copies, strict=True):
            task.opened = copy, self._opened(task)[1]
            if copy is not cube and (plan := plan_of(cube.data)) and plan.source.is_costly:
                self._copies[task.scene] = task.opened
        self._share_among(opened).extract()

    def _share_among(self, tasks: list[Task]) -> SharedSet:
        self._shared = SharedSet(self.job, {task.scene: self._opened(task) for task in tasks})
        self.job.sources["shared"] = self._shared.source
        return self._shared

    def _is_due(self, task: Task) -> bool:
        with suppress(UnmixError):  # The scene's own turn reports it.
            record = read_record(task.place)
            if task.opened and record and made_from(record, task.scene):
                return bool(outdated(record, task.place, task.opened[1], self.job))
            return task.opened is not None
        return False

    def _needs_no_work(self, task: Task) -> bool:
        """End a scene that has failed or whose result stands, so that only the rest get workers."""
        if task.error or (not self.job.overwrite and os.path.lexists(task.place)):
            with suppress(Busy), task.lock:
                if not self._claim(task, wait=False):
                    self._end(task)
            if self._shared is None:
                task.opened = None
        return task.ended

    def _side_by_side(self, tasks: list[Task]) -> None:
        """Give scenes to workers, if that pays. Those that stay unfinished are left to this process."""
        with crew_for(self.job, [task.scene for task in self.tasks], len(tasks), self._copies) as crew:
            if crew is not None:
                # A worker may have died of another scene, or of the memory that several took together.
                self._hand_out(self._hand_out(tasks, crew, last_try=False), crew, last_try=True)

    def _hand_out(self, tasks: list[Task], crew: Crew, last_try: bool) -> list[Task]:
        """Keep the workers busy, or on a last try only one. Return the scenes whose worker was lost."""
        queue, lost = deque(tasks), []
        under_way: dict[Order, Task] = {}
        while under_way or (queue and self._refusal is None):
            if queue and self._refusal is None and len(under_way) < (1 if last_try else crew.size):
                task = queue.popleft()
                with suppress(Busy):
                    if order := self._claim(task, wait=False):
                        under_way[order] = task
                        crew.start(order, len(queue) + 1)
                    else:
                        self._end(task)
                continue
            order, outcome = crew.next_ended()
            task = under_way.pop(order)
            if self._accept(task, order, outcome, last_try):
                self._end(task)
            else:
                task.lock.close()
                lost += [task] * bool(outcome.lost)
        return lost

    def _accept(self, task: Task, order: Order, outcome: Outcome, last_try: bool) -> bool:
        """Take in a worker's outcome, and tell whether it ends the scene."""
        if outcome.refusal is not None:
            self._refusal = self._refusal or outcome.refusal
        if not (outcome.record or outcome.error or (outcome.lost and last_try)):
            return False
        task.notes, task.seconds = outcome.notes or task.notes, outcome.seconds
        with self._guarding(task):
            if outcome.record is None:
                raise outcome.error or UnmixError(
                    f"Cannot unmix {redact(task.scene.path)}: its worker {outcome.lost}, on a second try "
                    "too. The scene may need more memory than a worker has, or may crash its reader."
                )
            self._publish(task, order, outcome.record)
        return True

    def _here(self, task: Task, wait: bool) -> bool:
        """Bring a scene to its end in this process, unless another run has its lock."""
        start = time.perf_counter()
        try:
            order = self._claim(task, wait)
        except Busy:
            return False
        if order is not None:
            with self._guarding(task):
                self._publish(task, order, carry_out(self.job, order, self._opened(task)))
        task.seconds = time.perf_counter() - start
        self._end(task)
        # Only now, since the workers may have met a wrong option, which this process has not.
        if self._refusal:
            warn(f"{self._refusal} The scenes are taken one at a time, which is slower.")
            self._refusal = ""
        return True

    @contextmanager
    def _guarding(self, task: Task) -> Iterator[None]:
        """Keep a scene's warnings and its failure with the scene."""
        try:
            with collecting(task.notes):
                yield
        except (UsageError, Busy):
            raise
        except Exception as error:
            task.status = "failed"
            task.error = failure(error, task.scene, folders.workshop(task.place), task.place)
            if len(self.tasks) == 1 and redact(str(error)) == str(error):
                task.error.__cause__ = error

    def _opened(self, task: Task) -> Opened:
        task.opened = task.opened or open_scene(self.job, task.scene)
        return task.opened

    def _claim(self, task: Task, wait: bool) -> Order | None:
        """Take a scene's lock, and return the order for its result unless it fails here or is skipped."""
        if task.error is None:
            with self._guarding(task):
                while True:
                    folder = task.lock.enter_context(folders.locked(task.place, wait))
                    earlier = read_record(task.place)
                    if earlier is None or made_from(earlier, task.scene) or len(task.places) == 1:
                        return self._order(task, earlier, folder)
                    task.lock.close()
                    del task.places[0]
        return None

    def _order(self, task: Task, earlier: Record | None, folder: Path) -> Order | None:
        job, shared, place = self.job, self._shared, task.place
        if earlier is not None:
            task.replaced = outdated(earlier, place, [] if job.overwrite else self._opened(task)[1], job)
            if not task.replaced and shared is not None and shared.differs(place):
                task.replaced = "the shared endmembers have changed"
            if not task.replaced:
                task.status, task.record = "skipped", earlier
                return None
        elif folders.own_files(place):
            task.replaced = "it had no readable run.json"
        folders.check_replaceable(place, job.files)
        scenes = list(task.scene.parts or [task.scene.path]) if shared is None else self._named
        command = job.options.command(scenes, str(job.out), job.report)
        return Order(task.scene, place, folder, command, shared and shared.seen_from(task.scene), task.notes)

    def _publish(self, task: Task, order: Order, record: Record) -> None:
        folders.publish(order.folder, order.place)
        task.status, task.record = "done", record

    def _end(self, task: Task) -> None:
        task.lock.close()
        task.ended, task.opened = True, None
        self._tell(task)
