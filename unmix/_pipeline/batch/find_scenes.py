"""Finding the scenes among files, folders, globs and list files."""

import glob
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from unmix._api.find_reader import product_of
from unmix._errors import UnmixError, UsageError, cause
from unmix._files import limits
from unmix._files.paths import is_virtual, locate, redact
from unmix._files.text import decode_text, quoted
from unmix._pipeline.batch.joining import one_scene, with_bands_joined
from unmix._pipeline.batch.scene import Scene, identity, key_of
from unmix._pipeline.batch.searching import has_suffix, in_folder, is_ancillary, is_companion, is_scene

_LIST_BYTES = limits.Limit(16 * 10**6, "bytes", "a list of scenes", "Check that it is the right file.")
_LISTS = (".txt", ".lst", ".list")


def arguments(scenes: Any) -> list[str]:
    """Return what the user named, as paths that mean the same in any working directory."""
    many = (
        isinstance(scenes, Iterable) and not isinstance(scenes, str | bytes) and not hasattr(scenes, "shape")
    )
    found = [_locate(scene) for scene in (scenes if many else [scenes])]
    if not found:
        raise UsageError("No scene was given. Name a file, a folder, a glob or a list file.")
    return found


def _locate(scene: Any) -> str:
    if isinstance(scene, str) and scene.startswith("@") and not os.path.lexists(scene):
        return "@" + locate(scene[1:], "A list file")
    return locate(scene, "A scene")


def find_scenes(named: Sequence[str], others: Iterable[str] = ()) -> list[Scene]:
    """Return each scene once, in order. `others` are the run's mask and libraries, which are not scenes."""
    unwanted = {identity(key_of(path)) for path in others}
    # The paths that lead to each scene, each as if it were a scene of its own.
    found: dict[object, list[Scene]] = {}
    # The shell's `*` brings sidecars and quality layers along.
    for argument in [path for path in named if not is_ancillary(path)] or named:
        for scene in _expand(argument):
            if scene.path == argument or identity(scene.key) not in unwanted:
                found.setdefault(identity(scene.key), []).append(scene)
    if not found:
        raise UnmixError(f"{redact(named[0])} holds no scene, only this run's mask or library.")
    return with_bands_joined([one_scene(aliases) for aliases in found.values()])


def _expand(path: str, lists: bool = True) -> list[Scene]:
    try:
        if lists and (path.startswith("@") or _is_list(path)):
            entries = _entries(path.removeprefix("@"))
            return [scene for entry in entries for scene in _expand(entry, False)]
        if os.path.isdir(path):
            paths = list(in_folder(path))
            problem = f"{path} holds no scenes. To search its subfolders, give a glob: '{path}/**/*.tif'."
        elif os.path.isabs(path) and not is_virtual(path) and not os.path.lexists(path) and _is_glob(path):
            paths, problem = list(_matching(path)), f"No scene matches {path}."
        else:
            paths, problem = [path], ""
    except UnmixError as error:
        paths, problem = [], cause(error)
    return [Scene(found, key_of(found)) for found in paths] or [Scene(path, path, problem)]


def _is_list(path: str) -> bool:
    named_so = path.lower().endswith(_LISTS) and os.path.isfile(path)
    return named_so and not (has_suffix(path) or is_ancillary(path) or product_of(path))


def _is_glob(path: str) -> bool:
    return any(mark in path for mark in "*?[")


def _entries(path: str) -> list[str]:
    """Read a list file. A relative path is taken from the list's folder, or else from the working one."""
    text = decode_text(limits.read_bytes(path, _LIST_BYTES), path)
    lines = [line.strip().strip('"') for line in text.split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    entries, real = [], False
    for line in lines:
        choices = [os.path.normpath(os.path.join(os.path.dirname(path), line)), locate(line, "A scene")]
        present = [c for c in choices if is_virtual(c) or os.path.lexists(c) or next(_glob(c), None)]
        entries.append((present or choices)[0])
        real = real or bool(present)
    if not real:
        found = f"its first line, {quoted(redact(lines[0]))}, names no file" if lines else "it is empty"
        raise UnmixError(f"{path} is not a list of scenes: {found}. Write one path on each line.")
    return entries


def _glob(pattern: str) -> Iterator[str]:
    # Brackets in the name of a folder that exists are not a pattern.
    root = next(folder for folder in Path(pattern).absolute().parents if os.path.isdir(folder))
    found = glob.iglob(os.path.relpath(pattern, root), root_dir=root, recursive=True)
    return (os.path.normpath(root / name) for name in found)


def _matching(pattern: str) -> Iterator[str]:
    stores: tuple[str, ...] = ()
    for path in sorted(_glob(pattern)):
        # `**` also goes down into a SAFE folder or a Zarr store, whose parts are no scenes.
        if path.startswith(stores):
            continue
        if os.path.isdir(path):
            if (claim := product_of(path)) and claim[1] == path:
                stores += (path + os.sep,)
            yield from in_folder(path)
        elif not is_companion(path) and (not pattern.endswith("*") or is_scene(path)):
            yield path
