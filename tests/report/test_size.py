"""A page stays under 10 MB. Noise stands in for the maps, as nothing compresses worse."""

import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from unmix._pipeline.report import Preview, budget, write_report

STORED = next((Path(__file__).parents[1] / "pipeline" / "format_1").rglob("run.json"))
NOTES = {"interval": 0.9, "novel_above": 3, "unexplained_pixels": 0, "models": 1, "unmodelled_pixels": 0}


def maps_of(job, spectra, classes):
    kinds = {
        "abundances": {"fraction": spectra, "error": ["rmse"], "class_sum": classes},
        "cover": {"fraction": classes, "lower": classes, "upper": classes, "measure": ["novelty"]},
        "mesma": {"fraction": classes, "index": classes, "measure": ["shade"], "error": ["rmse"]},
    }[job]
    return [{"file": f"{kind}.tif", "kind": kind, "bands": bands} for kind, bands in kinds.items() if bands]


@pytest.mark.parametrize(
    ("job", "count", "classes", "bands"),
    [
        ("abundances", 3, 0, 224),
        ("abundances", 24, 12, 10_000),
        ("abundances", 150, 80, 224),
        ("abundances", 6000, 4, 50),
        ("cover", 300, 24, 224),
        ("cover", 300, 24, 10_000),
        ("mesma", 20_000, 4, 50),
    ],
)
def test_the_fullest_page_is_under_ten_megabytes(tmp_path, job, count, classes, bands):
    rng = np.random.default_rng(0)
    names, groups = ([f"{k} {'水<' * 100}" for k in range(size)] for size in (count, classes))
    maps, spectra = maps_of(job, names, groups), rng.uniform(size=(count, bands))
    # The largest square scene that is drawn whole has as many pixels as any page.
    side = next(side for side in range(600, 0, -4) if budget.steps((side, side), maps, 24, bands)[0] == 1)
    cube = xr.DataArray(da.zeros((bands, side, side), chunks=-1), dims=("band", "y", "x"))
    endmembers = xr.DataArray(spectra, dims=("endmember", "band"))
    preview = Preview(cube, endmembers, maps=maps, sample=spectra)
    for part in (preview.layers, preview.coordinates, preview.colours):
        rng.random(out=part.values, dtype=np.float32)
    for _, values in preview.of_kind("index"):
        values[:] = rng.integers(count, size=values.shape)

    record = json.loads(STORED.read_text())
    match = {"name": names[0], "angle": 1.0, "quality": "good"}
    member = record["endmembers"][0] | {"row": None, "col": None, "matches": [match] * 3}
    record |= {
        "model": {"job": job, "name": job, "notes": NOTES},
        "options": record["options"] | {"library": "a.csv"},
        "endmembers": [
            member | {"name": name, "group": groups[k % classes] if classes else None}
            for k, name in enumerate(names)
        ],
        "classes": [{"name": name, "mean_abundance": 0.1} for name in groups],
        "advice": [],
        "runners_up": [],
    }
    write_report(tmp_path / "report.html", preview, endmembers, record)
    assert (tmp_path / "report.html").stat().st_size < 10_000_000
