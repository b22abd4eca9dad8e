"""RELAB files: the number of rows, rows of nm, reflectance and perhaps its deviation, and then notes."""

import re

from unmix._libraries.formats import readings
from unmix._libraries.spectra import Spectra

_START = re.compile(r'\s{0,99}"?(?P<count>[0-9]{1,6})"?[ \t,;]{0,99}[\r\n]')
_SUFFIXES = (".asc", ".tab")


def read_relab(text: str, name: str) -> Spectra | None:
    """Read a spectrum, or return None for other text."""
    if (match := _START.match(text)) is None or len(text) > readings.SPECTRUM_BYTES.most:
        return None
    lines = readings.lines_of(text, name)
    filled = [k for k, line in enumerate(lines) if line][1:]
    if not filled or len(readings.numbers_in(lines[filled[0]]) or ()) not in (2, 3):
        return None
    count = int(match["count"])
    numeric = next(
        (n for n, k in enumerate(filled) if len(readings.numbers_in(lines[k]) or ()) < 2), len(filled)
    )
    # Under another extension, a lone number that does not count the rows may be a title, such as a year.
    if numeric != count and not (name.lower().endswith(_SUFFIXES) or text.startswith(" ")):
        return None
    end = filled[min(max(count, numeric), len(filled)) - 1]
    rows = readings.read_rows(lines[: end + 1] + [""] * (end + 1 < len(lines)), filled[0], name)
    readings.check_count(len(rows), match["count"], name)
    spectra = readings.one_spectrum(name, rows[:, 0], rows[:, 1], unit=None)
    spectra.fractions = False  # Other programs write this layout in percent.
    return spectra
