"""A tree of files as one library, with its subfolders as columns."""

import os
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from unmix._errors import UnmixError, warn
from unmix._files import limits
from unmix._files.text import decode_text
from unmix._libraries.formats.readings import NotASpectrum
from unmix._libraries.merging import merged, put_on_one_scale, several
from unmix._libraries.numbers import looks_numeric
from unmix._libraries.places import is_places
from unmix._libraries.spectra import Spectra, add_label

_SPECTRA = re.compile(r"\.(sed|sig|asd|\d{3}|txt|csv|tsv|asc|tab|dat|sli|mat)")
_NO_SPECTRA = re.compile(
    r"(read ?_?me|licen[cs]e)\b.*|thumbs\.db|desktop\.ini|.*\.(hdr|jpe?g|png|gif|pdf|html?|md|docx?|xml|lbl)"
)
_NAME_A_PART = "Name a folder that holds only the library."
_ENTRIES = limits.Limit(100_000, "files and folders", "a library", _NAME_A_PART)
_DEPTH = limits.Limit(10, "levels of folders", "a library", _NAME_A_PART)


def files_in(folder: Path) -> list[Path]:
    """Return the files of a tree that are not hidden, with plot2 before plot10."""
    files: list[Path] = []
    seen, entries = set(), 0

    def refuse(error: OSError) -> None:
        raise UnmixError(f"Cannot read {error.filename}: {error.strerror}.") from error

    for place, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(place)) in seen:
            folders.clear()
            continue
        seen.add(real)
        _ENTRIES.check(entries := entries + len(folders) + len(names), folder)
        _DEPTH.check(len(Path(place).relative_to(folder).parts), folder)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        files += [Path(place, name) for name in names if not name.startswith((".", "~$"))]
    return sorted(files, key=lambda file: [_natural(part) for part in file.relative_to(folder).parts])


def _natural(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name


def read_folder(folder: Path, read: Callable[[Path], Spectra]) -> Spectra:
    """Read a tree's spectra with `read`. A damaged one is an error, and other files are passed over."""
    files = [file for file in files_in(folder) if not _NO_SPECTRA.fullmatch(file.name.lower())]
    envi = {str(file.with_suffix("")).lower() for file in files if file.suffix.lower() == ".sli"}
    parts, origins, values = [], [], 0
    notes: dict[str, list[Path]] = defaultdict(list)
    for file in files:
        if file.suffix.lower() == ".csv" and str(file).lower()[:-4].removesuffix(".sli") in envi:
            continue  # The classes of an ENVI library, which are read with it.
        try:
            part = _read_file(file, read)
        except NotASpectrum:
            continue
        for note in ["is not a spectrum, and was passed over"] if part is None else part.notes:
            notes[note].append(file)
        if part is not None:
            limits.LIBRARY_VALUES.check(values := values + part.values.size, folder)
            parts.append(_labelled(part, file.relative_to(folder)))
            origins.append(str(file))
    if not parts:
        raise UnmixError(
            f"{folder} is a folder with no spectra in it, such as .sed, .sig, .asd, .txt or .csv files."
        )
    for note, concerned in notes.items():
        warn(f"{several(str(concerned[0]), len(concerned))} {note}.")
    put_on_one_scale(parts, origins)
    return merged(parts, origins, str(folder))


def _read_file(file: Path, read: Callable[[Path], Spectra]) -> Spectra | None:
    if not _SPECTRA.fullmatch(file.suffix.lower()):
        return None
    try:
        part = read(file)
    except NotASpectrum:
        raise
    except UnmixError:
        if _is_prose(file) or is_places(str(file)):
            return None
        raise
    return None if part.wavelength is None and is_places(str(file)) else part


def _is_prose(file: Path) -> bool:
    """Tell notes and lists of samples from a damaged spectrum, which is mostly numbers."""
    if file.suffix.lower() not in (".txt", ".csv", ".tsv") or file.name.lower().endswith(".spectrum.txt"):
        return False
    text = decode_text(limits.read_bytes(file, limits.LIBRARY_TEXT_BYTES), str(file))
    words = re.findall(r'[^\s,;"]+', text[:200_000])
    heads_a_spectrum = re.search(r"(?i)wavel|\bwvl\b|Record=", text.lstrip().partition("\n")[0])
    return 2 * sum(map(looks_numeric, words)) < len(words) and not heads_a_spectrum


def _labelled(part: Spectra, file: Path) -> Spectra:
    if part.unnamed:
        part.names = [file.stem] if len(part.names) == 1 else [f"{file.stem} {name}" for name in part.names]
    own, part.labels = part.labels, {}
    for depth, name in enumerate(file.parts[:-1], 1):
        add_label(part.labels, "folder" if depth == 1 else f"folder_{depth}", [name] * len(part.names))
    add_label(part.labels, "file", [file.as_posix()] * len(part.names))
    for key, cells in own.items():
        add_label(part.labels, key, cells)
    return part
