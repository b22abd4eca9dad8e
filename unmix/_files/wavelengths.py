"""Band positions and widths in any unit, as nanometres."""

import re
import unicodedata

import numpy as np
from numpy.typing import ArrayLike

_LENGTHS = (
    (r"nm|nano(met(er|re))?s?", 1.0),
    # The micro sign of the DOS code pages reads as "æ".
    (r"[uμæ]m?|mum|microns?|(micro|mikro)(met(er|re))?s?", 1e3),
    (r"mm|millimet(er|re)s?", 1e6),
    (r"cm|centimet(er|re)s?", 1e7),
    (r"m|met(er|re)s?", 1e9),
    (r"a|angstroe?ms?", 0.1),
)
# Nanometres are this number divided by the value.
_RECIPROCALS = (
    (r"wavenumbers?|(wavenumbers?)?(cm[-−]1|1/cm)", 1e7),
    (r"thz", 299_792.458),
    (r"ghz", 299_792_458.0),
    (r"mhz", 299_792_458e3),
)
_UNSTATED = ("", "unknown", "unspecified", "undefined", "none", "n/a", "na", "-")


def _spelling(unit: str | None) -> str:
    letters = unicodedata.normalize("NFKD", unit or "").lower()
    return re.sub(r"[\s\u0300-\u036f(){}\[\]<>'\"^._]", "", letters)


def _look_up(table: tuple[tuple[str, float], ...], unit: str | None) -> float | None:
    return next((number for pattern, number in table if re.fullmatch(pattern, _spelling(unit))), None)


def is_unit(text: str) -> bool:
    """Tell whether some text names a unit of wavelength, wavenumber or frequency."""
    return _look_up(_LENGTHS + _RECIPROCALS, text) is not None


def nanometre_factor(values: ArrayLike, unit: str | None) -> float | None:
    """Return the nanometres in one `unit`, or None if it is not a length.

    An unstated unit is judged from the wavelengths `values`: micrometres below 100, and else nanometres.
    """
    if _spelling(unit) not in _UNSTATED:
        return _look_up(_LENGTHS, unit)
    values = np.asarray(values, dtype=np.float64).ravel()
    known = values[np.isfinite(values) & (values > 0)]
    counting = values.size > 1 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
    if not known.size or counting:
        return None
    middle = float(np.median(known))
    return 1.0 if middle >= 100 else 1e3 if middle >= 1e-2 else 1e9


def _scaled(values: np.ndarray, factor: float) -> np.ndarray:
    # Rounding makes 0.4174 µm the same float as 417.4 nm.
    return values if factor == 1 else np.round(values * factor, 9)


def to_nanometres(values: ArrayLike, unit: str | None) -> np.ndarray | None:
    """Convert band centres to nm, or return None if they are not wavelengths (`Index`, say)."""
    values = np.array(values, dtype=np.float64)
    if (constant := _look_up(_RECIPROCALS, unit)) is not None:
        return constant / np.where(values > 0, values, np.nan)
    factor = nanometre_factor(values, unit)
    return None if factor is None else _scaled(values, factor)


def widths_to_nanometres(widths: ArrayLike, centres: ArrayLike, unit: str | None) -> np.ndarray | None:
    """Convert band widths to nm, given the band centres as the file has them, in the same unit."""
    widths, centres = np.array(widths, dtype=np.float64), np.asarray(centres, dtype=np.float64)
    if (constant := _look_up(_RECIPROCALS, unit)) is not None:
        return constant * widths / np.where(centres > 0, centres, np.nan) ** 2
    factor = nanometre_factor(centres, unit)
    return None if factor is None else _scaled(widths, factor)
