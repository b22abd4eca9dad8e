"""Giving each scene a folder of its own."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from urllib.parse import unquote

from unmix._files.paths import is_remote, redact
from unmix._pipeline.batch.scene import Scene
from unmix._pipeline.result.provenance import made_from
from unmix._pipeline.result.record import read_record

# Windows allows a path 260 characters, and a draft's path adds 50 to the output folder and the name.
_LONGEST = 100
# Results of unmix 0.1 may have names of this length, and names of devices.
_LONGEST_STORED = 200
_DEVICE = re.compile(r"^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³])(?= *(\.|$))", re.I)
_RESERVED = re.compile(r"(summary(-\d+)?\.csv|index(-\d+)?\.html)", re.I)


def folder_names(scenes: Sequence[Scene], out: Path) -> list[list[str]]:
    """Return the names that each scene may use, best first. No name is offered to two scenes.

    A scene is called after its file. If another has that name, in this batch or in `out`, the name gains the
    scene's folder or its extension. A name under which the scene already has a result comes first.
    """
    stored = [_choices(scene, _as_stored) for scene in scenes]
    choices = [_choices(scene, _portable) for scene in scenes]
    # Some file systems do not tell letter cases apart.
    firsts = Counter(names[0].casefold() for names in choices)
    anywhere = Counter(name.casefold() for names in choices for name in names)
    kept: dict[str, int] = {}
    for index, scene in enumerate(scenes):
        for name in dict.fromkeys(choices[index] + stored[index]):
            if name not in kept and (record := read_record(out / name)) and made_from(record, scene):
                kept[name] = index
                break
    own = {index: [name] for name, index in kept.items()}
    return [
        own.get(index, [])
        + [
            name
            for rank, name in enumerate(names)
            if (anywhere if rank else firsts)[name.casefold()] == 1
            and name not in kept
            and not _RESERVED.fullmatch(name)
        ]
        for index, names in enumerate(choices)
    ]


def _choices(scene: Scene, safe: Callable[[str], str]) -> list[str]:
    shown = unquote(redact(scene.key)) if is_remote(scene.key) else scene.key
    *folders, file = [part for part in re.split(r"[/\\]", shown) if part] or ["scene"]
    stem, suffix = os.path.splitext(file.removesuffix(".gz"))
    if os.path.isdir(scene.path) or not re.fullmatch(r"\.[a-z]\w{0,4}", suffix, re.I):
        stem, suffix = file, ""
    nested = ["_".join([*folders[-depth:], stem]) for depth in range(1, min(len(folders), 4) + 1)]
    names = [stem, *nested[:1], stem + suffix.replace(".", "_"), *nested[1:]]
    mark = hashlib.sha256(os.fsencode(scene.key)).hexdigest()[:8]
    return list(dict.fromkeys([*map(safe, names), f"{safe(stem)}_{mark}"]))


def _portable(name: str) -> str:
    """Make a name that every file system takes."""
    return _DEVICE.sub(r"\1_", _as_stored(name, _LONGEST))


def _as_stored(name: str, longest: int = _LONGEST_STORED) -> str:
    """Make a name without forbidden characters, which is not hidden."""
    name = re.sub(r'[\x00-\x1f\x7f<>:"|?*\ud800-\udfff]+', "_", name)
    return name.encode()[:longest].decode(errors="ignore").strip(". ") or "scene"
