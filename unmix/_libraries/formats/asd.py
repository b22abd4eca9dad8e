"""ASD FieldSpec files: a binary header, the sample's counts and, from version 2, the white panel's."""

import re
import struct

import numpy as np

from unmix._errors import UnmixError
from unmix._libraries.formats import readings
from unmix._libraries.spectra import Spectra

# What the operator was viewing, the first wavelength and the step, the type of the values, the channels.
_HEADER = struct.Struct("<186xB4xffB4xH278x")
# Whether a white reference was taken, two times, and the length of a text.
_REFERENCE = struct.Struct("<h16xH")
_TYPES: dict[int, np.dtype] = {0: np.dtype("<f4"), 2: np.dtype("<f8")}
_REFLECTANCE = 1


def is_asd(raw: bytes) -> bool:
    """Tell an ASD file by its version. Old ones are named `.000`, `.001` and so on."""
    return re.match(rb"ASD|as[2-9]", raw) is not None and b"\0" in raw[: _HEADER.size]


def read_asd(raw: bytes, name: str) -> Spectra:
    """Read the reflectance of the sample."""
    readings.SPECTRUM_BYTES.check(len(raw), name)

    def take(start: int, size: int) -> bytes:
        if len(raw) < start + size:
            raise readings.incomplete(name, f"holds {len(raw):,} bytes, but needs at least {start + size:,}")
        return raw[start : start + size]

    viewed, first, step, code, channels = _HEADER.unpack(take(0, _HEADER.size))
    if code not in _TYPES or channels < 2 or not (0 < first < np.inf and 0 < step < np.inf):
        raise UnmixError(
            f"{name} states {channels} channels from {first:g} nm in steps of {step:g}, of type {code}, "
            "which is no spectrum of floating-point values. Export it as text with the maker's software."
        )
    size = channels * _TYPES[code].itemsize

    def values_at(start: int) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.frombuffer(take(start, size), _TYPES[code]).astype(np.float64)

    values, referenced = values_at(_HEADER.size), False
    if not raw.startswith(b"ASD"):
        referenced, remark = _REFERENCE.unpack(take(_HEADER.size + size, _REFERENCE.size))
    if referenced:
        values = readings.ratio(values, values_at(_HEADER.size + size + _REFERENCE.size + remark))
    elif viewed != _REFLECTANCE or np.mean(values > 2) > 0.5:
        raise UnmixError(
            f"{name} holds counts or radiance with no white reference, so it gives no reflectance. "
            "Divide it by a reading of the panel, and save that as text."
        )
    return readings.flag_unlit(readings.one_spectrum(name, first + step * np.arange(channels), values))
