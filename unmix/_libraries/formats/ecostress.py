"""The ECOSTRESS library and its forerunner, the ASTER library: entries, and rows of wavelength and value."""

import re

import numpy as np

from unmix._files.text import quoted
from unmix._libraries.formats import readings
from unmix._libraries.roles import unit_of
from unmix._libraries.spectra import Spectra, add_label

_UNITS = re.compile(r"[\r\n]\W{0,9}[XY]\sUnits\s?:", re.IGNORECASE)
_LAST_KEYS = re.compile(
    r"([XY] Units|(First|Last) X Value|Number of X Values|Additional Information)\s?:", re.I
)
_COLUMNS = ("type", "class", "subclass", "genus", "species", "particle size")


def read_ecostress(text: str, name: str) -> Spectra | None:
    """Read a spectrum with its name and classes, or return None for other text."""
    if name.lower().endswith(".ancillary.txt"):
        raise readings.NotASpectrum(f"{name} describes a sample. Name the .spectrum.txt file beside it.")
    head = text[: readings.HEAD]
    if not re.search(r"(?i)(^|[\r\n])\W{0,9}Name\s?:", head):
        return None
    if not _UNITS.search(head) and not name.lower().endswith(".spectrum.txt"):
        return None
    lines = [line.replace("\xa0", " ") for line in readings.lines_of(text, name)]
    # In the ASTER library an entry runs over several lines, and one of those may hold only numbers.
    end = max((k for k, line in enumerate(lines) if _LAST_KEYS.match(line)), default=0)
    top = next(
        (k for k in range(end, len(lines)) if len(readings.numbers_in(lines[k]) or ()) > 1), len(lines)
    )
    header = readings.entries(lines[:top])
    # Some rows of the ASTER library have a wavelength and no value. In the last row, that is a cut.
    last = max(k for k, line in enumerate(lines) if line)
    lines[top:last] = [
        f"{line} nan" if len(readings.cells_of(line)) == 1 else line for line in lines[top:last]
    ]
    rows = readings.read_rows(lines, top, name, 2)
    ends = [readings.numbers_in(header.get(f"{end} x value", "")) or [np.nan] for end in ("first", "last")]
    if sorted(end[0] for end in ends) != sorted(rows[[0, -1], 0]):
        readings.check_count(len(rows), header.get("number of x values"), name)

    across, up = header.get("x units", ""), header.get("y units", "")
    centres, values = rows[rows[:, 0] != 0].T
    percent = re.search(r"per ?cent|%", f"{across} {up}", re.IGNORECASE) is not None
    spectra = readings.one_spectrum(name, centres, values, unit=unit_of(across), percent=percent)
    spectra.fractions = percent
    if re.search("emiss|transm|absor", up, re.IGNORECASE):
        spectra.notes.append(f"holds {quoted(up)}, which is not reflectance")
    spectra.names = [header.get("name") or spectra.names[0]]
    for key in _COLUMNS:
        if key in header:
            add_label(spectra.labels, key.replace(" ", "_"), [header[key]])
    return spectra
