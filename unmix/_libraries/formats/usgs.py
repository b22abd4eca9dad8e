"""The USGS spectral libraries in text.

Version 7 has a title and one value a line, with the wavelengths in another file. Version 6 has a preamble, a
title, a line of history, and rows of micrometres, reflectance and its deviation.
"""

import os
import re
from pathlib import Path

import numpy as np

from unmix._errors import UnmixError
from unmix._files import limits
from unmix._files.binary import first_bytes
from unmix._files.text import decode_text
from unmix._files.wavelengths import widths_to_nanometres
from unmix._libraries.formats import readings
from unmix._libraries.spectra import Spectra, is_fill

_TITLE = re.compile(r"\W{0,99}(?P<library>\w+)\s+Record\s*=\s*\d+:(?P<title>[^\r\n]*)", re.IGNORECASE)
_INSTRUMENT = re.compile(
    r"(?:^|[\s_])(?P<model>(?P<family>ASD|BECK|NIC4|AVIRIS)[A-Z]*)[a-z]*[\s_]+[A-Z]{3,5}$"
)
_NO_SPECTRUM = re.compile(r"(^|_)(wavelengths?|wavenumbers?|bandpass|resolution|error ?bars|srf)[\W_]", re.I)
_LEVELS_UP = 3


def read_usgs(text: str, name: str) -> Spectra | None:
    """Read a spectrum on its instrument's wavelengths, or return None for other text."""
    if (match := _TITLE.match(text[: readings.HEAD])) is None:
        return None
    title, path = " ".join(match["title"].strip('",; \t').split()), Path(name)
    if _NO_SPECTRUM.match(title) or "errorbars_for" in path.name.lower():
        raise readings.NotASpectrum(
            f"{name} holds the wavelengths, widths or error bars of USGS spectra. Name a spectrum in one "
            "of the Chapter folders, or a folder."
        )
    values = _values(text, name)
    instrument = _INSTRUMENT.search(title) or _INSTRUMENT.search(path.stem)
    # A library that was convolved to one sensor still names the instrument that measured each spectrum.
    native = instrument is not None and match["library"].lower().startswith("splib")
    family, model = instrument.group("family", "model") if instrument and native else ("", "")
    nearby = companions(path.parent)
    files = _named(nearby, "wavelengths", family)
    if (centres := _first_of_length(files, len(values))) is not None:
        spectra = readings.one_spectrum(name, centres, values, unit=None)
        if (widths := _first_of_length(_named(nearby, "bandpass", model), len(values))) is not None:
            spectra.fwhm = widths_to_nanometres(widths, centres, None)
    elif files:
        raise UnmixError(
            f"{name} has {len(values):,} values, but {files[0]} has {len(_read_values(files[0])):,} "
            "wavelengths. One of the two is probably incomplete."
        )
    else:
        spectra = Spectra([], np.where(is_fill(values), np.nan, values)[None], fractions=True)
        spectra.notes.append(
            f"has no wavelengths. Keep the file *_Wavelengths_{family}*.txt in its folder or above it"
        )
    spectra.names = [_INSTRUMENT.sub("", title) or path.stem]
    return spectra


def read_splib06(text: str, name: str) -> Spectra | None:
    """Read a spectrum of version 6, or return None for other text."""
    if not re.match(r"\W{0,99}USGS\sDigital\sSpectral\sLibrary\ssplib", text):
        return None
    # Asterisks stand for a deviation that was too large for its column.
    lines = [re.sub(r"\*+$", " nan", line) for line in readings.lines_of(text, name)]
    filled = [k for k, line in enumerate(lines) if line]
    rule = next((n for n, k in enumerate(filled) if lines[k].startswith("-----")), len(filled))
    if rule + 3 >= len(filled):
        raise readings.incomplete(name, "ends before its rows of numbers")
    rows = readings.read_rows(lines, filled[rule + 3], name, 3)
    spectra = readings.one_spectrum(name, *rows[~is_fill(rows[:, 0]), :2].T, unit=None)
    spectra.names = [re.sub(r" W\dR\d\S* [A-Z]{3,5}$", "", " ".join(lines[filled[rule + 1]].split()))]
    return spectra


def is_usgs(path: str) -> bool:
    """Tell by a file's first bytes whether it is of this format."""
    return _TITLE.match(first_bytes(path, 400).replace(b"\0", b"").decode("ascii", "ignore")) is not None


def companions(folder: Path) -> list[Path]:
    """Return the files of wavelengths and widths in a folder and above it, nearest first."""
    found: list[Path] = []
    folder = Path(os.path.abspath(folder))
    for place in [folder, *folder.parents][: _LEVELS_UP + 1]:
        try:
            names = sorted(name for name in os.listdir(place) if re.search("(?i)wavelengths|bandpass", name))
        except OSError:
            continue
        found += [place / name for name in names if is_usgs(str(place / name))]
    return found


def _named(files: list[Path], kind: str, instrument: str) -> list[Path]:
    return [file for file in files if re.search(f"{kind}.*{instrument}", file.name, re.IGNORECASE)]


def _first_of_length(files: list[Path], length: int) -> np.ndarray | None:
    return next((values for values in map(_read_values, files) if len(values) == length), None)


def _read_values(path: Path) -> np.ndarray:
    return _values(decode_text(limits.read_bytes(path, readings.SPECTRUM_BYTES), str(path)), str(path))


def _values(text: str, name: str) -> np.ndarray:
    lines = readings.lines_of(text, name)
    title = next((k for k, line in enumerate(lines) if line), 0)
    return readings.read_rows(lines, title + 1, name, 1)[:, 0]
