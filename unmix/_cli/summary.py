"""What `unmix run` says of each scene and of the batch."""

from collections import Counter
from collections.abc import Callable, Iterator

from unmix._cli.terminal import complain, counted, figure, nearby, say, spans, table
from unmix._pipeline.record import RECORD, Endmember, Record
from unmix._pipeline.runner import Runner, Task

_MOST_ROWS = 15


class Summary:
    """A lone scene gets a few lines, and each scene of a batch gets one."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._quiet = runner, runner.job.resources.quiet
        self._batch = len(runner.tasks) > 1
        self._ended = self._warned = 0

    def tell(self, task: Task) -> None:
        """Report a scene that has ended, or that waits for another run."""
        name, total = task.place.name, len(self._runner.tasks)
        if task.status == "waiting":
            say(f"{name}: waiting for another run that is writing {nearby(task.place)}.", err=True)
            return
        self._ended += 1
        self._warn(task)
        if self._quiet or task.record is None:
            return
        count = f"[{self._ended}/{total}] " * self._batch
        if task.status == "skipped":
            say(f"{count}{name}: skipped, already done in {nearby(task.place)}. --overwrite redoes it.")
        elif self._batch:
            again = f" Redone, as {task.replaced}." * bool(task.replaced)
            say(f"{count}{name}: {_found(task.record)}, RMSE {figure(task.record['fit']['rmse'])}.{again}")
        else:
            _describe(task, task.record)

    def _warn(self, task: Task) -> None:
        name, notes = f"{task.place.name}: " * self._batch, self._runner.job.notes
        if task.error is not None:
            complain("Error", f"{name}{task.error}")
            return
        for note in [*notes[self._warned :], *(name + note for note in task.notes)]:
            complain("Warning", note)
        self._warned = len(notes)

    def close(self) -> None:
        """Report the batch."""
        if self._batch and not self._quiet:
            counts = Counter(task.status for task in self._runner.tasks)
            outcome = ", ".join(f"{counts[s]:,} {s}" for s in ("done", "skipped", "failed") if counts[s])
            tables = " and ".join(map(nearby, self._runner.tables))
            say(f"{counted(counts.total(), 'scene')}: {outcome}. See {tables}.")


def _found(record: Record) -> str:
    count = record["count"]
    text = counted(count["n"], "shared endmember" if "shared" in record["sources"] else "endmember")
    if count["source"] == "library":
        scale = record["library_scale"]
        return f"{text} from the library" + ("" if scale in (None, 1) else f" (multiplied by {scale:g})")
    return f"{text} by {record['method']}" + " (count estimated)" * (count["source"] == "estimated")


def _describe(task: Task, record: Record) -> None:
    say(f"{task.place.name}: {_found(record)}, in {task.seconds:.1f} s")
    _endmembers(record)
    if record["classes"]:
        rows = [(group["name"], figure(group["mean_abundance"], "z.1%")) for group in record["classes"]]
        table([("class", "mean abundance"), *rows[:_MOST_ROWS]], "    ")
    fit, options = record["fit"], record["options"]
    solver = options["solver"] + ", normalized" * options["normalize"]
    facts = [
        ("Bands", "; ".join(_bands(record))),
        ("Pixels", "; ".join(_pixels(record))),
        ("Fit", f"RMSE {figure(fit['rmse'])}, worst pixel {figure(fit['max_rmse'])} ({solver})"),
        ("Files", f"{nearby(task.place)}: {', '.join([*record['files'], RECORD])}"),
    ]
    table(facts + [("Redone", f"as {task.replaced}")] * bool(task.replaced), "  ")


def _position(member: Endmember) -> str:
    return "" if member["row"] is None else f"{member['row']}, {member['col']}"


def _match(member: Endmember) -> str:
    return "".join(f"{m['name']} ({m['angle']:.1f}°, {m['quality']})" for m in member["matches"][:1])


_COLUMNS: dict[str, Callable[[Endmember], str]] = {
    "endmember": lambda member: member["name"],
    "mean abundance": lambda member: figure(member["mean_abundance"], "z.1%"),
    "row, col": _position,
    "support": lambda member: "" if member["support"] is None else counted(member["support"], "pixel"),
    "best match": _match,
}


def _endmembers(record: Record) -> None:
    members = shown = record["endmembers"]
    if len(members) > _MOST_ROWS:
        shown = sorted(members, key=lambda member: -(member["mean_abundance"] or 0))[:_MOST_ROWS]
    columns = [[heading, *map(cell, shown)] for heading, cell in _COLUMNS.items() if any(map(cell, shown))]
    table(zip(*columns, strict=True), "    ")
    if len(shown) < len(members):
        say(f"    and {len(members) - len(shown):,} less abundant")


def _bands(record: Record) -> Iterator[str]:
    bands = record["bands"]
    yield f"{bands['used']:,} of {bands['total']:,} used"
    for reason in dict.fromkeys(band["reason"] for band in bands["left_out"]):
        numbers = [band["band"] for band in bands["left_out"] if band["reason"] == reason]
        yield f"{len(numbers):,} {reason} ({spans(numbers)})"


def _pixels(record: Record) -> Iterator[str]:
    pixels = record["pixels"]
    yield f"{pixels['used']:,} of {pixels['total']:,} used"
    left_out = {"nodata": pixels["nodata"], "undeclared fill": pixels["fill"], "masked": pixels["masked"]}
    yield from (f"{count:,} {reason}" for reason, count in left_out.items() if count)
    if record["outliers"]:
        yield f"{counted(record['outliers'], 'outlier')} kept out of the search"
