"""How each kind of value is typed on the command line, and how it is spelt back."""

import json
import os
import re
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

NUMBER_PATTERN = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf"
_RANGE = re.compile(rf"\s*(-?(?:{NUMBER_PATTERN}))\s*[-–:]\s*({NUMBER_PATTERN})\s*(?:nm)?\s*", re.I)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Syntax:
    """`settings` are click's. `parse` turns what click gives into a keyword's value, or raises `ValueError`.

    `spell` turns a recorded value into the text of each use of the flag.
    """

    settings: Mapping[str, Any] = field(default_factory=dict)
    parse: Callable[[Any], Any] = lambda value: value
    spell: Callable[[Any], list[str]] = lambda value: [_text(value)]


def _box(text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        first, second, third, fourth = map(float, text.strip("[]() ").replace(",", " ").split())
    except ValueError:
        raise ValueError(f"{text!r} is not four numbers") from None
    return first, second, third, fourth


def _ranges(texts: Sequence[str]) -> list[Any] | None:
    ranges = []
    for part in (part for text in texts for part in text.split(",")):
        if not (match := _RANGE.fullmatch(part)):
            raise ValueError(f"{part!r} is not a range of wavelengths in nm, such as 1340-1460")
        ranges.append((float(match[1]), float(match[2])))
    return ranges or None


def _pairs(texts: Sequence[str]) -> dict[str, Any] | None:
    """Parse `KEY=VALUE`. A value is JSON if it can be, and else text."""
    found = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise ValueError(f"{text!r} is not KEY=VALUE")
        try:
            parsed = json.loads({"True": "true", "False": "false", "None": "null"}.get(value, value))
        except ValueError:
            parsed = value
        found[key.strip().replace("-", "_")] = parsed
    return found or None


def _spans(ranges: list[list[float]]) -> list[str]:
    return [",".join("-".join(map(_text, ends)) for ends in ranges)]


TEXT = Syntax()
WHOLE = Syntax({"type": int})
NUMBER = Syntax({"type": float})
SWITCH = Syntax({"is_flag": True})
# Both `--name` and `--no-name`, with None for neither.
EITHER = Syntax({"default": None})
# Alone, the flag means True.
SWITCH_OR_TEXT = Syntax({"is_flag": False, "flag_value": ""}, lambda text: True if text == "" else text)
SWITCH_OR_NAME = Syntax(SWITCH_OR_TEXT.settings, lambda text: SWITCH_OR_TEXT.parse(text and text.lower()))
BOX = Syntax(parse=_box)
RANGES = Syntax({"multiple": True}, _ranges, _spans)
SPANS = Syntax({"multiple": True}, lambda texts: ",".join(texts) or None, _spans)
PAIRS = Syntax(
    {"multiple": True, "metavar": "KEY=VALUE"},
    _pairs,
    lambda pairs: [f"{key}={json.dumps(value)}" for key, value in pairs.items()],
)


def joined(words: Iterable[str], windows: bool = os.name == "nt") -> str:
    """Quote a command for this system's shell. cmd.exe knows only double quotes."""
    if not windows:
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w@+=:,./\\-]+", word) else _for_cmd(word) for word in words)


def _for_cmd(word: str) -> str:
    # Backslashes are plain, except before a quote.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '\\"') + '"'
