"""What the report of a scene shows, as plain values for its template."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from unmix._pipeline.report import charts
from unmix._pipeline.report.images import map_uri, picture_uri
from unmix._pipeline.report.preview import Preview
from unmix._pipeline.result.record import Count, LeftOutBand, Record
from unmix.plot._curves import axis_title, runs
from unmix.plot._palette import CHOSEN, NEUTRAL, Scale, abundance_scale, colour, error_scale, measure_scale
from unmix.plot._view import MOST_SHOWN, band_axis, by_importance, label_offsets, shown_ratio


def content(preview: Preview, endmembers: xr.DataArray, record: Record) -> dict[str, Any]:
    """Gather the variables of `report.html`."""
    members: list[dict[str, Any]] = [
        {**member, "number": k + 1, "colour": colour(k), "map": _abundance(preview.layer(k), k)}
        for k, member in enumerate(record["endmembers"])
    ]
    count = len(members)
    foremost = by_importance([member["mean_abundance"] or 0.0 for member in members])
    error = preview.layer(count)
    brightness = preview.layer(count + 1) if len(preview.maps.values) > count + 1 else None
    return {
        "record": record,
        "preview": preview,
        "ratio": shown_ratio(preview.shape),
        "picture": picture_uri(preview.picture()),
        "marks": _marks(members, preview.shape),
        "members": members,
        "foremost": [members[k] for k in foremost[:MOST_SHOWN]],
        "others": [members[k] for k in foremost[MOST_SHOWN:]],
        "classes": _classes(preview, record),
        "error": _map(error, error_scale(error)),
        "brightness": None if brightness is None else _map(brightness, measure_scale(brightness)),
        "spectra": _spectra(endmembers.transpose("endmember", "band"), foremost[:MOST_SHOWN]),
        "fit": _fit(record["count"]),
        "bands_left_out": _by_reason(record["bands"]["left_out"]),
    }


def _map(values: np.ndarray, scale: Scale) -> dict[str, Any]:
    return {"uri": map_uri(values, scale), "scale": scale}


def _abundance(values: np.ndarray, index: int | None) -> dict[str, Any]:
    return _map(values, abundance_scale(values, index))


def _classes(preview: Preview, record: Record) -> list[dict[str, Any]]:
    groups = record["classes"]
    classes = []
    for k in by_importance([group["mean_abundance"] or 0.0 for group in groups])[:MOST_SHOWN]:
        inside = [j for j, member in enumerate(record["endmembers"]) if member["group"] == groups[k]["name"]]
        classes.append({**groups[k], "map": _abundance(preview.maps.values[inside].sum(axis=0), None)})
    return classes


def _marks(members: list[dict[str, Any]], shape: tuple[int, int]) -> list[dict[str, Any]]:
    placed = [member for member in members if member["row"] is not None and member["col"] is not None]
    points = np.reshape([(member["col"] + 0.5, member["row"] + 0.5) for member in placed], (-1, 2))
    shares = points / shape[::-1]
    return [
        {"member": member, "at": 100 * share, "offset": offset}
        for member, share, offset in zip(placed, shares, label_offsets(shares, shape), strict=True)
    ]


def _spectra(endmembers: xr.DataArray, shown: Sequence[int]) -> dict[str, Any]:
    at, in_nm = band_axis(endmembers)
    values = endmembers.values[list(shown)]
    across = charts.axis(axis_title(in_nm), at, whole=not in_nm)
    up = charts.axis("", values, from_zero=True)
    paths = [charts.path(across, up, at, spectrum, runs(at, spectrum)) for spectrum in values]
    return {"across": across, "up": up, "paths": paths}


def _fit(count: Count) -> dict[str, Any] | None:
    n, rmse = (np.array(values, dtype=float) for values in (count["fit_n"], count["fit_rmse"]))
    n, rmse = n[np.isfinite(rmse)], rmse[np.isfinite(rmse)]
    if not n.size:
        return None
    across, up = charts.axis("Endmembers", n, whole=True), charts.axis("RMSE", rmse, from_zero=True)
    path = charts.path(across, up, n, rmse, [np.arange(len(n))])
    points = list(zip(n, rmse, strict=True))
    return {"across": across, "up": up, "path": path, "points": points, "colours": (NEUTRAL, CHOSEN)}


def _by_reason(bands: Iterable[LeftOutBand]) -> dict[str, list[list[LeftOutBand]]]:
    """Group bands by why they were left out, and then into runs of neighbours."""
    found: dict[str, list[list[LeftOutBand]]] = {}
    for band in bands:
        spans = found.setdefault(band["reason"], [])
        if not spans or spans[-1][-1]["band"] + 1 != band["band"]:
            spans.append([])
        spans[-1].append(band)
    return found
