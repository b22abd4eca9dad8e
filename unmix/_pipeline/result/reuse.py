"""Deciding whether an earlier result stands, is made again, or is in the way."""

from pathlib import Path
from typing import Any

from unmix._errors import UnmixError
from unmix._pipeline.job import Job
from unmix._pipeline.options import DEFAULTS, spelt
from unmix._pipeline.result.provenance import state
from unmix._pipeline.result.record import FORMAT, RECORD, REPORT, STYLE_SUFFIX, File, Record

_REDO = "Give --overwrite to redo it, or choose another output folder."


def outdated(record: Record, place: Path, files: list[File], job: Job) -> str:
    """Say why a result must be made again, or nothing if it stands. Refuse one made with other options."""
    if job.overwrite:
        return "--overwrite was given"
    if record["format"] > FORMAT:
        raise UnmixError(f"{place} holds a result of a later release of unmix. {_REDO}")
    try:
        _check_options(record, place, job)
        return _change(record, place, files, job)
    except (LookupError, TypeError, AttributeError):
        raise UnmixError(f"{place / RECORD} has been edited, so its options are unknown. {_REDO}") from None


def _check_options(record: Record, place: Path, job: Job) -> None:
    # An option that is newer than the result had its default then.
    then, now = DEFAULTS | record["options"], job.options.recorded()
    if changed := [name for name in then if then[name] != now.get(name)]:
        was, asked = (", ".join(spelt(name, values.get(name)) for name in changed) for values in (then, now))
        raise UnmixError(f"{place} holds a result made with other options ({was}; now {asked}). {_REDO}")
    if _shared(record["sources"], "paths") != _shared(job.sources, "paths"):
        raise UnmixError(f"{place} holds a result that shares its endmembers with other scenes. {_REDO}")


def _change(record: Record, place: Path, files: list[File], job: Job) -> str:
    if any(file["sample"] is None for file in files):
        return "nothing shows that its input is unchanged"
    if state(record["input"]["files"]) != state(files):
        return "its input has changed"
    for role in sorted(job.sources.keys() - {"shared"}):
        if state(record["sources"][role]) != state(job.sources[role]):
            return "its zones have changed" if role == "zones" else "its library has changed"
    if _shared(record["sources"], "files") != _shared(job.sources, "files"):
        return "a scene that shares its endmembers has changed"
    # A result needs the files that it was stored with, and not those that later releases would add.
    stored = [name for name in record["files"] if name != REPORT and not name.endswith(STYLE_SUFFIX)]
    for file in (place / name for name in dict.fromkeys([*job.files, *stored])):
        if file.name not in record["files"] or not file.is_file() or not file.stat().st_size:
            return f"it had no {file.name}"
    return ""


def _shared(sources: dict[str, Any], key: str) -> Any:
    return sources.get("shared", {}).get(key)
