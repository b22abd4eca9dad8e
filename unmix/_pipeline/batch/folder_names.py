"""Giving each scene a folder of its own."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from unmix._files.paths import is_remote, redact
from unmix._pipeline.batch.find_scenes import Scene
from unmix._pipeline.result.provenance import made_from
from unmix._pipeline.result.record import read_record

# Short enough for the hidden names made from it to fit in 255 bytes.
_LONGEST = 200
_RESERVED = re.compile(r"(summary(-\d+)?\.csv|index(-\d+)?\.html)", re.I)


def folder_names(scenes: Sequence[Scene], out: Path) -> list[list[str]]:
    """Return the names that each scene may use, best first. No name is offered to two scenes.

    A scene is called after its file. If another has that name, in this batch or in `out`, the name gains the
    scene's folder or its extension. A name under which the scene already has a result comes first.
    """
    choices = [_choices(scene) for scene in scenes]
    # Some file systems do not tell letter cases apart.
    firsts = Counter(names[0].casefold() for names in choices)
    anywhere = Counter(name.casefold() for names in choices for name in names)
    kept: dict[str, int] = {}
    for index, (scene, names) in enumerate(zip(scenes, choices, strict=True)):
        for name in names:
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
        for index, (scene, names) in enumerate(zip(scenes, choices, strict=True))
    ]


def _choices(scene: Scene) -> list[str]:
    shown = unquote(redact(scene.key)) if is_remote(scene.key) else scene.key
    *folders, file = [part for part in re.split(r"[/\\]", shown) if part] or ["scene"]
    stem, suffix = os.path.splitext(file.removesuffix(".gz"))
    if os.path.isdir(scene.path) or not re.fullmatch(r"\.[a-z]\w{0,4}", suffix, re.I):
        stem, suffix = file, ""
    nested = ["_".join([*folders[-depth:], stem]) for depth in range(1, min(len(folders), 4) + 1)]
    names = [stem, *nested[:1], stem + suffix.replace(".", "_"), *nested[1:]]
    mark = hashlib.sha256(os.fsencode(scene.key)).hexdigest()[:8]
    return list(dict.fromkeys([*map(_safe, names), f"{_safe(stem)}_{mark}"]))


def _safe(name: str) -> str:
    """Make a name that every file system takes, and that is not hidden."""
    name = re.sub(r'[\x00-\x1f\x7f<>:"|?*\ud800-\udfff]+', "_", name)
    return name.encode()[:_LONGEST].decode(errors="ignore").strip(". ") or "scene"
