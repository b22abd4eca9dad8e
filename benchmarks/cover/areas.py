"""areas.csv against HySU's five targets of 3 m by 3 m."""

import csv
import tempfile
from pathlib import Path

import rasterio
from scipy.io import loadmat

import unmix
from benchmarks.common import data_file, table

_TARGETS, _AREA = 5, 9.0


def areas() -> str:
    scene, library = data_file("hysu/Full.tif"), data_file("hysu/DLR_HySU_HS_library_ASCII.txt")
    with tempfile.TemporaryDirectory() as folder, rasterio.open(scene) as source:
        profile = source.profile | {"count": 1, "dtype": "uint8", "nodata": None}
        with rasterio.open(region := Path(folder) / "region.tif", "w", **profile) as file:
            file.write((loadmat(data_file("hysu/masks.mat"))["targetsROI"] == 1).astype("uint8"), 1)
        unmix.run(
            scene, folder, mask=region, library=library, library_scale=1e-4, group_by="name", report=False
        )
        lines = (Path(folder) / "Full" / "areas.csv").read_text(encoding="utf-8-sig").splitlines()
    found = [(row["name"], float(row["area_m2"])) for row in csv.DictReader(lines) if row["kind"] == "class"]
    rows = [[name, f"{area:.2f} m²", f"{area / _AREA - 1:+.1%}"] for name, area in found[:_TARGETS]]
    return table(["Material", "Area", "Error"], rows)
