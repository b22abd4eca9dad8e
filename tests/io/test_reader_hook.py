"""Third-party readers, and how little is read."""

import numpy as np
import pytest
import rioxarray  # noqa: F401
from affine import Affine
from numpy.testing import assert_array_equal

import unmix
from unmix import _registry
from unmix._files.uncompressed import Uncompressed
from unmix._readers import gdal


@pytest.fixture
def install(monkeypatch, tmp_path):
    """Install a reader for one test, and return a file to try it on."""
    registry = _registry.registry()
    monkeypatch.setattr(registry, "entries", list(registry.entries))

    def install(reader):
        hook = unmix.hookimpl(lambda: {"camera": reader})
        registry.load(
            "unmix-camera", "1.0", lambda: type("Plugin", (), {"unmix_readers": staticmethod(hook)})
        )
        (tmp_path / "scene.cam").write_text("camera")
        return tmp_path / "scene.cam"

    return install


def raster_of(values, **fields):
    usual = {"shape": values.shape, "dtype": values.dtype, "read": lambda rows, cols: values[:, rows, cols]}
    return unmix.Raster(**usual | fields)


def test_a_reader_gets_its_options_and_inherits_the_rest(install, counts, scene, save_tiff):
    def read_camera(path, gain=1):
        grid = {"crs": 32633, "transform": (30, 0, 366000, 0, -30, 5806000)}
        if path.endswith(".cam"):
            return raster_of(counts, scale=gain, nodata=-1, wavelength=range(400, 1600, 100), **grid)
        return None

    counts[0, 6, 8], scene[0, 6, 8] = -1, np.nan
    cube = unmix.open_cube(install(read_camera), gain=1e-4, window=(7, 5, 9, 9), exclude=[(0, 450)], chunks=4)
    assert_array_equal(cube, scene[:, 5:14, 7:16])
    assert (cube.x[0], cube.good_band.sum(), cube.encoding["reader"]) == (366225, 11, "camera")
    assert unmix.open_cube(save_tiff(scene)).encoding["reader"] == "gdal"


def test_an_array_that_a_reader_keeps_is_not_changed(install, scene):
    scene[:, 0] = 0
    before = scene.copy()
    assert np.isnan(unmix.open_cube(install(lambda path: raster_of(scene))).values[:, 0]).all()
    assert_array_equal(scene, before)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"shape": (37, 45)}, "its shape"),
        ({"dtype": complex}, "its dtype"),
        ({"wavelength": [400, 500]}, "2 values for 12 bands"),
        ({"read": None}, "must be a function"),
        ({"read": lambda rows, cols: np.zeros((37, 45, 12), "f4")}, r"gave \(37, 45, 12\)"),
        ({"read": lambda rows, cols: 1 / 0}, "ZeroDivisionError"),
    ],
)
def test_a_faulty_reader_is_named_with_its_fault(install, scene, fields, words):
    with pytest.raises(unmix.UnmixError, match=f"camera.*reader.*{words}|reader 'camera'.*{words}"):
        unmix.open_cube(install(lambda path: raster_of(scene, **fields))).compute()


def test_a_crashing_reader_does_not_stop_the_others(install, scene, save_tiff):
    install(lambda path: 1 / 0)
    with pytest.warns(unmix.UnmixWarning, match="unmix-camera failed.*gdal reader took"):
        assert_array_equal(unmix.open_cube(save_tiff(scene)), scene)


def test_opening_reads_no_pixels_and_a_slice_reads_only_its_chunks(scene, save_envi, save_tiff, monkeypatch):
    reads = []
    for kind in (Uncompressed, gdal._Bands):

        def counted(self, rows, cols, read=kind.__call__):
            reads.append((rows.start, rows.stop))
            return read(self, rows, cols)

        monkeypatch.setattr(kind, "__call__", counted)
    mask = save_tiff(scene[:1], "mask.tif")
    for path in (save_envi(scene), save_tiff(scene, "a.tif"), save_tiff(scene, "b.tif", compress="lzw")):
        cube = unmix.open_cube(path, chunks=(10, -1), mask=mask)
        assert "dask.array" in repr(cube)
        assert not reads
        cube[:, 12:15].compute()
        assert reads == [(10, 20)] * 2  # The scene and its mask.
        reads.clear()


@pytest.mark.parametrize(
    "terms",
    [
        (30, 0, 366000, 0, -30, 5806000),
        (10, 0, 30, 0, -30, 0),
        (26, 15, 5e5, 15, -26, 4e6, 0, 0, 1),
        (2.6, 4.5, 5e5, 1.5, -7.8, 4e6),
        (1e-4, 2e-5, -117, 2e-5, -1e-4, 36),
    ],
)
def test_plain_numbers_are_a_transform_only_in_the_order_of_affine(install, scene, terms):
    transforms = [terms, Affine(*terms[:6]).to_gdal()]
    path = install(lambda path: raster_of(scene, transform=transforms.pop(0)))
    assert unmix.open_cube(path).rio.transform().almost_equals(Affine(*terms[:6]))
    if terms[-1]:  # With an origin at zero, the numbers can be as good in either order.
        with pytest.raises(unmix.UnmixError, match="in GDAL's order"):
            unmix.open_cube(path)


def test_a_reader_names_its_bands(install, scene):
    cube = unmix.open_cube(install(lambda path: raster_of(scene[:2], band_names=["red", "nir"])))
    assert list(cube.band_name.values) == ["red", "nir"]


def test_a_readers_own_offset_is_not_taken_from_it(install, scene, save_tiff):
    def read_camera(path, offset=0, white=False):
        return raster_of(scene[:, offset:], scale=2 if white else 1) if path.endswith(".cam") else None

    cube = unmix.open_cube(install(read_camera), offset=5, white=True, exclude_bands="2")
    assert_array_equal(cube, 2 * scene[:, 5:])
    assert cube.excluded.sum() == 1
    assert_array_equal(unmix.open_cube(save_tiff(scene), offset=5), scene + np.float32(5))


def test_a_nodata_of_zero_may_mark_single_values(install, counts):
    counts[3, 0, 0] = 0
    cube = unmix.open_cube(install(lambda path: raster_of(counts, nodata=0, nodata_by_band=True)))
    assert np.argwhere(np.isnan(cube.values)).tolist() == [[3, 0, 0]]


def test_a_reader_that_takes_any_option_gets_the_offset_and_that_is_said(install, scene):
    path = install(lambda path, **options: raster_of(scene[:, options["offset"] :]))
    with pytest.warns(unmix.UnmixWarning, match="`offset` went to it"):
        assert_array_equal(unmix.open_cube(path, offset=5), scene[:, 5:])
