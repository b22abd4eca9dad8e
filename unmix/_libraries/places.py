"""The places at which a library is taken from a scene: a vector file, or a CSV of points."""

import os
import re

import numpy as np
from rasterio.crs import CRS

from unmix._errors import UnmixError, warn
from unmix._files import limits
from unmix._files.binary import read_whole
from unmix._files.paths import redact, split_suffix
from unmix._files.text import decode_text, warn_of_guess
from unmix._geo.shapes import Shapes, is_vector, read_shapes
from unmix._libraries.layout import band_headings
from unmix._libraries.roles import plain, role_of
from unmix._libraries.spectra import mostly_one_way
from unmix._libraries.table import Table, split_rows, to_table

_TABLES = (".csv", ".tsv", ".txt")
# The headings of x and y, best first. Degrees say by themselves where they are.
_PAIRS = {
    "degrees": (
        "(decimal ?)?(lon|long|lng|longitude)( dd| deg| wgs ?84)?",
        "(decimal ?)?lat(itude)?( dd| deg| wgs ?84)?",
    ),
    "map": (
        "(map |point |utm )?(x|easting|east)( ?coord| utm| map)?",
        "(map |point |utm )?(y|northing|north)( ?coord| utm| map)?",
    ),
    "pixels": ("col|column", "row"),
}
_MOST_TITLE_ROWS, _SAMPLE_LINES = 20, 200
_LEAST_BANDS = 8


def is_places(path: str) -> bool:
    """Tell a vector file or a CSV of points from a spectral library."""
    if is_vector(path):
        return True
    if not path.lower().endswith(_TABLES) or not os.path.isfile(path):
        return False
    try:
        text = decode_text(limits.read_bytes(path, limits.LIBRARY_TEXT_BYTES), path)
        found = _points_table("\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]), path)
    except UnmixError:
        return False
    return found is not None and not _holds_spectra(*found)


def _points_table(text: str, name: str) -> tuple[Table, dict[str, list[int]]] | None:
    """Return a table from its row of headings on, and the columns of each pair of coordinates in it."""
    rows = split_rows(text, name)
    for top, cells in enumerate(rows.cells[:_MOST_TITLE_ROWS]):
        headings = [re.sub(r" ?[(\[].*", "", plain(cell[:100])) for cell in cells]
        pairs = {
            kind: [
                next((c for c, cell in enumerate(headings) if re.fullmatch(p, cell)), -1) for p in patterns
            ]
            for kind, patterns in _PAIRS.items()
        }
        if pairs := {kind: columns for kind, columns in pairs.items() if min(columns) >= 0}:
            return to_table(rows, name).take(slice(top, None)), pairs
    return None


def _holds_spectra(table: Table, pairs: dict[str, list[int]]) -> bool:
    """Tell whether coordinates only label the spectra of a library, or are the axes of one plotted curve."""
    if np.isfinite(band_headings(table, 0)[0]).sum() > 1:
        return True
    if {"wavelength", "band"} & set(map(role_of, table.cells[0])):
        return True
    if "map" not in pairs or table.text[1:].any():
        return False
    x = table.values[1:, pairs["map"][0]]
    x = x[np.isfinite(x)]
    return len(x) >= _LEAST_BANDS and mostly_one_way(x) and 1.2 * x.min() < x.max() < 25_000


def read_places(path: str) -> Shapes:
    """Read a vector file or a CSV of points."""
    name = redact(path)
    if is_vector(path):
        shapes = read_shapes(path)
        if shapes.column("profiles"):
            warn(
                f"{name} has a column `profiles`, like a library of the EnMAP-Box, but only its places are "
                "read. To use the spectra in it, export them as an ENVI library."
            )
        return shapes
    raw = read_whole(path, limits.LIBRARY_TEXT_BYTES) if split_suffix(path)[1].lower() in _TABLES else None
    if raw is None or (found := _points_table(decode_text(raw, name), name)) is None:
        raise UnmixError(
            f"{name} is not a GeoPackage, a Shapefile, GeoJSON or KML, nor a CSV with the columns x and y, "
            "lon and lat, or row and col. Save the places as one of those."
        )
    shapes = _points(*found)
    warn_of_guess(raw, name, (cell for key, cells in shapes.columns.items() for cell in (key, *cells)))
    return shapes


def _points(table: Table, pairs: dict[str, list[int]]) -> Shapes:
    import shapely

    # A line with one cell is a note, and the headings come again where files were joined.
    repeats = (table.cells == table.cells[0]).all(axis=1)
    repeats[0] = False
    table = table.take(~repeats & ((table.filled.sum(axis=1) > 1) | ~table.text.any(axis=1)))
    if (wrong := np.flatnonzero(table.filled[:, table.present[0].sum() :].any(axis=1))).size:
        raise UnmixError(
            f"{table.name} has more cells on line {table.lines[wrong[0], 0]} than it has headings. "
            "Look for a separator or a decimal comma in a cell that is not quoted."
        )
    kind, axes = next(iter(pairs.items()))
    if len(table.cells) > 2 and table.filled[1, axes].all() and not re.search(r"\d", "".join(table.cells[1])):
        table = table.take(np.arange(len(table.cells)) != 1)  # A row of units.
    body = table.take(slice(1, None), np.array(axes))
    body.refuse(~np.isfinite(body.values), "where a coordinate is needed. Correct it.")
    if kind == "degrees":
        body.refuse(np.abs(body.values) > (360, 90), "where a longitude or a latitude in degrees is needed.")
    elif kind == "pixels" and len(pairs) == 1:
        body.refuse(body.values % 1 != 0, "where the whole number of a row or a column is needed.")
    points = [None] * len(body.values) if kind == "pixels" else shapely.points(body.values)
    headings = {c: cell.strip() for c, cell in enumerate(table.cells[0]) if cell.strip()}
    for other, columns in pairs.items():
        for column, heading in zip(columns, ("col", "row"), strict=True):
            if other == "pixels":
                headings[column] = heading
            else:
                del headings[column]
    cells = {heading: table.cells[1:, column].tolist() for column, heading in headings.items()}
    return Shapes.of(table.name, CRS.from_epsg(4326) if kind == "degrees" else None, points, cells)
