"""How much a page shows, so that it stays under 10 MB for any scene and any library."""

from collections.abc import Sequence

from unmix._pipeline.result.record import Map
from unmix.plot._view import MOST_SHOWN, stride

# Of more than `MOST_SHOWN` materials: how many get a map, how many a row in the table, and how many of a
# pixel's largest fractions a click shows.
MOST_MAPPED, MOST_LISTED, MOST_IN_PIXEL = 72, 300, 8
# The room for each list of the names that a click may show.
NAME_BYTES = 400_000

# What is left of 10 MB by the text, the tables and the names.
_ROOM = 8_800_000
# The curves of `MOST_SHOWN` spectra, their values, and the basis.
_BAND_BYTES = 620
_PICTURE_BYTES = 4
_LEAST_PICTURE_PIXELS = 100_000
_BASE64 = 4 / 3
_LONGEST_NAME = 120


def short(name: str) -> str:
    """Cut a name that is longer than anyone reads."""
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def has_plain_fit(maps: Sequence[Map]) -> bool:
    """Tell whether a page can make each pixel's fit from all of its fractions and a few endmembers."""
    sizes = {entry["kind"]: len(entry["bands"]) for entry in maps}
    return "index" not in sizes and sizes["fraction"] <= MOST_SHOWN


def steps(shape: tuple[int, int], maps: Sequence[Map], rank: int, bands: int) -> tuple[int, int]:
    """Return the step between the drawn rows and columns: of the maps, and of the colour view."""
    # A pixel has its residual, two gains, a swath's cell, and a place in two more maps and the colour view.
    size = rank + 12 + 2 + _PICTURE_BYTES + (0 if has_plain_fit(maps) else 2 * rank)
    for entry in maps:
        count = len(entry["bands"])
        size += min(count, MOST_MAPPED) + (4 * count if count <= MOST_SHOWN else 8 * MOST_IN_PIXEL)
    room = (_ROOM - _BAND_BYTES * bands) / _BASE64 - _PICTURE_BYTES * _LEAST_PICTURE_PIXELS
    step = stride(shape, sum(len(entry["bands"]) for entry in maps), int(room / size))
    return step, min(step, stride(shape, most=_LEAST_PICTURE_PIXELS))
