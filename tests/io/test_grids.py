"""rioxarray and odc-geo see our grid, and a written map lies where its scene does."""

import numpy as np
import odc.geo.xr
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import AffineTransformer, GCPTransformer, RPCTransformer

import unmix
from unmix._geo.georef import georeference_like, map_positions

pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul")


def terms(**nonzero):
    return [nonzero.get(f"t{i}", 0.0) for i in range(20)]


CORNERS = [(0, 0, 13.0, 52.0), (0, 45, 13.1, 52.01), (37, 0, 12.99, 51.9), (37, 45, 13.09, 51.91)]
RPCS = RPC(
    height_off=50,
    height_scale=100,
    lat_off=52,
    lat_scale=0.01,
    long_off=13,
    long_scale=0.01,
    line_off=18,
    line_scale=19,
    samp_off=22,
    samp_scale=23,
    line_num_coeff=terms(t1=0.1, t2=-1.0),
    samp_num_coeff=terms(t1=1.0, t2=0.2),
    line_den_coeff=terms(t0=1.0),
    samp_den_coeff=terms(t0=1.0),
)
AFFINE = {
    "plain": {},
    "south-up": {"transform": Affine(30, 0, 366000, 0, 30, 5806000)},
    "degrees": {"transform": Affine(5.4e-6, 0, 161.64, 0, -5.4e-6, -36.39), "crs": "EPSG:4326"},
    "rotated": {"transform": Affine(1.8656, 2.4758, 277811.628, 2.4758, -1.8656, 4483607.425)},
    "no CRS": {"crs": None},
}
GRIDS = AFFINE | {
    "GCPs": {"transform": None, "crs": "EPSG:4326", "gcps": [GroundControlPoint(*c) for c in CORNERS]},
    "RPCs": {"transform": None, "crs": None, "rpcs": RPCS},
}
VIEWS = {
    "whole": np.s_[:, :],
    "cropped": np.s_[5:20, 7:30],
    "strided": np.s_[1::2, 2::3],
    "flipped": np.s_[::-1, 40:3:-2],
    "one row": np.s_[8:9, 3:],
}


def ground(path):
    """Return GDAL's CRS of a file, and its map position `(2, rows, cols)` of each pixel centre."""
    with rasterio.open(path) as dataset:
        gcps, crs = dataset.gcps
        if dataset.rpcs:
            model = RPCTransformer(dataset.rpcs, RPC_PIXEL_ERROR_THRESHOLD=1e-6)
        else:
            model = GCPTransformer(gcps) if gcps else AffineTransformer(dataset.transform)
        rows, cols = np.indices(dataset.shape).reshape(2, -1)
        with model:
            return crs or dataset.crs, np.reshape(model.xy(rows, cols), (2, *dataset.shape))


def centres(transform, shape):
    rows, cols = np.indices(shape).reshape(2, -1)
    return np.reshape(rasterio.transform.xy(transform, rows, cols), (2, *shape))


def assert_overlays(image, scene_path, view, tmp_path):
    unmix.write_geotiff(image, tmp_path / "map.tif")
    (crs, expected), (found_crs, found) = ground(scene_path), ground(tmp_path / "map.tif")
    assert found_crs == crs
    assert_allclose(found, expected[:, *view], rtol=1e-11)
    with rasterio.open(scene_path) as scene, rasterio.open(tmp_path / "map.tif") as written:
        assert_array_equal(written.read(), scene.read()[:, *view])


@pytest.mark.parametrize("grid", GRIDS)
def test_a_map_of_any_slice_overlays_its_scene(scene, save_tiff, tmp_path, grid):
    path = save_tiff(scene[:2], **GRIDS[grid])
    for view in VIEWS.values():
        # Arithmetic drops the encoding and may drop attributes.
        assert_overlays(unmix.open_cube(path)[:, *view] * 1, path, view, tmp_path)
    windowed = unmix.open_cube(path, window=(7, 5, 23, 15))
    assert_overlays(windowed[:, ::2].transpose("x", "band", "y"), path, np.s_[5:20:2, 7:30], tmp_path)


@pytest.mark.parametrize("grid", AFFINE)
def test_a_map_of_the_whole_has_exactly_the_scenes_transform(scene, save_tiff, tmp_path, grid):
    path = save_tiff(scene[:2], **GRIDS[grid])
    unmix.write_geotiff(unmix.open_cube(path), tmp_path / "map.tif")
    with rasterio.open(path) as source, rasterio.open(tmp_path / "map.tif") as written:
        assert written.transform == source.transform


@pytest.mark.parametrize("view", ["whole", "cropped", "strided"])
@pytest.mark.parametrize("grid", ["plain", "south-up", "degrees", "rotated"])
def test_rioxarray_and_odc_geo_read_our_grid(scene, save_tiff, grid, view):
    path = save_tiff(scene[:2], **GRIDS[grid])
    crs, expected = ground(path)
    cube, expected = unmix.open_cube(path)[:, *VIEWS[view]], expected[:, *VIEWS[view]]
    assert cube.rio.crs == crs
    assert cube.odc.crs.epsg == crs.to_epsg()
    assert np.isnan([cube.rio.nodata, cube.odc.nodata]).all()
    assert_allclose(centres(cube.odc.geobox.transform, cube.shape[1:]), expected, rtol=1e-11)
    # rioxarray takes a rotated transform as it was stored, whatever has been sliced since.
    if grid != "rotated" or view == "whole":
        assert_allclose(
            centres(cube.rio.transform(recalc=grid != "rotated"), cube.shape[1:]), expected, 1e-11
        )


def test_both_read_a_window_of_a_rotated_grid(scene, save_tiff):
    path = save_tiff(scene[:2], **GRIDS["rotated"])
    cube = unmix.open_cube(path, window=(7, 5, 23, 15))
    for transform in (cube.rio.transform(), cube.odc.geobox.transform):
        assert_allclose(centres(transform, (15, 23)), ground(path)[1][:, 5:20, 7:30], rtol=1e-11)


@pytest.mark.filterwarnings("ignore:Transform that is non-rectilinear")
@pytest.mark.parametrize("grid", [*AFFINE, "GCPs"])
def test_we_read_rioxarrays_grid(scene, save_tiff, tmp_path, grid):
    path = save_tiff(scene[:2], **GRIDS[grid])
    with rioxarray.open_rasterio(path) as theirs:
        # Without a transform rioxarray sets no coordinates, so nothing records a slice.
        for view in VIEWS.values() if grid in AFFINE else [VIEWS["whole"]]:
            assert_overlays(theirs[:, *view], path, view, tmp_path)


@pytest.mark.filterwarnings("ignore:Transform that is non-rectilinear")
@pytest.mark.parametrize("grid", ["plain", "rotated"])
def test_their_crops_of_our_cube_overlay_it(scene, save_tiff, tmp_path, grid):
    path = save_tiff(scene[:1], **GRIDS[grid])
    cube, view = unmix.open_cube(path), VIEWS["cropped"]
    assert_overlays(cube.rio.isel_window(rasterio.windows.Window(7, 5, 23, 15)), path, view, tmp_path)
    assert_overlays(odc.geo.xr.wrap_xr(scene[0][view], cube.odc.geobox[view]), path, view, tmp_path)


def test_stackstacs_corner_labels(scene, save_tiff, tmp_path):
    coords = {"y": 5806000 - 30.0 * np.arange(37), "x": 366000 + 30.0 * np.arange(45), "epsg": 32633}
    attrs = {"crs": "epsg:32633", "transform": Affine(30, 0, 366000, 0, -30, 5806000)}
    stack = xr.DataArray(scene[:2], coords, ("band", "y", "x"), attrs=attrs)
    assert_overlays(stack[:, 5:20, 7:30], save_tiff(scene[:2]), VIEWS["cropped"], tmp_path)


def test_coarsening_keeps_the_bounds(scene, save_tiff, tmp_path):
    cube = unmix.open_cube(save_tiff(scene[:2, :36]))
    unmix.write_geotiff(cube.coarsen(y=2, x=3).mean(), tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as written:
        assert written.transform == Affine(90, 0, 366000, 0, -60, 5806000)


def test_a_scene_without_a_grid_gives_a_map_without_one(scene, save_envi, tmp_path):
    cube = unmix.open_cube(save_envi(scene))[:, 3::2]
    assert map_positions(cube, [0], [0]) is None
    unmix.write_geotiff(cube, tmp_path / "map.tif")
    with (
        pytest.warns(rasterio.errors.NotGeoreferencedWarning),
        rasterio.open(tmp_path / "map.tif") as written,
    ):
        assert written.crs is None


@pytest.mark.parametrize("grid", GRIDS)
def test_positions_of_pixels(scene, save_tiff, grid):
    path = save_tiff(scene[:2], **GRIDS[grid])
    expected = ground(path)[1][:, [1, 9], [2, 8]]
    cube = unmix.open_cube(path)
    assert_allclose(map_positions(cube[:, 1::2, 2::3], [0, 4], [0, 2]), expected, rtol=1e-7)
    assert_allclose(map_positions(cube[:, [1, 2, 9], [2, 8]], [0, 2], [0, 1]), expected, rtol=1e-7)


def test_a_projection_that_geotiff_cannot_hold_is_not_lost_in_silence(scene, save_tiff, tmp_path):
    rotated_pole = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=30 +lon_0=10 +R=6371000"
    with pytest.warns(unmix.UnmixWarning, match="no CRS"):
        unmix.write_geotiff(unmix.open_cube(save_tiff(scene, crs=rotated_pole)), tmp_path / "map.tif")


def test_uneven_rows_are_refused(scene, save_tiff, tmp_path):
    with pytest.raises(unmix.UnmixError, match="not evenly spaced"):
        unmix.write_geotiff(unmix.open_cube(save_tiff(scene))[:, [0, 1, 5]], tmp_path / "map.tif")


def test_a_result_takes_its_sources_grid(scene, save_tiff, tmp_path):
    path = save_tiff(scene[:2], **GRIDS["rotated"])
    bare = xr.DataArray(scene[:2, 5:20, 7:30], dims=("endmember", "y", "x"))
    result = georeference_like(bare, unmix.open_cube(path)[:, 5:20, 7:30])
    assert_overlays(result, path, VIEWS["cropped"], tmp_path)


@pytest.mark.parametrize(
    ("zone", "northing", "epsg"),
    [("North", 5e6, 32633), ("SOUTH", 5e6, 32733), ("T", 5e6, 32633), ("H", 6e6, 32733)],
)
def test_envi_hemispheres_and_latitude_bands(scene, save_envi, zone, northing, epsg):
    line = f"map info = {{UTM, 1.5, 1.5, 366015, {northing}, 30, 30, 33, {zone}, WGS-84}}"
    cube = unmix.open_cube(save_envi(scene, line))
    assert (cube.rio.crs.to_epsg(), cube.x[0], cube.y[0]) == (epsg, 366015, northing)


def test_envi_geo_points(scene, save_envi):
    points = ", ".join(f"{col + 1}, {row + 1}, {lat}, {lon}" for row, col, lon, lat in CORNERS)
    cube = unmix.open_cube(save_envi(scene, f"geo points = {{{points}}}"))
    assert cube.rio.crs.to_epsg() == 4326
    assert [(p.row, p.col, p.x, p.y) for p in cube.rio.get_gcps()] == CORNERS
