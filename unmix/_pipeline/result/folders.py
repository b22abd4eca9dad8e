"""The output folder: locks, and results that appear whole or not at all.

A result is built in a hidden folder beside its place and then renamed. Only the holder of a name's lock
touches that name, so whatever is found beside a free lock was left by a run that died.
"""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from unmix._errors import UnmixError
from unmix._pipeline.result.locks import Busy, lock
from unmix._pipeline.result.record import KNOWN_FILES, RECORD, STYLE_SUFFIX, looks_like_result, read_record
from unmix._writers.renaming import replace

_LEFT_OVER = re.compile(r"\.(.+)\.unmix-(lock|new|old)", re.S)
_PLAIN_NAME = re.compile(r"[^./\\:\0][^/\\:\0]*")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the file system into one line."""
    try:
        yield
    except OSError as error:
        raise UnmixError(f"Cannot write {path}: {error.strerror or error}.") from error


@contextmanager
def output_folder(out: Path) -> Iterator[None]:
    """Make the folder, prove that it can be written, and clear up after dead runs. If left empty, it goes."""
    made = [folder for folder in (out, *out.parents) if not os.path.lexists(folder)]
    try:
        if not made and not out.is_dir():
            raise UnmixError(f"Cannot write into {out}: it is a file. Name a folder.")
        with writing(out):
            out.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=out) as probe:
                probe.write(b"unmix")
            names = {match[1] for name in os.listdir(out) if (match := _LEFT_OVER.fullmatch(name))}
        for name in names:
            with suppress(Busy, UnmixError), locked(out / name, wait=False):
                pass
        yield
    finally:
        with suppress(OSError):
            for folder in made:
                folder.rmdir()


def _hidden(place: Path, role: str) -> Path:
    return place.with_name(f".{place.name}.unmix-{role}")


def workshop(place: Path) -> Path:
    """Return the folder in which a result is built."""
    return _hidden(place, "new")


@contextmanager
def locked(place: Path, wait: bool = True) -> Iterator[Path]:
    """Hold the lock of a name, and yield an empty folder in which to build what goes there."""
    with ExitStack() as stack:
        with writing(place.parent):
            stack.enter_context(lock(_hidden(place, "lock"), wait))
        try:
            with writing(place):
                _tidy(place)
                workshop(place).mkdir()
            yield workshop(place)
        finally:
            with suppress(OSError):  # The next run tries again.
                _tidy(place)


def own_files(place: Path) -> set[str] | None:
    """Return the names of our files in a folder, or None if something other than our result is there."""
    if not os.path.lexists(place):
        return set()
    if place.is_symlink() or not place.is_dir():
        return None
    present = set(os.listdir(place))
    if found := read_record(place):
        listed = found.get("files")
        if not isinstance(listed, list):
            return set(KNOWN_FILES)
        return {RECORD, *(name for name in listed if isinstance(name, str) and _PLAIN_NAME.fullmatch(name))}
    with suppress(OSError, ValueError):
        json.loads((place / RECORD).read_bytes())
        return None
    # A result whose record was lost or cut short is still known by its other files.
    return set(KNOWN_FILES) if looks_like_result(present) or not present else None


def check_replaceable(place: Path, files: Iterable[str]) -> None:
    """Refuse to put a result with the given files where it would replace anything of the user's."""
    with writing(place):
        ours = own_files(place)
    # A style that the user saved is in nobody's way: it is kept, in place of ours.
    new = [place / name for name in files if name not in (ours or ()) and not name.endswith(STYLE_SUFFIX)]
    theirs = [place] if ours is None else [file for file in new if file.exists()]
    if theirs:
        raise UnmixError(
            f"{theirs[0]} exists and is not a result of unmix, so it is never replaced. "
            "Move it, or choose another output folder."
        )


def publish(built: Path, place: Path) -> None:
    """Put a finished result in its place. Releasing the lock disposes of the one that it replaces."""
    check_replaceable(place, os.listdir(built))
    with writing(place):
        if place.exists():
            replace(place, _hidden(place, "old"))
        replace(built, place)


def _tidy(place: Path) -> None:
    """Finish or undo a replacement, from whatever step it reached."""
    old = _hidden(place, "old")
    _remove(workshop(place))
    if old.exists() and not place.exists():
        replace(old, place)
    if old.exists():
        ours = own_files(old) or KNOWN_FILES
        # A GIS's statistics and overviews of the old maps would be taken for those of the new.
        stale = {name + suffix for name in ours for suffix in ("", ".aux.xml", ".ovr")}
        for name in set(os.listdir(old)) - stale:
            replace(old / name, place / name)
        # Half removed under its own name, it could not tell our files from the user's.
        replace(old, workshop(place))
        _remove(workshop(place))


def _remove(folder: Path) -> None:
    if folder.exists():
        (folder / RECORD).unlink(missing_ok=True)
        shutil.rmtree(folder)
