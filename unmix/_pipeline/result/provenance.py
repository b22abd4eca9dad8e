"""What a result was made from, and whether that has changed since."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from unmix._errors import UnmixError
from unmix._files.binary import open_binary, size_of
from unmix._files.paths import is_virtual, redact, split_suffix
from unmix._pipeline.batch.find_scenes import Scene, key_of
from unmix._pipeline.result.record import File, Record

_PIECES, _PIECE_BYTES = 8, 16384


def fingerprint(path: str) -> File:
    """Describe a file without reading all of it. The sample matters most for a URL, which has no time."""
    try:
        size, digest = size_of(path), hashlib.sha256()
        with open_binary(path) as file:
            last = max(0, size - _PIECE_BYTES)
            for start in sorted({last * piece // (_PIECES - 1) for piece in range(_PIECES)}):
                file.seek(start)
                digest.update(file.read(_PIECE_BYTES) or b"")
        modified = None if is_virtual(path) else os.stat(path).st_mtime_ns
    except (UnmixError, OSError):
        return File(path=redact(path), size=None, modified_ns=None, sample=None)
    return File(path=redact(path), size=size, modified_ns=modified, sample=digest.hexdigest()[:32])


def cube_files(shown: Iterable[str], given: Sequence[str]) -> list[File]:
    """Describe the files of a cube. It lists URLs without credentials, so those are taken from `given`."""
    secured = [split_suffix(path) for path in given if path != redact(path)]

    def reachable(file: str) -> str:
        for stem, _, query in secured:
            if file.startswith(redact(stem)):
                return stem + file.removeprefix(redact(stem)) + query
        return file

    return [fingerprint(reachable(file)) for file in shown]


def digest(value: Any) -> str:
    """Stand for a long list in a few characters."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def state(files: Iterable[Mapping[str, Any]]) -> list[str]:
    """Return what must stay the same for files to count as unchanged, wherever they are."""
    return sorted(f"{file['size']} {file['modified_ns']} {file['sample']}" for file in files)


def made_from(record: Record, scene: Scene) -> bool:
    """Tell whether a result is that of a scene, perhaps before the scene was changed or moved."""
    try:
        path, files = record["input"]["path"], record["input"]["files"]
        # A query is not recorded, and may be all that tells two URLs apart.
        if key_of(path) == redact(scene.key) and not split_suffix(scene.path)[2]:
            return True
        if not is_virtual(path) and os.path.lexists(path):
            return False
        now = fingerprint(scene.key if os.path.isfile(scene.key) else scene.path)
        return now["sample"] is not None and any(
            (os.path.basename(file["path"]), file["size"], file["sample"])
            == (os.path.basename(now["path"]), now["size"], now["sample"])
            for file in files
        )
    except (LookupError, TypeError):  # A later format, or a record that was edited.
        return False
