"""Spectral Evolution `.sed` files: entries, a line `Data:`, headings, and a row for each band."""

import re

from unmix._errors import UnmixError
from unmix._files.text import quoted
from unmix._libraries.formats import readings
from unmix._libraries.spectra import Spectra

_START = re.compile(r"(^|[\r\n])\W{0,9}Data:\W{1,99}(Chan\W{1,9})?Wvl\b", re.IGNORECASE)
# Best first. The instrument's own reflectance has the panel's calibration in it, which a ratio lacks.
_REFLECTANCE = (r"reflect", r"(tgt|target)\W*/\W*ref")
_TARGET = r"\b(target|tgt)\b"


def read_sed(text: str, name: str) -> Spectra | None:
    """Read the reflectance of the sample, or return None for other text."""
    known = _START.search(text[: readings.HEAD]) is not None
    if not known and not (name.lower().endswith(".sed") and re.match(r"\W*(Comment|Version):", text)):
        return None
    lines = readings.lines_of(text, name)
    top = next((k for k, line in enumerate(lines) if re.match(r"(Chan\W+)?Wvl\b", line, re.IGNORECASE)), None)
    if top is None:
        raise readings.incomplete(name, "ends before its headings")
    headings = _headings(lines[top])
    columns = readings.read_rows(lines, top + 1, name, len(headings)).T
    readings.check_count(columns.shape[1], readings.entries(lines[:top]).get("channels"), name)
    words = [heading.lower() for heading in headings]
    centres = columns[next((k for k, word in enumerate(words) if "wvl" in word), 0)]

    best = next(
        (k for pattern in _REFLECTANCE for k, word in enumerate(words) if re.match(pattern, word)), None
    )
    if best is not None:
        return readings.flag_unlit(
            readings.one_spectrum(name, centres, columns[best], percent="%" in words[best])
        )
    for k, word in enumerate(words):
        if re.search(_TARGET, word) and (panel := _panel_for(word, words)) is not None:
            spectra = readings.one_spectrum(name, centres, readings.ratio(columns[k], columns[panel]))
            spectra.notes.append("has no reflectance column, so the target was divided by the reference")
            return readings.flag_unlit(spectra)
    raise UnmixError(
        f"{name} has the columns {', '.join(map(quoted, headings))}, but no reflectance, nor a target and "
        "a reference to divide. Export it again with its reflectance."
    )


def _headings(line: str) -> list[str]:
    # A heading has spaces in it. Where tabs have become spaces, it ends at a bracket or a percent sign.
    marks = next((f"{mark}+" for mark in "\t;," if mark in line), None) or r"(?i)(?:(?<=[)\]%#])|(?<=wvl))\s+"
    return [heading.strip() for heading in re.split(marks, line)]


def _panel_for(target: str, headings: list[str]) -> int | None:
    """Return the column of the white panel that holds the same quantity as the sample's."""
    wanted = re.findall(r"\w+", re.sub(_TARGET, "ref", target))
    return next((k for k, heading in enumerate(headings) if re.findall(r"\w+", heading) == wanted), None)
