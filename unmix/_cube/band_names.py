"""What the name of a band tells: its wavelength, its place in a sensor's order, or that it is no band."""

import os
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from unmix._files.paths import split_suffix
from unmix._files.wavelengths import is_unit, to_nanometres

_NUMBER = r"(\d+\.?\d*(?:[eE][-+]?\d+)?)"
_WITH_UNIT = re.compile(rf"(?:(?<![^\W_])(?<!\.)|(?<=^X)){_NUMBER}[\s_.]*([^\W\d_]+)")
_BARE = (
    re.compile(rf"^\s*{_NUMBER}\s*(?:\(.*\))?\s*$"),
    re.compile(rf"\(\s*{_NUMBER}\s*\)\s*$"),
    # After a word for a band or its quantity, as in `X450.5`, `Rrs_443` or `Band_503`.
    re.compile(
        r"(?<![a-z])(?:[xbwr]|band|wv?l|wave[a-z]*|lambda|nm|rrs|(?:rho|ref|rad)[a-z]*|rfl|sr|[tb]oa|n?l[tw])"
        r"[\s_.:=-]*(\d+\.?\d*)\s*$",
        re.I,
    ),
    re.compile(r"^b(?:and)?[\s_]?\d+a?[\s_:-]+(\d+\.?\d*)\s*$", re.I),
)
_THOUSANDS = re.compile(r"(?<![\d.,])([1-9]\d?),(?=\d{3}(\.\d+)?\s*(nm|nano))", re.I)
# A decimal comma, or the underscore that stands for a point where names cannot have one.
_DECIMAL_MARK = re.compile(r"(?<=\d),(?=\d+\s*[^\W\d_])|(?<=\d{3})_(?=\d\d?_?nm)", re.I)
_COUNTED = re.compile(r"(band|layer|channel|lyr)?[\s_.]*\d+", re.I)
# At the end of a name, since a place may be called Cloud Forest. A resolution may follow.
_QUALITY = re.compile(
    r"(?<![a-z0-9])("
    r"qa\d*(_[a-z]+){0,2}|bqa|qc|quality|(quality_|l2_)?flags?|[fd]?mask|(cloud|data|water)mask"
    r"|udm2?|clm|scl|aot|wvp|tci(_[rgb])?|pvi|msk_[a-z_]+|(cld|snw)(prb)?|cloud_?prob(ability)?|^alpha"
    r"|st_(b\d+|atran|cdist|drad|emis|emsd|trad|urad)|sr_aerosol|atmos_opacity|[sv][az]a|clouds?|cloud_?shadow"
    r"|[gm]?nd[vw]i|nd[bms]i|ndre|evi2?|nbr2?|[mo]?savi|dem|d[st]m|elevation|thermal|lwir(1[12])?"
    r")(_\d+m)?$",
    re.I,
)
_NUMBERED = re.compile(r"(?<![a-z0-9])(?:b|band|oa)[_ ]?(\d+)(a?)(?![a-z0-9])", re.I)
_BETWEEN_WORDS = re.compile(r"([-_ ]+(?!nm$)|\.(?!\d)|(?<!\d)\.)")
# From short waves to long ones, as STAC and the makers of drone cameras spell them.
_COLOURS = (
    *("coastal(blue|aerosol)?", "b|blue?", "g|gre(en)?", "yellow", "r|red", "reg?|rededge1?", "rededge2"),
    *("rededge3", "nir1?|nearinfrared", "nir08|nirnarrow", "nir09|nir2", "cirrus", "swir(16?)?", "swir22?"),
)


def wavelengths_in(names: Sequence[str], unit: str | None = None) -> np.ndarray | None:
    """Read names such as `band 1 (418.24 Nanometers)`, `Band 1 (0.4)`, `422.16 (423.84)` or `Rrs_443`."""
    names = [_DECIMAL_MARK.sub(".", _THOUSANDS.sub(r"\1", name)) for name in names]
    stated = [[m for m in _WITH_UNIT.finditer(name) if len(m[2]) > 1 and is_unit(m[2])] for name in names]
    if all(stated) and len({found[-1][2] for found in stated}) == 1:
        return to_nanometres([float(found[-1][1]) for found in stated], stated[0][-1][2])
    for pattern in _BARE:
        values = np.array([float(match[1]) for name in names if (match := pattern.search(name))])
        if len(values) < len(names) or len(set(values)) < max(2, len(values) // 2):
            continue
        if (values % 1 == 0).all() and not _like_a_spectrum(values):
            continue
        wavelength = to_nanometres(values, unit)
        if wavelength is not None and wavelength.min() >= 150 and wavelength.max() <= 20_000:
            return wavelength
    return None


def _like_a_spectrum(numbers: np.ndarray) -> bool:
    """Tell whole numbers of nanometres from the numbers of channels, and from years."""
    low, high, step = numbers.min(), numbers.max(), np.median(np.abs(np.diff(numbers)))
    channels = low < 300 or high < 450 or (step <= 1 and len(numbers) < 100)
    return not channels and not 1950 <= low <= high <= 2050


def real_names(names: Sequence[str]) -> tuple[str, ...] | None:
    """Return names that tell the bands apart, unless they only count them or repeat their wavelengths."""
    names = tuple(name.strip() for name in names)
    if not all(names) or len(set(names)) < len(names) or all(map(_COUNTED.fullmatch, names)):
        return None
    # ENVI writes a band's whole history as its name.
    return names if max(map(len, names)) <= 60 and wavelengths_in(names) is None else None


def is_quality_layer(name: str) -> bool:
    """Tell whether a name is that of flags, angles or another layer that is no part of a spectrum."""
    return _QUALITY.search(name.strip()) is not None


def spectral_bands(names: Sequence[str]) -> np.ndarray:
    """Flag the layers that are no quality layers. A file that has nothing else has no such layers."""
    flags = np.array([not is_quality_layer(name) for name in names])
    return flags if flags.any() else ~flags


def left_out_by_name(names: Sequence[str]) -> dict[str, str]:
    """Return the entry of a `Raster`'s origins that lists its quality layers, if it has any."""
    layers = ", ".join(np.array(names)[~spectral_bands(names)])
    return {"bands": f"flagged bad, as no part of a spectrum: {layers}"} if layers else {}


def spread(values: np.ndarray | None, spectral: np.ndarray) -> np.ndarray | None:
    """Put the values of the `spectral` bands in their places among all layers, with NaN for the others."""
    if values is None:
        return None
    result = np.full(len(spectral), np.nan)
    result[spectral] = values
    return result


def wavelengths_among(names: Sequence[str]) -> np.ndarray | None:
    """Read the wavelengths in the names of layers, with NaN for each quality layer."""
    spectral = spectral_bands(names)
    return spread(wavelengths_in(np.array(names)[spectral].tolist()), spectral)


def file_labels(paths: Sequence[str]) -> list[str]:
    """Return each file's name without its extension and the words that all of them start or end with."""
    # A decimal point parts no words, and a unit stays with its number.
    words = [_BETWEEN_WORDS.split(os.path.basename(split_suffix(path)[0])) for path in paths]
    for end in (0, -1):
        while len(words) > 1 and min(map(len, words)) > 1 and len({parts[end] for parts in words}) == 1:
            for parts in words:
                del parts[end]
    return ["".join(parts) for parts in words]


def sensor_places(names: Sequence[str]) -> list[float] | None:
    """Return numbers that sort bands into the sensor's order, or None if the names do not tell it."""
    numbered = [_NUMBERED.findall(name) for name in names]
    if all(numbered):
        return [int(found[-1][0]) + 0.5 * bool(found[-1][1]) for found in numbered]
    colours = [_colour(name) for name in names]
    if min(colours) >= 0:
        return list(colours)
    numbers = [re.findall(r"\d+(?:\.\d+)?", name) for name in names]
    return [float(found[-1]) for found in numbers] if all(numbers) else None


def named_as_bands(names: Sequence[str]) -> bool:
    """Tell whether two or more names are all band numbers such as `B4`, all colours or all wavelengths."""
    kinds = set(map(_kind, names))
    return len(names) > 1 and (kinds in ({"band"}, {"colour"}) or wavelengths_in(names) is not None)


def named_alike(names: Sequence[str]) -> list[int]:
    """Return the places of the most names of one kind. Band numbers and colours go before other kinds."""
    kinds = list(map(_kind, names))
    counts = Counter(kinds)
    best = max(counts, key=lambda k: (k in ("band", "colour") and counts[k] > 1, counts[k]), default=None)
    return [place for place, kind in enumerate(kinds) if kind == best]


def _kind(name: str) -> str:
    """Return `band`, `colour`, or the pattern that a name shares with those that differ only in numbers."""
    if _NUMBERED.search(name):
        return "band"
    return "colour" if _colour(name) >= 0 else "like " + re.sub(r"\d+(\.\d+)?[aA]?", "#", name).lower()


def _colour(name: str) -> float:
    """Return the place in `_COLOURS` of the longest run of last words that is in it, or -1."""
    words = re.split(r"[\W_]+", name.lower())
    endings = ("".join(words[start:]) for start in range(len(words)))
    return next((k for end in endings for k, colour in enumerate(_COLOURS) if re.fullmatch(colour, end)), -1)
