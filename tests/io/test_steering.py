"""Windows, bounds, masks and excluded wavelengths."""

import json

import numpy as np
import pytest
import rasterio
from affine import Affine
from numpy.testing import assert_array_equal
from rasterio import features, warp
from rasterio.windows import Window

import unmix
from unmix._errors import UsageError
from unmix._missing import REASONS, count_reasons

PLAIN = Affine(30, 0, 366000, 0, -30, 5806000)
ROTATED = Affine(24, 18, 366000, 18, -24, 5806000)
WAVELENGTHS = f"wavelength = {{{', '.join(map(str, range(400, 1600, 100)))}}}"


def kept(cube):
    missing = np.isnan(cube.values)
    assert (missing == missing[0]).all()
    return ~missing[0]


@pytest.mark.parametrize(
    ("options", "view"),
    [
        ({"window": Window(7, 5, 23, 15)}, np.s_[5:20, 7:30]),
        ({"window": (-3, 30, 10, 999)}, np.s_[30:, :7]),
        ({"bounds": (366210, 5805400, 366900, 5805850)}, np.s_[5:20, 7:30]),
        ({"bounds": (366239, 5805429, 366871, 5805821)}, np.s_[5:20, 7:30]),
        ({"bounds": (0, 0, 1e7, 1e7)}, np.s_[:, :]),
    ],
)
def test_a_window_or_bounds_equals_a_slice(scene, save_tiff, options, view):
    path = save_tiff(scene)
    assert unmix.open_cube(path, **options).equals(unmix.open_cube(path)[:, *view])


def test_the_bounds_of_a_south_up_scene_as_rasterio_gives_them(scene, save_tiff):
    path = save_tiff(scene, transform=Affine(0.7, 0, 669639.6, 0, 0.7, 5328106))
    with rasterio.open(path) as dataset:
        bounds = dataset.window_bounds(Window(7, 5, 23, 15))
    assert_array_equal(unmix.open_cube(path, bounds=bounds), scene[:, 5:20, 7:30])


def test_bounds_on_a_rotated_grid_hold_every_pixel_inside_them(scene, save_tiff):
    xs, ys = np.array(rasterio.transform.xy(ROTATED, *np.indices((37, 45)).reshape(2, -1)))
    inside = (abs(xs - 366800) < 150) & (abs(ys - 5806000) < 100)
    cube = unmix.open_cube(save_tiff(scene, transform=ROTATED), bounds=(366650, 5805900, 366950, 5806100))
    assert set(scene[0].ravel()[inside]) <= set(cube[0].values.ravel())
    assert inside.sum() < cube[0].size < 4 * inside.sum()


def test_excluded_bands_keep_their_values(scene, save_envi):
    path = save_envi(scene, WAVELENGTHS + "\nbbl = {0,1,1,1,1,1,1,1,1,1,1,1}")
    cube = unmix.open_cube(path, exclude=[(600, 700), (1450, np.inf)])
    assert cube.wavelength[~cube.good_band].values.tolist() == [400, 600, 700, 1500]
    assert_array_equal(cube, scene)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_a_mask_of_the_scenes_size(scene, save_envi, interleave):
    keep = scene[0] > 0.4
    mask = save_envi(np.where(keep, 7, 0).astype("u1")[None], name="mask.img")
    cube = unmix.open_cube(
        save_envi(scene, interleave=interleave), mask=mask, window=(7, 5, 99, 99), chunks=20
    )
    assert_array_equal(cube, np.where(keep, scene, np.nan)[:, 5:, 7:])
    assert count_reasons(cube.values[0][~keep[5:, 7:]])[REASONS.index("masked")] == (~keep[5:, 7:]).sum()


def test_a_masks_nodata_is_not_kept(scene, save_tiff):
    mask = np.ones((1, 37, 45), np.float32)
    mask[0, 0, :3] = 0, np.nan, -1
    cube = unmix.open_cube(save_tiff(scene), mask=save_tiff(mask, "mask.tif", nodata=-1))
    assert_array_equal(kept(cube), mask[0] == 1)


@pytest.mark.parametrize(
    "grid",
    [
        {"transform": Affine(11, 0, 366100.3, 0, -11, 5805900.3), "crs": "EPSG:32633"},
        {"transform": Affine(3e-4, 0, 13.032, 0, -2e-4, 52.387), "crs": "EPSG:4326"},
    ],
)
def test_a_mask_on_another_grid_is_sampled_at_pixel_centres(scene, save_tiff, grid):
    values = np.random.default_rng(0).integers(0, 2, (1, 60, 70), np.uint8)
    mask = save_tiff(values, "mask.tif", **grid)
    xs, ys = rasterio.transform.xy(PLAIN, *np.indices((37, 45)).reshape(2, -1))
    with rasterio.open(mask) as dataset:
        points = zip(*warp.transform("EPSG:32633", grid["crs"], xs, ys), strict=True)
        expected = np.reshape(list(dataset.sample(points)), (37, 45))
    assert expected.sum() > 100
    assert_array_equal(kept(unmix.open_cube(save_tiff(scene), mask=mask, chunks=20)), expected)


OUTER = [(366203, 5805907), (367104, 5805991), (366901, 5805302), (366203, 5805907)]
HOLE = [(366701, 5805803), (366852, 5805803), (366803, 5805651), (366701, 5805803)]
POLYGON = {"type": "Polygon", "coordinates": [OUTER, HOLE]}
IN_UTM = {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}}


@pytest.mark.parametrize("transform", [PLAIN, ROTATED])
@pytest.mark.parametrize("projected", [True, False])
def test_geojson_keeps_the_centres_inside_its_polygons(scene, save_tiff, tmp_path, transform, projected):
    shape = POLYGON if projected else warp.transform_geom("EPSG:32633", "EPSG:4326", POLYGON)
    parts = [{"type": "Feature", "geometry": geometry} for geometry in (None, shape)]
    document = {"type": "FeatureCollection", "features": parts} | (IN_UTM if projected else {})
    (tmp_path / "area.geojson").write_text(json.dumps(document), encoding="utf-8-sig")
    cube = unmix.open_cube(save_tiff(scene, transform=transform), mask=tmp_path / "area.geojson", chunks=20)
    assert_array_equal(kept(cube), features.geometry_mask([POLYGON], (37, 45), transform, invert=True))


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ([1, 2], "not valid GeoJSON"),
        ({"type": "Point", "coordinates": [13, 52]}, "no polygons"),
        (POLYGON, "not longitude and latitude"),
        ({"type": "Polygon", "coordinates": [[[52, 13], [53, 13], [53, 14]]]}, "does not overlap"),
    ],
)
def test_geojson_that_cannot_mask(scene, save_tiff, tmp_path, document, words):
    (tmp_path / "area.json").write_text(json.dumps(document))
    with pytest.raises(unmix.UnmixError, match=words):
        unmix.open_cube(save_tiff(scene), mask=tmp_path / "area.json")


def test_options_that_do_not_fit_the_scene(scene, save_envi, save_tiff, tmp_path):
    bare, placed = save_envi(scene, WAVELENGTHS), save_tiff(scene, "placed.tif")
    far = save_tiff(scene[:1], "far.tif", transform=Affine(30, 0, 0, 0, -30, 0))
    (tmp_path / "area.geojson").write_text(json.dumps(POLYGON | IN_UTM))
    for path, options, words in [
        (placed, {"window": (45, 0, 5, 5)}, "45 columns and 37 rows"),
        (placed, {"bounds": (13, 52, 14, 53)}, "in the scene's CRS"),
        (placed, {"exclude": [(1340, 1460)]}, "no wavelengths"),
        (placed, {"mask": placed}, "12 bands"),
        (placed, {"mask": far}, "does not overlap"),
        (placed, {"mask": tmp_path / "absent.geojson"}, "does not exist"),
        (placed, {"mask": tmp_path / "area.shp"}, "does not exist"),
        (placed, {"cloud_mask": True}, "no option 'cloud_mask'"),
        (bare, {"bounds": (0, 0, 5, 5)}, "no map grid"),
        (bare, {"exclude": [(1.34, 1.46)]}, "in nm"),
        (bare, {"mask": tmp_path / "area.geojson"}, "no map grid"),
        (bare, {"mask": save_tiff(scene[:1, :9], "small.tif")}, "one size"),
    ]:
        with pytest.raises(unmix.UnmixError, match=words):
            unmix.open_cube(path, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"window": (0, 0, 0, 5)},
        {"window": "top"},
        {"bounds": (5, 0, 1, 1)},
        {"window": (0, 0, 1, 1), "bounds": (0, 0, 1, 1)},
        {"exclude": [(900, 800)]},
        {"exclude": "1340-1460"},
        {"nodata": "none"},
        {"scale": 0},
        {"scale": np.nan},
        {"chunks": 0},
        {"chunks": {"band": 1}},
        {"mask": np.ones((2, 2))},
        {"windows": (0, 0, 1, 1)},
    ],
    ids=str,
)
def test_a_wrong_argument_is_named_before_the_file_is_looked_at(tmp_path, options):
    with pytest.raises(UsageError, match=next(iter(options))):
        unmix.open_cube(tmp_path / "absent.tif", **options)
