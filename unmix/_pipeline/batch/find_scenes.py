"""Finding the scenes among files, folders, globs and list files."""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from unmix import _registry
from unmix._errors import UnmixError, UsageError, cause
from unmix._files import limits
from unmix._files.envi_files import header_beside, load_header
from unmix._files.envi_header import find_data
from unmix._files.paths import is_virtual, locate, redact, split_suffix
from unmix._files.text import decode_text, quoted
from unmix._pipeline.result.record import read_record
from unmix._readers.enmap import is_product_folder

_LIST_BYTES = limits.Limit(16 * 10**6, "bytes", "a list of scenes", "Check that it is the right file.")
_LISTS = (".txt", ".lst", ".list")
SCENE_SUFFIXES = (
    *(".tif", ".tiff", ".vrt", ".jp2", ".hdr", ".img", ".bsq", ".bil", ".bip", ".pix"),
    *(".nc", ".h5", ".he5", ".hdf5", ".mat", ".npy", ".zip"),
)
_SIDECAR = re.compile(r"\.(aux\.xml|aux|ovr|msk|sta|enp|prj|tfw|wld|qml)$", re.I)
# The quality layers, masks and uncertainties that EnMAP and EMIT deliver beside a scene.
_ANCILLARY = re.compile(r"^ENMAP.*-QL_|^EMIT_L\w\w_(MASK|RFLUNCERT|OBS)_", re.I)
_ENMAP_PART = re.compile(r"-(SPECTRAL_IMAGE(_COG)?\.\w+|METADATA\.XML)$", re.I)
_ENMAP_XML = re.compile(r"-METADATA\.XML$", re.I)


@dataclass(frozen=True, repr=False)
class Scene:
    """A path to open. `key` is the same however the scene was named; `problem` says why there is none."""

    path: str
    key: str
    problem: str = ""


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
    unwanted = {key_of(path) for path in others}
    found: dict[str, Scene] = {}
    # The shell's `*` brings sidecars along.
    for argument in [path for path in named if not _SIDECAR.search(path)] or named:
        for scene in _expand(argument):
            if scene.path == argument or scene.key not in unwanted:
                found.setdefault(scene.key, scene)
    if not found:
        raise UnmixError(f"{redact(named[0])} holds no scene, only this run's mask or library.")
    return list(found.values())


def key_of(path: str) -> str:
    """Return one path for a header and its data, or for an EnMAP product's folder, XML and image."""
    if is_virtual(path):
        stem, suffix, query = split_suffix(path)
        return stem + query if suffix.lower() in (".hdr", ".img", ".dat", ".bsq", ".bil", ".bip") else path
    if not os.path.isabs(path):
        return path
    if os.path.isdir(path) and is_product_folder(path):
        path = next(file for file in _listed(path) if _ENMAP_XML.search(file))
    elif path.lower().endswith(".hdr"):
        with suppress(UnmixError):  # Opening the scene will tell what is wrong with it.
            path = str(find_data(path))
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), _ENMAP_PART.sub("", name) or name)


def _expand(path: str, lists: bool = True) -> list[Scene]:
    try:
        if lists and (path.startswith("@") or (path.lower().endswith(_LISTS) and os.path.isfile(path))):
            return [scene for entry in _entries(path.removeprefix("@")) for scene in _expand(entry, False)]
        if os.path.isdir(path):
            paths = list(_in_folder(path))
            problem = f"{path} holds no scenes. To search its subfolders, give a glob: '{path}/**/*.tif'."
        elif os.path.isabs(path) and not is_virtual(path) and not os.path.lexists(path) and _is_glob(path):
            paths, problem = list(_matching(path)), f"No scene matches {path}."
        else:
            paths, problem = [path], ""
    except UnmixError as error:
        paths, problem = [], cause(error)
    return [Scene(found, key_of(found)) for found in paths] or [Scene(path, path, problem)]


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
    for path in sorted(_glob(pattern)):
        if os.path.isdir(path):
            yield from _in_folder(path)
        elif not _is_companion(path) and (not pattern.endswith("*") or _is_scene(path)):
            yield path


def _listed(folder: str) -> list[str]:
    try:
        return [os.path.join(folder, name) for name in sorted(os.listdir(folder)) if not name.startswith(".")]
    except OSError as error:
        raise UnmixError(f"Cannot read the folder {folder}: {error.strerror}.") from error


def _in_folder(folder: str) -> Iterator[str]:
    if is_product_folder(folder) or _plugin_takes(folder):
        yield folder
        return
    for path in _listed(folder):
        if is_product_folder(path) if os.path.isdir(path) else not _is_companion(path) and _is_scene(path):
            yield path


def _is_scene(path: str) -> bool:
    suffix = os.path.splitext(path)[1].lower()
    raw = suffix in ("", ".dat", ".raw", ".bin", ".envi", ".cube") and header_beside(path) is not None
    return suffix in SCENE_SUFFIXES or raw or _plugin_takes(path)


def _is_companion(path: str) -> bool:
    """Tell whether a file is a sidecar, a product's ancillary layer, a library or one of our own maps."""
    name = os.path.basename(path)
    if _SIDECAR.search(name) or _ANCILLARY.search(name):
        return True
    if (record := read_record(Path(path).parent)) and name in record.get("files", ()):
        return True
    header = path if name.lower().endswith(".hdr") else header_beside(path)
    try:
        return header is not None and load_header(header).is_library
    except UnmixError:
        return False


def _plugin_takes(path: str) -> bool:
    for reader in _registry.readers():
        # A reader that fails on a file which the user never named has not claimed it.
        with suppress(Exception):
            if reader.package != _registry.BUILT_IN and reader.function(path) is not None:
                return True
    return False
