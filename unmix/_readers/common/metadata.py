"""Metadata in XML, JSON and ODL, read within limits on its size and its nesting."""

import json
import math
from collections.abc import Callable, Iterable
from typing import Any

from unmix._errors import UnmixError, cause
from unmix._files import limits
from unmix._files.binary import open_binary, read_whole
from unmix._files.paths import redact
from unmix._files.text import decode_text, quoted

AS_DELIVERED = "Use the file as delivered."
_STREAMED = "/vsicurl_streaming/"


def read_xml(path: str, kind: str) -> Any:
    """Return the root element of an XML file. `kind` says what it should be, such as "EnMAP metadata"."""
    from defusedxml import ElementTree

    text = decode_text(read_whole(path, limits.XML_BYTES), redact(path))
    try:
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise _unreadable(redact(path), kind, cause(error)) from None
    _check_nesting(root, iter, redact(path))
    return root


def json_bytes(path: str) -> bytes:
    """Read a JSON file. A web service may neither state its size nor answer range requests."""
    if not path.lower().startswith(("http://", "https://")):
        return read_whole(path, limits.JSON_BYTES)
    try:
        with open_binary(_STREAMED + path) as file:
            content = file.read(limits.JSON_BYTES.most + 1) or b""
    except UnmixError as error:
        raise UnmixError(str(error).replace(_STREAMED, "")) from None
    limits.JSON_BYTES.check(len(content), redact(path))
    return content


def read_json(path: str, kind: str) -> dict[str, Any]:
    """Return the object that a JSON file holds."""
    name = redact(path)
    try:
        root = json.loads(decode_text(json_bytes(path), name))
    except RecursionError:
        raise _unreadable(name, kind, f"it is nested more than {limits.NESTING.most} levels deep") from None
    except ValueError as error:
        raise _unreadable(name, kind, cause(error)) from None
    if not isinstance(root, dict):
        raise _unreadable(name, kind, "it holds no JSON object")
    _check_nesting(root, _containers, name)
    return root


def parse_odl(text: str, name: str, kind: str) -> dict[str, Any]:
    """Return the groups of `KEY = VALUE` lines that Landsat and HDF-EOS use, as nested dicts of text."""
    groups: list[tuple[str, dict[str, Any]]] = [("", {})]
    for line in text.split("\n"):
        key, equals, value = (part.strip() for part in line.partition("="))
        (opened, group), value = groups[-1], value.strip('"')
        if key in ("GROUP", "OBJECT"):
            group[value] = {}
            groups.append((value, group[value]))
            limits.NESTING.check(len(groups), name)
        elif key in ("END_GROUP", "END_OBJECT"):
            if len(groups) == 1 or value not in ("", opened):
                raise _unreadable(name, kind, f"{quoted(line.strip())} ends no open group")
            groups.pop()
        elif equals:
            group[key] = value
    if len(groups) > 1:
        raise _unreadable(name, kind, f"it ends inside the group {quoted(groups[-1][0])}")
    if not groups[0][1]:
        raise _unreadable(name, kind, "it has no entries")
    return groups[0][1]


def number(value: Any, key: str, path: str) -> float:
    """Return the finite number that a file states for a key, as a number or as text."""
    try:
        if not isinstance(value, bool) and math.isfinite(found := float(value)):
            return found
    except (TypeError, ValueError, OverflowError):
        pass
    problem = f"has no {key}" if value is None else f"has {quoted(str(value))} as {key}, not a number"
    raise UnmixError(f"{redact(path)} {problem}. {AS_DELIVERED}")


def _unreadable(name: str, kind: str, reason: str) -> UnmixError:
    return UnmixError(f"Cannot read {name} as {kind} ({reason}). The copy is probably incomplete or damaged.")


def _containers(node: Any) -> Iterable[Any]:
    return (
        item for item in (node.values() if isinstance(node, dict) else node) if isinstance(item, dict | list)
    )


def _check_nesting(root: Any, children: Callable[[Any], Iterable[Any]], name: str) -> None:
    level, depth = [root], 0
    while level:
        level, depth = [child for node in level for child in children(node)], depth + 1
    limits.NESTING.check(depth, name)
