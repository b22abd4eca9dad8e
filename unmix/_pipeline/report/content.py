"""What the report of a scene shows, as plain values for its template."""

from collections.abc import Iterable
from string import ascii_uppercase
from typing import Any

import numpy as np
import xarray as xr

from unmix._compute import one_blas_thread
from unmix._geo.georef import grid_of
from unmix._pipeline.report import charts, pixel_data, plots
from unmix._pipeline.report.budget import MOST_IN_PIXEL, MOST_LISTED, MOST_MAPPED
from unmix._pipeline.report.fits import fit_and_rest
from unmix._pipeline.report.images import map_uri, materials_uri, picture_uri
from unmix._pipeline.report.materials import Materials, class_members, materials_of
from unmix._pipeline.report.positions import positions
from unmix._pipeline.report.preview import Preview
from unmix._pipeline.result.record import LeftOutBand, Record
from unmix.plot._curves import axis_title, runs
from unmix.plot._palette import Scale, abundance_scale, colour, error_scale, measure_scale, width_scale
from unmix.plot._view import MOST_SHOWN, band_axis, label_offsets, shown_ratio

_OTHERS = "#8a939e"


@one_blas_thread
def content(preview: Preview, endmembers: xr.DataArray, record: Record) -> dict[str, Any]:
    """Gather the variables of `report.html`."""
    sets = materials_of(preview, record)
    groups = [_group(materials, k) for k, materials in enumerate(sets)]
    # The last set has the bands of the main map. Where those are classes, each is drawn as its mean spectrum.
    main, spectra = sets[-1], endmembers.transpose("endmember", "band").values
    shown = main.order[:MOST_SHOWN]
    by_class = [spectra[inside] for inside in class_members(record)] if main.are_classes else []
    corners = np.array([rows.mean(axis=0) for rows in by_class]) if by_class else spectra
    faint = [by_class[k] for k in shown] if by_class else []

    at, in_nm = band_axis(endmembers)
    across = charts.axis(axis_title(in_nm), at, whole=not in_nm)
    mixed = spectra if "index" in main.beside else corners
    fit, rest = fit_and_rest(preview, mixed[:, preview.used], record)
    cloud = plots.cloud_chart(preview, main, corners[:, preview.used])
    measures = [
        {"name": name, "kind": entry["kind"], "values": values}
        for entry, bands in preview.of_kind("error", "measure")
        for name, values in zip(entry["bands"], bands, strict=True)
    ]
    runners_up = _runners_up(record)
    marks = _marks([*groups[-1]["listed"], *runners_up], preview.shape)
    for_script = {
        "shape": preview.shape,
        "step": preview.step,
        "places": positions(grid_of(preview.cube), preview.step, record["input"]["crs"]),
        "shares": [pixel_data.shares(materials, record) for materials in sets],
        "measures": measures,
        "fit": fit,
        "rest": rest,
        "bands": _bands(across, at, preview.used),
        "cloud": cloud["for_script"],
        "marks": [{key: mark[key] for key in ("name", "row", "col", "x", "y")} for mark in marks],
    }
    return {
        "record": record,
        "preview": preview,
        "ratio": shown_ratio(preview.shape),
        "picture": picture_uri(preview.picture()),
        "marks": marks,
        "runners_up": runners_up,
        "groups": groups,
        "overall": _overall(sets[0], groups[0]),
        "others_colour": _OTHERS,
        "sizes": [len(rows) for rows in by_class],
        "width": _width(main),
        "measures": [{**measure, **_measure_map(record, **measure)} for measure in measures],
        "spectra": plots.spectra_chart(across, at, corners[shown], faint),
        "cloud": cloud,
        "fit": plots.count_chart(record["count"]),
        "bands_left_out": _by_reason(record["bands"]["left_out"]),
        "most_in_pixel": MOST_IN_PIXEL,
        "data": pixel_data.packed(for_script),
    }


def _map(values: np.ndarray, scale: Scale) -> dict[str, Any]:
    return {"uri": map_uri(values, scale), "scale": scale}


def _measure_map(record: Record, name: str, kind: str, values: np.ndarray) -> dict[str, Any]:
    limit = record["model"]["notes"].get("novel_above")
    return _map(values, error_scale(values) if kind == "error" else measure_scale(name, values, limit))


def _group(materials: Materials, index: int) -> dict[str, Any]:
    """Describe a set of materials. The first few of those `listed` have maps, and the first of those lead."""
    listed: list[dict[str, Any]] = []
    for k in materials.order[:MOST_LISTED]:
        shade, values = materials.first_colour + k, materials.values[k]
        member = {**materials.members[k], "index": k, "group_index": index, "colour": colour(shade)}
        member["number"] = None if materials.are_classes else k + 1
        member["map"] = _map(values, abundance_scale(values, shade)) if len(listed) < MOST_MAPPED else None
        listed.append(member)
    return {
        "are_classes": materials.are_classes,
        "count": len(materials.members),
        "listed": listed,
        "foremost": listed[:MOST_SHOWN],
        "folded": listed[MOST_SHOWN:MOST_MAPPED],
    }


def _overall(materials: Materials, group: dict[str, Any]) -> str:
    return materials_uri(*materials.largest, [*(member["colour"] for member in group["foremost"]), _OTHERS])


def _width(materials: Materials) -> dict[str, Any] | None:
    """Map the widest of each pixel's intervals."""
    if "lower" not in materials.beside:
        return None
    widths = (materials.beside["upper"] - materials.beside["lower"]).max(axis=0)
    return _map(widths, width_scale(widths))


def _bands(across: charts.Axis, at: np.ndarray, used: np.ndarray) -> dict[str, Any]:
    """Say where each band in use is drawn, and which of them a line joins."""
    among_used = np.cumsum(used) - 1
    pieces = [among_used[run].tolist() for run in runs(at, np.where(used, 0, np.nan))]
    return {"percent": across.percent(at[used]), "runs": pieces}


def _runners_up(record: Record) -> list[dict[str, Any]]:
    return [
        {**runner, "name": f"runner-up {letter}", "number": letter, "colour": _OTHERS}
        for letter, runner in zip(ascii_uppercase, record["runners_up"], strict=False)
    ]


def _marks(members: list[dict[str, Any]], shape: tuple[int, int]) -> list[dict[str, Any]]:
    """Place the endmembers and the runners-up that were found in this scene."""
    placed = [member for member in members if member.get("row") is not None]
    points = np.reshape([(member["col"] + 0.5, member["row"] + 0.5) for member in placed], (-1, 2))
    shares = points / shape[::-1]
    offsets = label_offsets(shares, shape)
    return [
        {**member, "place": k, "runner_up": "angle" in member, "at": 100 * shares[k], "offset": offsets[k]}
        for k, member in enumerate(placed)
    ]


def _by_reason(bands: Iterable[LeftOutBand]) -> dict[str, list[list[LeftOutBand]]]:
    """Group bands by why they were left out, and then into runs of neighbours."""
    found: dict[str, list[list[LeftOutBand]]] = {}
    for band in bands:
        spans = found.setdefault(band["reason"], [])
        if not spans or spans[-1][-1]["band"] + 1 != band["band"]:
            spans.append([])
        spans[-1].append(band)
    return found
