"""What the page's script needs to answer a click: JSON, and one block of bytes that holds its arrays."""

import base64
import json
from collections.abc import Callable
from typing import Any

import numpy as np
from markupsafe import Markup

from unmix._pipeline.report.budget import MOST_IN_PIXEL, NAME_BYTES, short
from unmix._pipeline.report.low_rank import Mixture
from unmix._pipeline.report.materials import Materials
from unmix._pipeline.result.record import Record
from unmix.plot._palette import colour
from unmix.plot._view import MOST_SHOWN

_ALIGNMENT = 8


def shares(materials: Materials, record: Record) -> dict[str, Any]:
    """Describe each pixel's fractions. Of many, the largest are kept, and `which` says whose they are."""
    layers = {"values": materials.values, **materials.beside}

    def member(k: int) -> dict[str, Any]:
        return _member(materials.members[k], colour(materials.first_colour + k))

    present = np.arange(len(materials.members))
    if len(present) > MOST_SHOWN:
        which = np.argpartition(-abs(materials.values), MOST_IN_PIXEL, axis=0)[:MOST_IN_PIXEL]
        layers = {key: np.take_along_axis(values, which, axis=0) for key, values in layers.items()}
        layers["which"], present = which.astype(np.int32), which[abs(layers["values"]) > 0]
    chosen = layers["index"][layers["index"] >= 0] if "index" in layers else present[:0]
    library = _commonest(chosen, lambda k: short(record["endmembers"][k]["name"]))
    return {**layers, "members": _commonest(present, member), "library": library}


def _member(member: dict[str, Any], code: str) -> dict[str, Any]:
    likely = [short(match["name"]) for match in member.get("matches", [])[:1] if match["quality"] != "poor"]
    return {"name": short(member["name"]), "colour": code, "like": "".join(likely)}


def _commonest(indices: np.ndarray, describe: Callable[[int], Any]) -> dict[int, Any]:
    """Describe the indices that occur most, as many as there is room for. The page numbers the others."""
    counts = np.bincount(indices.astype(int))
    found, size = {}, 0
    for k in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist():
        found[k] = describe(k)
        if (size := size + len(_json({k: found[k]}))) > NAME_BYTES:
            break
    return found


def _json(value: Any, **options: Any) -> str:
    # Only a "<" could end the element that holds the JSON.
    return json.dumps(value, separators=(",", ":"), **options).replace("<", "\\u003c")


def packed(data: dict[str, Any]) -> dict[str, Markup]:
    """Return `json`, in which each array is its type and its place in `bytes`, which is in Base64."""
    pieces: list[Any] = []
    places: dict[tuple[int, int], dict[str, Any]] = {}
    size = 0

    def spell(value: Any) -> Any:
        nonlocal size
        if isinstance(value, Mixture):
            return {"shapes": value.shapes.astype(np.float32), "weights": value.weights, "gain": value.gain}
        array = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        # The fractions are also the weights of the fit, and are stored once.
        if (key := (array.ctypes.data, array.nbytes)) not in places:
            places[key] = {"typed": array.dtype.name, "offset": size, "length": array.size}
            pieces.extend([array, bytes(-array.nbytes % _ALIGNMENT)])
            size += array.nbytes + len(pieces[-1])
        return places[key]

    text = _json(data, default=spell)
    return {"json": Markup(text), "bytes": Markup(base64.b64encode(b"".join(pieces)).decode("ascii"))}
