"""The layout of `run.json` and of a batch's table. Every later release must still read format 1.

Values are plain and strict JSON: a number that is unknown is None, never NaN. Paths hold no credentials.
"""

import json
import math
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Literal, TypedDict

from unmix._files.paths import redact

FORMAT = 1
PROGRAM = "unmix"
RECORD = "run.json"
ABUNDANCES, RMSE, BRIGHTNESS, CLASSES = "abundances.tif", "rmse.tif", "brightness.tif", "classes.tif"
ENDMEMBERS, AREAS, REPORT = "endmembers.csv", "areas.csv", "report.html"
FRACTION, STYLE_SUFFIX = "fraction.tif", ".qml"

_CORES = ({ABUNDANCES, RMSE, ENDMEMBERS}, {FRACTION, ENDMEMBERS, AREAS})
_MAPS = {ABUNDANCES, RMSE, BRIGHTNESS, CLASSES, FRACTION}
_MAPS |= {f"{name}.tif" for name in ("lower", "upper", "novelty", "model", "shade")}
# What counts as ours in a result whose record is lost.
KNOWN_FILES = {RECORD, ENDMEMBERS, AREAS, REPORT, *_MAPS}


def looks_like_result(names: Collection[str]) -> bool:
    """Tell from the names of a folder's files alone whether unmix wrote it."""
    return any(core.issubset(names) for core in _CORES)


class File(TypedDict):
    """A file that a result was made from. `sample` hashes pieces of it. What cannot be known is None."""

    path: str
    size: int | None
    modified_ns: int | None
    sample: str | None


class Input(TypedDict):
    """The scene. `rows` and `cols` are those of the window, if one was given."""

    path: str
    reader: str
    bands: int
    rows: int
    cols: int
    crs: str | None
    files: list[File]


class LeftOutBand(TypedDict):
    band: int
    wavelength: float | None
    reason: str


class Bands(TypedDict):
    total: int
    used: int
    left_out: list[LeftOutBand]


class Pixels(TypedDict):
    """`used` and the three reasons for leaving a pixel out add up to `total`."""

    total: int
    used: int
    nodata: int
    fill: int
    masked: int


class Count(TypedDict):
    """How many endmembers there are, and why. The fit against n is empty unless the count was estimated."""

    n: int
    source: Literal["given", "estimated", "library"]
    fit_n: list[int]
    fit_rmse: list[float | None]


class Match(TypedDict):
    name: str
    angle: float
    quality: Literal["good", "fair", "poor"]


class Endmember(TypedDict):
    """One band of `abundances.tif`.

    A library spectrum has no position. A shared endmember has one only in the result of the scene that it was
    `found_in`. `group` is its class under `group_by`; `matches` is empty without `identify`.
    """

    name: str
    row: int | None
    col: int | None
    x: float | None
    y: float | None
    found_in: str | None
    support: int | None
    mean_abundance: float | None
    group: str | None
    matches: list[Match]


class Group(TypedDict):
    """One class, which is one band of `classes.tif` or of `fraction.tif`."""

    name: str
    mean_abundance: float | None


class RunnerUp(TypedDict):
    """A distinct spectrum that got no endmember. `angle` is in degrees from their nearest mixture."""

    row: int | None
    col: int | None
    x: float | None
    y: float | None
    found_in: str | None
    angle: float
    support: int | None


class Map(TypedDict):
    """One GeoTIFF of a result, and the names of its bands.

    The `kind` is `fraction` for the main map, by endmember or by class; `class_sum` for the abundances summed
    by class; `lower` and `upper` for the ends of the fractions' intervals; `index` for the number of a
    library spectrum; `error` for the RMSE; and `measure` for any other quantity.
    """

    file: str
    kind: Literal["fraction", "class_sum", "lower", "upper", "index", "error", "measure"]
    bands: list[str]


class Model(TypedDict):
    """How the pixels were unmixed. `name` is the solver's, or the job's, and `notes` is what it reports."""

    job: Literal["abundances", "cover", "mesma"]
    name: str
    notes: dict[str, Any]


class Fit(TypedDict):
    """The root mean square of the residual over all used pixels and bands, and the worst pixel's."""

    rmse: float | None
    max_rmse: float | None


class Record(TypedDict):
    """What `run.json` holds.

    `options` has the keywords of `unmix.run` that shape a result, `solver` and `normalize` among them.
    `sources` lists the other files that it rests on: libraries, and the scenes that share its endmembers.
    `method` is None for a library. `files` names the files beside `run.json`.
    A record from the first release lacks `runners_up`, `model`, `advice` and `maps`.
    """

    format: int
    program: str
    scene: str
    input: Input
    options: dict[str, Any]
    sources: dict[str, Any]
    versions: dict[str, str]
    command: str
    bands: Bands
    pixels: Pixels
    method: str | None
    outliers: int | None
    count: Count
    endmembers: list[Endmember]
    runners_up: list[RunnerUp]
    classes: list[Group]
    model: Model
    fit: Fit
    library_scale: float | None
    warnings: list[str]
    advice: list[str]
    maps: list[Map]
    files: list[str]


class Row(TypedDict):
    """One scene of a batch.

    `scene` is also the name of its folder, beside the index page. `report` is the path of its report from
    there, or None. The figures are None for a scene that failed, and `error` is empty for one that did not.
    """

    scene: str
    input: str
    status: Literal["done", "skipped", "failed"]
    endmembers: int | None
    rmse: float | None
    pixels_used: int | None
    bands_used: int | None
    warnings: int | None
    report: str | None
    error: str


def plain(value: Any, unknown: Any = lambda number: None) -> Any:
    """Turn any value into strict JSON without credentials. `unknown` spells NaN and the infinities."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, unknown) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, unknown) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return unknown(value)
    if value is None or isinstance(value, int | float):
        return value
    return redact(os.fsdecode(value) if isinstance(value, str | os.PathLike) else repr(value))


def write_record(record: Record, folder: Path) -> None:
    """Write `run.json`."""
    (folder / RECORD).write_text(json.dumps(record, indent=2, allow_nan=False) + "\n", encoding="ascii")


def read_record(folder: Path) -> Record | None:
    """Return the record of a result, or None if the folder does not hold one of ours."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    ours = isinstance(record, dict) and record.get("program") == PROGRAM and type(record.get("format")) is int
    return record if ours else None
