"""Spectra Vista `.sig` files: entries, a line `data=`, and rows of nm, reference, target and percent."""

import re

import numpy as np

from unmix._errors import UnmixError
from unmix._libraries.formats import readings
from unmix._libraries.spectra import Spectra

_START = re.compile(r"\W{0,99}Spectra\sVista\sSIG\sData", re.IGNORECASE)
# These models measure from below 350 nm to above 2500 nm.
_FULL_RANGE = re.compile(r"HR-(1024|768|640)i?\)")
_MOST_OVERLAPS, _WIDEST_OVERLAP = 2, 100.0


def read_sig(text: str, name: str) -> Spectra | None:
    """Read the reflectance of the sample, or return None for other text."""
    head = text[: readings.HEAD]
    if not _START.match(head) and not (name.lower().endswith(".sig") and re.search(r"[\r\n]data\s*=", head)):
        return None
    lines = readings.lines_of(text, name)
    top = next(
        (k for k, line in enumerate(lines) if re.fullmatch(r"data\s*=", line, re.IGNORECASE)), len(lines)
    )
    if head.lstrip().startswith("///GER"):
        raise UnmixError(f"{name} is from a GER instrument, which is not read. Save its reflectance as CSV.")
    centres, _, _, percent = readings.read_rows(lines, top + 1, name, 4).T
    # The format states no number of rows.
    model = readings.entries(lines[:top], "=").get("instrument", "")
    if _FULL_RANGE.search(model) and centres[0] < 350 and centres[-1] < 2490:
        raise readings.incomplete(name, f"ends at {centres[-1]:g} nm, but its instrument measures to 2500 nm")
    kept = _without_overlaps(centres, name)
    return readings.flag_unlit(readings.one_spectrum(name, centres[kept], percent[kept], percent=True))


def _without_overlaps(centres: np.ndarray, name: str) -> np.ndarray:
    """Change detector in the middle of each overlap. Sorted together, two detectors would make a sawtooth."""
    kept = np.ones(len(centres), bool)
    steps_back = np.flatnonzero(np.diff(centres) < 0) + 1
    if len(steps_back) > _MOST_OVERLAPS or np.diff(centres).min() < -_WIDEST_OVERLAP:
        raise UnmixError(
            f"{name} has wavelengths that step back further or more often than detectors overlap. "
            "Check that it is not damaged."
        )
    for start in steps_back:
        middle = centres[start - 1] / 2 + centres[start] / 2
        kept[:start] &= ~(centres[:start] > middle)
        kept[start:] &= ~(centres[start:] <= middle)
    return kept
