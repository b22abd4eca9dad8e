"""areas.csv against geodesy, against the maps and against targets of a measured size."""

import csv
import json

import numpy as np
import pyproj
import pytest
import rasterio
from affine import Affine
from pipeline.little_scenes import TRANSFORM, mixture, write_library, write_scene
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from scipy.io import loadmat

import unmix
from unmix._geo.grid import Grid, apply
from unmix._geo.pixel_area import pixel_area

SHAPE = (300, 200)
WHOLE = slice(0, 300), slice(0, 200)


def rows_of(folder):
    return list(csv.DictReader((folder / "areas.csv").read_text(encoding="utf-8-sig").splitlines()))


def column(rows, key):
    return [float(row[key]) for row in rows]


def geodesic(crs, transform, row, col):
    crs = pyproj.CRS(crs)
    corners = apply(transform, col + np.array([0, 1, 1, 0]), row + np.array([0, 0, 1, 1]))
    degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(*corners)
    return abs(crs.get_geod().polygon_area_perimeter(*degrees)[0])


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", Affine(0.1, 0, 170, 0, -0.1, 75)),
        ("EPSG:4326", Affine(2e-4, 1e-4, -60, 1e-4, -2e-4, -33)),
        ("EPSG:3857", Affine(100, 0, 1.4e6, 0, -100, 7e6)),
        ("EPSG:3413", Affine(500, 0, -5e4, 0, -500, 7e4)),
        ("+proj=longlat +R=3396190", Affine(0.01, 0, 77, 0, -0.01, 18)),
    ],
)
def test_where_a_grid_distorts_areas_they_are_those_on_the_ground(crs, transform):
    areas = pixel_area(Grid(SHAPE, CRS.from_user_input(crs), transform))(slice(100, 300), slice(0, 200))
    for row, col in [(100, 0), (171, 133), (299, 199)]:
        assert areas[row - 100, col] == pytest.approx(geodesic(crs, transform, row, col), rel=1e-4)


def test_other_grids():
    utm = CRS.from_epsg(32633)
    assert pixel_area(Grid(SHAPE, utm, TRANSFORM))(*WHOLE) == 900
    feet = Grid(SHAPE, CRS.from_epsg(2227), Affine(10, 0, 6e6, 0, -10, 2e6))
    assert pixel_area(feet)(*WHOLE) == pytest.approx((12000 / 3937) ** 2)
    corners = [(0, 0), (0, 200), (300, 0), (300, 200)]
    gcps = tuple(GroundControlPoint(r, c, *map(float, apply(TRANSFORM, c, r))) for r, c in corners)
    np.testing.assert_allclose(pixel_area(Grid(SHAPE, utm, gcps=gcps))(*WHOLE), 900, rtol=1e-3)
    swath = Grid((1, 3), utm, TRANSFORM, lookup=np.array([[[0, 0], [0, -1]], [[0, 0], [2, -1]]]))
    assert pixel_area(swath)(slice(0, 1), slice(0, 3)).tolist() == [[1800, 0, 900]]
    assert pixel_area(Grid(SHAPE)) is pixel_area(Grid(SHAPE, None, TRANSFORM)) is None


def test_areas_by_endmember_class_and_zone(tmp_path, monkeypatch):
    monkeypatch.setattr("unmix._cube.chunking.CHUNK_BYTES", 2**12)
    truth, cube = mixture(shape=(40, 30))
    cube[:, 3] = truth[:, 3] = np.nan

    def zone(name, left, top, right, bottom):
        x, y = apply(TRANSFORM, np.array([left, right, right, left]), np.array([top, top, bottom, bottom]))
        ring = np.column_stack([x, y])[[0, 1, 2, 3, 0]].tolist()
        return {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }

    features = [zone("=north", 2, 0, 12, 25), zone("away", 50, 0, 60, 9)]
    crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
    zones = tmp_path / "zones.geojson"
    zones.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    scene = write_scene(tmp_path / "s.tif", cube=cube)
    options = {
        "library": write_library(tmp_path / "l.csv"),
        "group_by": "kind",
        "zones": zones,
        "report": False,
    }
    unmix.run(scene, tmp_path, **options)

    rows = rows_of(tmp_path / "s")
    assert [row["zone"] for row in rows[::5]] == ["", "'=north", "away"]
    assert [row["name"] for row in rows] == ["a", "b", "c", "hard", "soft"] * 3
    for part, maps in ((rows[:5], truth), (rows[5:10], truth[:, :25, 2:12])):
        a, b, c = np.nansum(maps, axis=(1, 2))
        sums = np.array([a, b, c, a + c, b])
        np.testing.assert_allclose(column(part, "area_m2"), 900 * sums, rtol=1e-4)
        np.testing.assert_allclose(column(part, "share"), sums / (a + b + c), rtol=1e-4)
    assert {(row["area_m2"], row["share"]) for row in rows[10:]} == {("0.0", "")}

    zones.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features[:1]}))
    assert unmix.run(scene, tmp_path, **options)[0]["status"] == "done"


def test_without_a_grid_there_are_shares_but_no_square_metres(tmp_path):
    truth, cube = mixture(shape=(30, 28))
    np.save(tmp_path / "s.npy", cube.transpose(1, 2, 0))
    unmix.run(tmp_path / "s.npy", tmp_path, library=write_library(tmp_path / "l.csv"), report=False)
    rows = rows_of(tmp_path / "s")
    assert {row["area_m2"] for row in rows} == {""}
    np.testing.assert_allclose(column(rows, "pixels"), truth.sum(axis=(1, 2)), rtol=1e-4)


def test_the_targets_of_hysu_are_nine_square_metres(data, tmp_path):
    scene, library = data / "hysu/Full.tif", data / "hysu/DLR_HySU_HS_library_ASCII.txt"
    region = (loadmat(data / "hysu/masks.mat")["targetsROI"] == 1).astype("uint8")
    with rasterio.open(scene) as source:
        profile = source.profile | {"count": 1, "dtype": "uint8", "nodata": None}
    with rasterio.open(tmp_path / "region.tif", "w", **profile) as file:
        file.write(region, 1)
    options = {"library": library, "library_scale": 1e-4, "group_by": "name", "report": False}
    unmix.run(scene, tmp_path, mask=tmp_path / "region.tif", **options)
    areas = [float(row["area_m2"]) for row in rows_of(tmp_path / "Full") if row["kind"] == "class"]
    print(areas)
    np.testing.assert_allclose(areas[:5], 9, rtol=0.06)
