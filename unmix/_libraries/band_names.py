"""Matching bands by their names, for a library or a scene that has no wavelengths."""

import re
from collections.abc import Sequence

_NUMBERED = re.compile(
    r"(?:[a-z0-9]+[_ .-])*?(?:b|band|oa)[_ ]?0*(\d{1,3}a?)(?:_\d0m|_[a-z]+)?", re.IGNORECASE
)
_COLOURS = re.compile(
    r"(coastal(aerosol|blue)?|blue|green|yellow|red)(\d{3})?|(rededge|nir|swir)\d{0,4}|cirrus|greeni{1,2}"
)
_SYNONYMS = {"coastalaerosol": "coastal", "nearinfrared": "nir", "swir16": "swir1", "swir22": "swir2"}


def key_of(name: str) -> str:
    """Spell a band's name in one way, whether it is written B2, B02, SR_B2 or `Blue (B2)`."""
    name, _, remark = name.partition("(")
    for part in (name, remark.rstrip(") ")):
        if match := _NUMBERED.fullmatch(part.strip()[:60]):
            return f"b{match[1].lower()}"
    letters = re.sub(r"[\W_]+", "", name.casefold()).removeprefix("band").removesuffix("band")
    return _SYNONYMS.get(letters, letters)


def is_band_name(heading: str) -> bool:
    """Tell whether a heading is a band's number or colour. From 300 on, a number is a wavelength."""
    key = key_of(heading[:60])
    return bool(re.fullmatch(r"b[12]?\d{1,2}a?", key) or _COLOURS.fullmatch(key))


def only_count(names: Sequence[str]) -> bool:
    """Tell whether names such as b1, b2, b3 may just number the columns, whatever the sensor calls them."""
    keys = [key_of(name) for name in names]
    return any(keys == [f"b{k + first}" for k in range(len(keys))] for first in (0, 1))
