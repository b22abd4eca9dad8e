"""Checks of single options. Each takes a value that is not the default, and returns its one spelling."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from unmix._errors import UsageError
from unmix._files.paths import locate


def flag(name: str) -> str:
    """Return the flag of a keyword."""
    return "-n" if name == "n" else "--" + name.replace("_", "-")


def path(value: Any, name: str) -> str:
    return locate(value, name)


def switch_or_path(value: Any, name: str) -> str | bool:
    return bool(value) if value is True or not value else locate(value, name)


def by_name(value: Any, name: str) -> dict[str, Any] | None:
    if not isinstance(value, Mapping):
        raise UsageError(f"{name} is {value!r}, but it must be a dict of options by name.")
    return dict(value) or None


def positive(value: Any, name: str) -> Any:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise UsageError(f"{flag(name)} is {value!r}, but it must be a positive number, such as 0.0001.")
    return value


def plugin_name(value: Any, name: str) -> str:
    from unmix._registry import canonical

    return canonical(str(value))


def window(value: Any, name: str) -> tuple[float, ...]:
    from unmix._cube.subset import parse_window

    left, top, right, bottom = parse_window(value)
    return left, top, right - left, bottom - top


def bounds(value: Any, name: str) -> tuple[float, ...]:
    from unmix._cube.subset import parse_bounds

    return parse_bounds(value)


def ranges(value: Any, name: str) -> list[list[float]] | None:
    from unmix._cube.subset import parse_ranges

    return sorted(parse_ranges(value).tolist()) or None


def bands(value: Any, name: str) -> list[list[int]] | None:
    from unmix._cube.subset import parse_band_numbers

    return parse_band_numbers(value) or None


def number(value: Any, name: str) -> float | None:
    from unmix._cube.overrides import parse_number

    return parse_number(name, value)


def wavelengths(value: Any, name: str) -> Any:
    from unmix._cube.overrides import parse_wavelengths

    return parse_wavelengths(value)
