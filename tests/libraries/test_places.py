"""Vector files and CSVs of points: as libraries, and as polygons on a grid."""

import json
import pickle
import zipfile

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
import xarray as xr
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import features, warp
from rasterio.crs import CRS

import unmix
from unmix._api.sample_spectra import sample_spectra
from unmix._geo.grid import Grid
from unmix._geo.grid_coords import coords_of
from unmix._geo.placing import polygons_on
from unmix._geo.shapes import files_of
from unmix._libraries.matching import may_rescale
from unmix._libraries.places import is_places

UTM = "EPSG:32633"
PLAIN = Affine(30, 0, 366000, 0, -30, 5806000)
ROTATED = Affine(24, 18, 366000, 18, -24, 5806000)
VALUES = np.random.default_rng(0).uniform(0.05, 0.6, (5, 20, 24)).astype(np.float32)
# In (col, row). The square holds the centres of rows 10 to 12 and columns 6 to 9.
DRAWN = [shapely.Point(3.5, 2.5), shapely.Point(20.9, 17.1), shapely.box(6.2, 10.2, 9.8, 12.8)]
EXPECTED = [VALUES[:, 2, 3], VALUES[:, 17, 20], VALUES[:, 10:13, 6:10].mean(axis=(1, 2), dtype=float)]
COLUMNS = {"name": ["grass", "Straße", "roof"], "class": ["green", "built", "built"]}
WHOLE = slice(0, 20), slice(0, 24)


def cube_on(transform=PLAIN, crs=UTM, values=VALUES, lookup=None):
    grid = Grid(values.shape[1:], crs and CRS.from_user_input(crs), transform, lookup=lookup)
    return xr.DataArray(values, coords_of(grid), ("band", "y", "x"))


def on_map(shapes, transform=PLAIN, crs=UTM):
    def move(points):
        xs, ys = rasterio.transform.xy(transform, points[:, 1], points[:, 0], offset="ul")
        return np.transpose(warp.transform(UTM, crs, xs, ys))

    return shapely.transform(shapes, move)


def save(path, shapes, columns=None, crs=UTM, **options):
    columns = columns or {}
    cells = [np.array(column, object if isinstance(column[0], str) else None) for column in columns.values()]
    kinds = {shape.geom_type for shape in shapes}
    kind = kinds.pop() if len(kinds) == 1 else "Unknown"
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), cells, list(columns), geometry_type=kind, crs=crs, **options
    )
    return path


def geojson(path, geometries, properties, crs=UTM):
    listed = [
        {"type": "Feature", "geometry": shape and shape.__geo_interface__, "properties": row}
        for shape, row in zip(geometries, properties, strict=True)
    ]
    stated = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed} | stated))
    return path


@pytest.mark.parametrize("transform", [PLAIN, ROTATED])
@pytest.mark.parametrize(
    ("name", "crs"),
    [("a.gpkg", UTM), ("a.gpkg", "EPSG:3035"), ("a.geojson", "EPSG:4326"), ("a.geojson", UTM)],
)
def test_points_and_polygons_in_any_crs(tmp_path, transform, name, crs):
    path = save(tmp_path / name, shapely.force_3d(on_map(DRAWN, transform, crs), 40), COLUMNS, crs)
    library = sample_spectra(cube_on(transform).chunk(y=11, x=7), path)
    assert_allclose(library, EXPECTED, rtol=1e-12)
    assert library.endmember.values.tolist() == COLUMNS["name"]
    assert library["class"].values.tolist() == COLUMNS["class"]


def test_a_shapefile_zipped_or_not(tmp_path):
    path = save(tmp_path / "a.shp", on_map(DRAWN[:2], crs="EPSG:4326"), {"id": [7, 9]}, "EPSG:4326")
    assert {file[-3:] for file in files_of(str(path))} == {"shp", "shx", "dbf", "prj", "cpg"}
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for file in files_of(str(path)):
            archive.write(file, f"folder/a{file[-4:]}")
        archive.writestr("__MACOSX/folder/._a.shp", "junk")
    for library in (sample_spectra(cube_on(), file) for file in (path, tmp_path / "a.zip")):
        assert_array_equal(library, EXPECTED[:2])
        assert library.endmember.values.tolist() == ["7", "9"]


def test_one_of_several_layers(tmp_path):
    path = save(tmp_path / "a.gpkg", on_map(DRAWN[:2]), layer="points")
    save(path, on_map(DRAWN[2:]), layer="areas", append=True)
    with pytest.raises(unmix.UnmixError, match=r"'points', 'areas'.*a\.gpkg:points"):
        sample_spectra(cube_on(), path)
    assert_allclose(sample_spectra(cube_on(), f"{path}:areas"), EXPECTED[2:])
    assert_allclose(sample_spectra(cube_on(), f"{path}|layername=points"), EXPECTED[:2])
    assert polygons_on(str(path), Grid((20, 24), CRS.from_user_input(UTM), PLAIN))(*WHOLE).sum() == 12
    assert files_of(f"{path}:areas") == [str(path)]


def test_by_gives_the_mean_of_a_classs_distinct_pixels(tmp_path):
    columns = {"name": list("abcd"), "Class": ["green", *["built"] * 3], "site": list("nsss")}
    path = save(tmp_path / "a.gpkg", on_map([*DRAWN, shapely.Point(7, 11)]), columns)
    library = sample_spectra(cube_on().chunk(y=11), path, by="class")
    assert_allclose(library, [EXPECTED[0], (EXPECTED[1] + 12 * EXPECTED[2]) / 13])
    assert library.endmember.values.tolist() == ["green", "built"]
    assert "name" not in library.coords and library.site.values.tolist() == ["n", "s"]
    with pytest.raises(unmix.UnmixError, match=r"no column 'kind'\. It has 'name', 'Class', 'site'"):
        sample_spectra(cube_on(), path, by="kind")


def test_lines_small_polygons_and_several_parts(tmp_path):
    shapes = [
        shapely.LineString([(2.5, 4.5), (5.5, 4.5)]),
        shapely.box(7.1, 8.1, 7.3, 8.3),
        shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(23, 19, 30, 30)]),
        shapely.GeometryCollection([shapely.MultiPoint([(0.5, 0.5), (23.5, 19.5), (99, 99)])]),
    ]
    corners = (VALUES[:, 0, 0] + VALUES[:, -1, -1]) / 2
    library = sample_spectra(cube_on().chunk(x=4), save(tmp_path / "a.gpkg", on_map(shapes)))
    assert_allclose(library, [VALUES[:, 4, 2:6].mean(axis=1), VALUES[:, 8, 7], corners, corners], rtol=1e-6)


def test_only_the_chunks_that_hold_a_place_are_read(tmp_path):
    read, cube = [], cube_on().chunk(y=5, x=6)
    cube.data = cube.data.map_blocks(lambda block, block_id: read.append(block_id) or block, meta=VALUES[:0])
    sample_spectra(cube, save(tmp_path / "a.gpkg", on_map(DRAWN)))
    assert sorted(read) == [(0, 0, 0), (0, 2, 1), (0, 3, 3)]


def test_missing_pixels_are_left_out_or_named(tmp_path):
    values, path = VALUES.copy(), save(tmp_path / "a.gpkg", on_map(DRAWN), COLUMNS)
    values[:, 10, 6:10], values[2, 11, 6:10] = -9999, np.nan
    cube = (
        cube_on(values=values).assign_attrs(nodata=-9999).assign_coords(good_band=("band", [0, 1, 1, 1, 1]))
    )
    expected = [np.nan, *VALUES[1:, 12, 6:10].mean(axis=1)]
    assert_allclose(sample_spectra(cube.chunk(y=4), path)[2], expected, rtol=1e-6)
    values[1:, 17, 20] = np.nan
    with pytest.raises(unmix.UnmixError, match=r"'Straße' \(feature 2\) lies on missing"):
        sample_spectra(cube, path)
    with pytest.raises(unmix.UnmixError, match=r"'Straße' \(feature 2\), 'roof' \(feature 3\) lie outside"):
        sample_spectra(cube[:, :9], path)


def test_a_point_on_the_other_side_of_the_earth_is_named(tmp_path):
    shapes = [*on_map(DRAWN[:1], crs="EPSG:4326"), shapely.Point(105, 0)]
    with pytest.raises(unmix.UnmixError, match="feature 2 lies outside"):
        sample_spectra(cube_on(), save(tmp_path / "a.gpkg", shapes, crs="EPSG:4326"))


def test_spectra_in_a_vector_file_are_not_passed_over_in_silence(tmp_path):
    path = geojson(tmp_path / "a.geojson", on_map(DRAWN[:1]), [{"profiles": {"y": [0.1, 0.2]}}])
    with pytest.warns(unmix.UnmixWarning, match="ENVI library"):
        sample_spectra(cube_on(), path)


def test_longitudes_past_180(tmp_path):
    path = save(tmp_path / "a.gpkg", [shapely.Point(-176.5, 7.5)], crs="EPSG:4326")
    assert_array_equal(sample_spectra(cube_on(Affine(1, 0, 180, 0, -1, 10), "EPSG:4326"), path), EXPECTED[:1])


def test_a_swath_is_sampled_through_its_lookup_table(tmp_path):
    swath = VALUES.transpose(0, 2, 1)[:, ::-1]
    rows, cols = np.indices((20, 24))
    cube = cube_on(values=swath, lookup=np.array([23 - cols, rows]))
    assert_allclose(sample_spectra(cube.chunk(y=7), save(tmp_path / "a.gpkg", on_map(DRAWN))), EXPECTED)


def test_picks_as_the_report_saves_them(tmp_path):
    rows = [{"name": "a", "row": 2, "col": 3}, {"name": "b", "row": 17, "col": 20}]
    placed = geojson(tmp_path / "placed.geojson", on_map(DRAWN[:2]), rows)
    local = geojson(tmp_path / "local.geojson", on_map(DRAWN[:2]), rows, None)
    counted = geojson(tmp_path / "counted.geojson", [None, None], rows, None)
    bare = VALUES.transpose(1, 2, 0)
    for data, path in [
        (cube_on()[:, 1:, 2:], placed),
        (cube_on(crs=None), local),
        (bare, placed),
        (bare, counted),
    ]:
        library = sample_spectra(data, path)
        assert_array_equal(library, EXPECTED[:2])
        assert library.endmember.values.tolist() == ["a", "b"]
    with pytest.raises(unmix.UnmixError, match="no map grid"):
        sample_spectra(bare, geojson(tmp_path / "a.geojson", DRAWN[:1], [{}], None))
    with pytest.raises(unmix.UnmixError, match="feature 1 has no geometry"):
        sample_spectra(bare, geojson(tmp_path / "a.geojson", [None], [{}]))
    with pytest.warns(unmix.UnmixWarning, match="no CRS"):
        assert_array_equal(sample_spectra(cube_on(crs=None), placed), EXPECTED[:2])


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_layer_drawn_over_an_image_without_a_grid(tmp_path):
    path = save(tmp_path / "a.gpkg", shapely.transform(DRAWN, lambda xy: xy * (1, -1)), crs=None)
    assert_allclose(sample_spectra(VALUES.transpose(1, 2, 0), path), EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y\na,366105,5805925\nb,366627,5805487\n",
        "Plots of May\nX;Y;Name\n366105,0;5805925,5;a\n366627,2;5805487,0;b\n",
        "site\tLatitude\tLongitude\na\t{1}\t{0}\nb\t{3}\t{2}\n",
        "site,lon_dd,lat_dd\na,{0},{1}\nb,{2},{3}\n",
        "name,x,y\na,{0},{1}\nb,{2},{3}\n",
        "name,Row,Col\n,px,px\na,2,3\nb,17,20\n",
    ],
)
def test_a_csv_of_points(tmp_path, text):
    path = tmp_path / "a.csv"
    path.write_text(text.format(*shapely.get_coordinates(on_map(DRAWN[:2], crs="EPSG:4326")).ravel()))
    assert is_places(str(path))
    library = sample_spectra(cube_on(), path)
    assert_array_equal(library, EXPECTED[:2])
    assert library.endmember.values.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y,450,550,650\na,366105,5805925,0.1,0.2,0.3\n",
        "name,lon,lat,B2,B3,B4\na,13,52,0.1,0.2,0.3\n",
        "band,x,y\n1,0.1,0.2\n2,0.2,0.3\n",
        "wavelength,x,y\n450,0.1,0.2\n550,0.2,0.3\n",
        "x,y\n" + "".join(f"{nm},0.2\n" for nm in range(400, 900, 50)),
    ],
)
def test_a_library_with_x_and_y_in_it_stays_a_library(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert not is_places(str(tmp_path / "a.csv"))


def test_only_another_scene_may_rescale_a_sampled_library(tmp_path):
    cube = cube_on().assign_attrs(source="a.tif")
    library = sample_spectra(cube, save(tmp_path / "a.gpkg", on_map(DRAWN)))
    assert not may_rescale(library, cube) and may_rescale(library, cube.assign_attrs(source="b.tif"))


@pytest.mark.parametrize("transform", [PLAIN, ROTATED])
def test_polygons_cover_what_gdal_burns_however_the_grid_is_cut(tmp_path, transform):
    rng = np.random.default_rng(1)
    shapes = shapely.polygons(rng.uniform(-5, 28, (6, 5, 2)))
    path = save(tmp_path / "a.gpkg", on_map(shapes, transform, "EPSG:4326"), crs="EPSG:4326")
    placed = pickle.loads(
        pickle.dumps(polygons_on(str(path), Grid((20, 24), CRS.from_user_input(UTM), transform)))
    )
    found = np.zeros((6, 20, 24), bool)
    for rows in (slice(0, 7), slice(7, 20)):
        for cols in (slice(0, 13), slice(13, 24)):
            for k, box, mask in placed.within(rows, cols):
                found[k, rows, cols][box] = mask
    assert_array_equal(found, [features.rasterize([shape], (20, 24)) for shape in shapes])
    assert_array_equal(placed(*WHOLE), found.any(axis=0))


def test_a_polygon_of_half_the_world_covers_a_scene_in_utm(tmp_path):
    path = save(tmp_path / "a.gpkg", [shapely.box(-170, -80, 170, 80)], crs="EPSG:4326")
    assert polygons_on(str(path), Grid((20, 24), CRS.from_user_input(UTM), PLAIN))(*WHOLE).all()


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.dbf", "a.shx", "a.geojson"])
def test_a_truncated_file_is_refused_by_name(tmp_path, name):
    path = tmp_path / name.replace("dbf", "shp").replace("shx", "shp")
    save(path, on_map(DRAWN[:2]), {"name": ["a", "b"]})
    whole = (tmp_path / name).read_bytes()
    for size in (0, len(whole) // 2, len(whole) - 5):
        (tmp_path / name).write_bytes(whole[:size])
        with pytest.raises(unmix.UnmixError, match=r"a\.(gpkg|shp|dbf|geojson)"):
            sample_spectra(cube_on(), path)


@pytest.mark.filterwarnings("ignore::unmix.UnmixWarning")
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.csv"])
def test_a_damaged_file_is_refused_or_right_in_its_other_feature(tmp_path, name):
    rng, path, cube = np.random.default_rng(0), tmp_path / name, cube_on()
    if name == "a.csv":
        path.write_text("name,x,y\na,366105,5805925\nb,366627,5805487\n")
    else:
        save(path, on_map([DRAWN[2], DRAWN[2].buffer(1, quad_segs=1)]), {"name": ["a", "b"]})
    whole, sound = path.read_bytes(), sample_spectra(cube, path).values
    for at in rng.choice(np.flatnonzero(np.frombuffer(whole, "u1")), 40):
        damaged = bytearray(whole)
        damaged[at] = rng.choice(list(b'0,e-"[]\n\xff\x7f'))
        path.write_bytes(damaged)
        try:
            library = sample_spectra(cube, path)
        except unmix.UnmixError:
            continue
        # A changed digit moves one feature, which nothing can tell.
        assert any(np.array_equal(found, right) for found in library.values for right in sound), at


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (sample_spectra, "name,lat,lon\na,-117,36\n", "'-117' on line 2, where a longitude or a latitude"),
        (sample_spectra, "name,row,col\na,2.5,3\n", "'2.5' on line 2, where the whole number"),
        (lambda _, path: unmix.read_library(path), "id,x,y\n1,366105,5805925\n2,366627,5805487\n", "places"),
    ],
)
def test_a_fault_in_a_csv_of_points_is_named(tmp_path, read, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(unmix.UnmixError, match=cause):
        read(cube_on(), tmp_path / "a.csv")


def test_a_shapefile_without_some_of_its_files(tmp_path):
    path = save(tmp_path / "a.shp", on_map(DRAWN[:2]), {"seen": [True, False], "kind": ["Forêt", "Süd"]})
    path.with_suffix(".cpg").unlink()
    assert sample_spectra(cube_on(), path).endmember.values.tolist() == ["Forêt", "Süd"]
    path.with_suffix(".shx").unlink()
    with pytest.raises(unmix.UnmixError, match=r"no \.shx file"):
        sample_spectra(cube_on(), path)


@pytest.mark.parametrize(("name", "crs"), [("a.gpkg", 3035), ("a.shp", 31468), ("a.geojson", 4326)])
def test_a_mask_in_any_crs(tmp_path, name, crs):
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 24, 20, 5, UTM, PLAIN, "float32") as file:
        file.write(VALUES)
    mask = save(tmp_path / name, on_map(DRAWN[2:], crs=f"EPSG:{crs}"), crs=f"EPSG:{crs}")
    kept = np.argwhere(np.isfinite(unmix.open_cube(tmp_path / "a.tif", mask=mask)[0].values))
    assert kept.tolist() == [[row, col] for row in range(10, 13) for col in range(6, 10)]
