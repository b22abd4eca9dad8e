"""Filling the templates and writing the pages."""

import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np
import xarray as xr

from unmix._pipeline.report.content import content
from unmix._pipeline.report.preview import Preview
from unmix._pipeline.result.record import Record, Row

_UNKNOWN = "–"


def write_report(
    path: str | os.PathLike[str], preview: Preview, endmembers: xr.DataArray, record: Record
) -> None:
    """Write the report of a scene, once `preview` has been given every block."""
    _write(path, "report.html", content(preview, endmembers, record))


def write_index(path: str | os.PathLike[str], rows: Sequence[Row]) -> None:
    """Write the index of a batch."""
    _write(path, "index.html", {"rows": rows})


def _write(path: str | os.PathLike[str], template: str, variables: dict[str, Any]) -> None:
    page = _templates().get_template(template).render(variables)
    # A file's name may hold bytes that are not text.
    Path(path).write_bytes(page.encode("utf-8", "backslashreplace"))


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "whole": lambda value: _UNKNOWN if value is None else f"{value:,}",
        "figure": lambda value: _UNKNOWN if value is None else _digits(value, 3),
        "coordinate": lambda value: _UNKNOWN if value is None else _digits(value, 9),
        "percent": lambda value: _UNKNOWN if value is None else f"{value:z.1%}",
        "file_name": os.path.basename,
        "link": lambda path: quote(os.fsencode(path)),
    }
    return environment


def _digits(value: float, count: int) -> str:
    if not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{count}g}"
    return np.format_float_positional(value, count, fractional=False, trim="-")
