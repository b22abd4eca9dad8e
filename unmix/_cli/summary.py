"""What `unmix run` says of each scene and of the batch."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import Any

from unmix._cli.terminal import complain, counted, figure, nearby, say, spans, table
from unmix._pipeline.batch.runner import Runner, Task
from unmix._pipeline.result.record import RECORD, STYLE_SUFFIX, Count, Endmember, Group, Record, RunnerUp

_MOST_ROWS = 15


class Summary:
    """A lone scene gets a few lines, and each scene of a batch gets one."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._quiet = runner, runner.job.resources.quiet
        self._batch = len(runner.tasks) > 1
        self._ended = self._warned = 0
        self._advice: list[str] = []

    def open(self) -> None:
        """Say what is worth knowing before the work begins."""
        self._runner.job.read_libraries()
        if self._runner.job.announcement and not self._quiet:
            say(self._runner.job.announcement)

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
            say(f"{count}{name}: {_in_brief(task.record)}{again}")
            self._advice = self._advice or [f"Advice, for {name}: {text}" for text in task.record["advice"]]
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
            done = [task.record for task in self._runner.tasks if task.record and task.status == "done"]
            if done and "shared" in done[0]["sources"] and done[0]["method"]:
                _listing(done[0]["endmembers"], _SHARED_COLUMNS)
            for line in self._advice:
                say(line)
            counts = Counter(task.status for task in self._runner.tasks)
            outcome = ", ".join(f"{counts[s]:,} {s}" for s in ("done", "skipped", "failed") if counts[s])
            tables = " and ".join(map(nearby, self._runner.tables))
            say(f"{counted(counts.total(), 'scene')}: {outcome}. See {tables}.")


def _found(record: Record) -> str:
    count = record["count"]
    text = counted(count["n"], "shared endmember" if "shared" in record["sources"] else "endmember")
    if record["model"]["job"] != "abundances":
        how = " by MESMA" * (record["model"]["job"] == "mesma")
        text = f"cover of {len(record['classes'])} classes{how}, with {count['n']:,} spectra"
    if count["source"] == "library":
        scale = record["library_scale"]
        return f"{text} from the library" + ("" if scale in (None, 1) else f" (multiplied by {scale:g})")
    return f"{text} by {record['method']}" + " (count estimated)" * (count["source"] == "estimated")


def _in_brief(record: Record) -> str:
    gone = {
        "band": len(record["bands"]["left_out"]),
        "pixel": record["pixels"]["total"] - record["pixels"]["used"],
    }
    left_out = " and ".join(counted(count, noun) for noun, count in gone.items() if count)
    rmse = record["fit"]["rmse"]
    text = _found(record) + ("." if rmse is None else f", RMSE {figure(rmse)}.")
    return f"{text} Left out {left_out}." if left_out else text


def _describe(task: Task, record: Record) -> None:
    say(f"{task.place.name}: {_found(record)}, in {task.seconds:.1f} s")
    if record["model"]["job"] == "abundances":
        _listing(record["endmembers"], _ENDMEMBER_COLUMNS)
    _listing(record["classes"], _CLASS_COLUMNS)
    facts = [
        *_estimate(record["count"]),
        *_runners_up(record["runners_up"]),
        ("Bands", "; ".join(_bands(record))),
        ("Pixels", "; ".join(_pixels(record))),
        *_fit(record),
        *(("Advice", text) for text in record["advice"]),
        ("Files", f"{nearby(task.place)}: {', '.join(_files(record))}"),
    ]
    table(facts + [("Redone", f"as {task.replaced}")] * bool(task.replaced), "  ")


def _fit(record: Record) -> Iterator[tuple[str, str]]:
    fit, model = record["fit"], record["model"]
    if fit["rmse"] is not None:
        how = model["name"] + ", normalized" * record["options"]["normalize"]
        yield "Fit", f"RMSE {figure(fit['rmse'])}, worst pixel {figure(fit['max_rmse'])} ({how})"
    if notes := [f"{key.replace('_', ' ')}: {_note(value)}" for key, value in model["notes"].items()]:
        yield "Solver" if model["job"] == "abundances" else "Model", "; ".join(notes)


def _note(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_note(item)}" for key, item in value.items())
    return figure(value) if isinstance(value, float) else f"{value:,}" if type(value) is int else str(value)


def _runners_up(runners: Sequence[RunnerUp]) -> Iterator[tuple[str, str]]:
    if placed := [f"{r['angle']:.1f}° at {r['row']}, {r['col']}" for r in runners if r["row"] is not None]:
        yield "Runners-up", f"distinct spectra without an endmember: {'; '.join(placed)}"


def _files(record: Record) -> list[str]:
    return [*(name for name in record["files"] if not name.endswith(STYLE_SUFFIX)), RECORD]


def _position(member: Endmember) -> str:
    return "" if member["row"] is None else f"{member['row']}, {member['col']}"


def _match(member: Endmember) -> str:
    return "".join(f"{m['name']} ({m['angle']:.1f}°, {m['quality']})" for m in member["matches"][:1])


def _share(item: Endmember | Group) -> str:
    return figure(item["mean_abundance"], "z.1%")


def _support(member: Endmember) -> str:
    return "" if member["support"] is None else counted(member["support"], "pixel")


_Columns = dict[str, Callable[[Any], str]]
_ENDMEMBER_COLUMNS: _Columns = {
    "endmember": itemgetter("name"),
    "mean abundance": _share,
    "row, col": _position,
    "support": _support,
    "best match": _match,
}
_SHARED_COLUMNS: _Columns = {
    "endmember": itemgetter("name"),
    "support": _support,
    "found in": lambda member: nearby(member["found_in"] or ""),
    "best match": _match,
}
_CLASS_COLUMNS: _Columns = {"class": itemgetter("name"), "mean abundance": _share}


def _listing(items: Sequence[Endmember | Group], columns: _Columns) -> None:
    """Write a table without its empty columns. A long one keeps its most abundant rows."""
    shown = items
    if len(items) > _MOST_ROWS:
        shown = sorted(items, key=lambda item: -(item["mean_abundance"] or 0))[:_MOST_ROWS]
    filled = [[heading, *map(cell, shown)] for heading, cell in columns.items() if any(map(cell, shown))]
    table(zip(*filled, strict=True), "    ")
    if len(shown) < len(items):
        say(f"    and {len(items) - len(shown):,} less abundant")


def _estimate(count: Count) -> Iterator[tuple[str, str]]:
    """Give the fit at an estimated count and on either side of it."""
    near = [
        f"{figure(rmse)} at n = {n}"
        for n, rmse in zip(count["fit_n"], count["fit_rmse"], strict=True)
        if abs(n - count["n"]) <= 1
    ]
    if near:
        yield "Count", f"estimated; allowing for shading, a sample's error is {', '.join(near)}"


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
