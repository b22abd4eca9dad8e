"""Filling the templates and writing the pages."""

import base64
import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.util import cache_from_source
from pathlib import Path
from pickle import UnpicklingError
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np
import xarray as xr
from jinja2.bccache import Bucket
from markupsafe import Markup

from unmix._pipeline.report.budget import short
from unmix._pipeline.report.charts import PATH_UNITS
from unmix._pipeline.report.content import content
from unmix._pipeline.report.preview import Preview
from unmix._pipeline.result.record import Record, Row
from unmix._version import __version__

_HERE = Path(__file__).parent
_SCRIPTS = ("data", "page", "maps", "curves", "pixel", "cloud", "picks", "start")
_UNKNOWN = "–"


def write_report(
    path: str | os.PathLike[str], preview: Preview, endmembers: xr.DataArray, record: Record
) -> None:
    """Write the report of a scene, once `preview` has been given every block."""
    variables = content(preview, endmembers, record)
    _write(path, "report.html", {**variables, "style": _style("style", "live"), "script": _script()})


def write_index(path: str | os.PathLike[str], rows: Sequence[Row]) -> None:
    """Write the index of a batch."""
    _write(path, "index.html", {"rows": rows, "style": _style("style")})


def _write(path: str | os.PathLike[str], template: str, variables: dict[str, Any]) -> None:
    # A file's name may hold bytes that are not text.
    with open(path, "w", encoding="utf-8", errors="backslashreplace", newline="") as page:
        page.writelines(_templates().get_template(template).generate(variables))


@cache
def _style(*names: str) -> Markup:
    return Markup("\n".join((_HERE / "templates" / f"{name}.css").read_text("utf-8") for name in names))


@cache
def _script() -> dict[str, str]:
    """Join the scripts in one scope. The page's policy lets only the script with this digest run."""
    parts = [(_HERE / "scripts" / f"{name}.js").read_text("utf-8") for name in _SCRIPTS]
    text = "\n".join(['"use strict";', "(() => {", *parts, "})();"])
    return {"text": Markup(text), "digest": base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}


class _Compiled(jinja2.FileSystemBytecodeCache):
    """Keeps compiled templates, as compiling takes longer than a whole report.

    They go beside Python's bytecode, or to Jinja's own folder for this user if the install is read-only.
    """

    def __init__(self) -> None:
        pattern = f"unmix-{__version__}-jinja-{jinja2.__version__}-%s.cache"
        super().__init__(os.path.dirname(cache_from_source(__file__)), pattern)
        with suppress(OSError):
            os.makedirs(self.directory, exist_ok=True)
        if not os.access(self.directory, os.W_OK):
            with suppress(OSError, RuntimeError):
                super().__init__(None, pattern)

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE / "templates"),
        bytecode_cache=_Compiled(),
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
        "short": short,
        "file_name": os.path.basename,
        "link": lambda path: quote(os.fsencode(path)),
    }
    environment.globals["path_units"] = PATH_UNITS
    return environment


def _digits(value: float, count: int) -> str:
    if not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{count}g}"
    return np.format_float_positional(value, count, fractional=False, trim="-")
