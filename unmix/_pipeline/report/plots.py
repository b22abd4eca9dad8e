"""The charts of a report, as plain values for its template."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from unmix._pipeline.report import charts
from unmix._pipeline.report.materials import Materials
from unmix._pipeline.report.preview import Preview
from unmix._pipeline.result.record import Count
from unmix.plot._cloud import AXIS_TITLES, CLOUD_PIXELS, Cloud
from unmix.plot._curves import runs
from unmix.plot._palette import CHOSEN, NEUTRAL
from unmix.plot._view import MOST_SHOWN

# How many points the faint curves of a library share between them.
_FAINT_POINTS = 12_000


def spectra_chart(
    across: charts.Axis, at: np.ndarray, bold: np.ndarray, faint: Sequence[np.ndarray]
) -> dict[str, Any]:
    """Draw the `bold` spectra, and behind each a few of the `faint` ones that it stands for."""
    each = _FAINT_POINTS // bold.size
    faint = [rows[:: -(-len(rows) // each)] if each else rows[:0] for rows in faint]
    up, pieces = charts.axis("", np.vstack([bold, *faint]), from_zero=True), runs(at, bold[0])

    def path(rows: np.ndarray) -> str:
        return "".join(charts.path(across, up, at, spectrum, pieces) for spectrum in rows)

    paths = [path(spectrum[None]) for spectrum in bold]
    return {"across": across, "up": up, "paths": paths, "faint": [path(rows) for rows in faint]}


def cloud_chart(preview: Preview, materials: Materials, corners: np.ndarray) -> dict[str, Any]:
    """Draw some pixels, each in the colour of its largest share, and the simplex of the `corners`."""
    basis, coordinates = preview.basis, preview.coordinates.values.reshape(len(preview.basis), -1)
    valid = np.flatnonzero(np.isfinite(coordinates[0]))
    pixels = np.random.default_rng(0).choice(valid, min(len(valid), CLOUD_PIXELS), replace=False)
    cloud = Cloud.of(coordinates[:, pixels].T, corners @ basis.T)
    both = np.vstack([cloud.points, cloud.corners])
    across, up = (charts.axis(title, values) for title, values in zip(AXIS_TITLES, both.T, strict=True))
    share, place = (values.ravel()[pixels] for values in materials.largest)
    place = np.where(np.isfinite(share), np.minimum(place, MOST_SHOWN), MOST_SHOWN)
    x, y = cloud.corners.T
    shown = cloud.corners[materials.order[:MOST_SHOWN]]
    return {
        "across": across,
        "up": up,
        "count": len(pixels),
        "dots": {
            k: charts.dots(across, up, *cloud.points[place == k].T) for k in sorted(set(place.tolist()))
        },
        "outline": charts.path(across, up, x, y, [cloud.outline()]),
        "edges": charts.path(across, up, x, y, cloud.edges()),
        "corners": np.column_stack([across.percent(shown[:, 0]), 100 - up.percent(shown[:, 1])]).round(2),
        "for_script": {
            "pixels": pixels.astype(np.int32),
            "centre": cloud.centre @ basis,
            "axes": cloud.axes @ basis,
            "ranges": [[axis.low, axis.high] for axis in (across, up)],
        },
    }


def count_chart(count: Count) -> dict[str, Any] | None:
    """Draw the RMSE against the number of endmembers, if that was estimated."""
    n, rmse = (np.array(values, dtype=float) for values in (count["fit_n"], count["fit_rmse"]))
    n, rmse = n[np.isfinite(rmse)], rmse[np.isfinite(rmse)]
    if not n.size:
        return None
    across, up = charts.axis("Endmembers", n, whole=True), charts.axis("RMSE", rmse, from_zero=True)
    path = charts.path(across, up, n, rmse, [np.arange(len(n))])
    points = list(zip(n, rmse, strict=True))
    return {"across": across, "up": up, "path": path, "points": points, "colours": (NEUTRAL, CHOSEN)}
