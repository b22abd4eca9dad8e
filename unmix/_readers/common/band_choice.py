"""The option `bands` of the products that have one file for each band."""

import os
import re
from collections.abc import Mapping, Sequence

from unmix._errors import UnmixError
from unmix._files.paths import redact
from unmix._files.text import quoted

# Names such as "B2,B3,B4", or a list of names or of the bands' files.
Bands = str | Sequence[str | os.PathLike[str]] | None


def listed(bands: Bands) -> list[str]:
    """Return the names or the paths that the option holds."""
    entries = bands if isinstance(bands, list | tuple) else [] if bands is None else str(bands).split(",")
    return [str(entry).strip() for entry in entries]


def chosen(entries: Sequence[str], files: Mapping[str, str], scene: str) -> list[str]:
    """Return the bands that the entries name, in their order. `files` gives each band's path by its name."""
    names = {_spelling(text): name for name, path in files.items() for text in (path, name)}
    for entry in entries:
        if _spelling(entry) not in names:
            raise UnmixError(
                f"{redact(scene)} has no band {quoted(os.path.basename(redact(entry)))}. "
                f"It has {', '.join(files)}."
            )
    return list(dict.fromkeys(names[_spelling(entry)] for entry in entries))


def _spelling(text: str) -> str:
    """Make B02, b2 and 2 equal."""
    return re.sub(r"^b?0*(?=\d)", "", os.path.basename(text).lower())
