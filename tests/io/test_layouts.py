"""However a scene is saved, it gives the same cube."""

import gzip
import pickle
import zipfile

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import unmix

TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}
TIFFS = {
    "strips": {"blockysize": 5},
    "band strips": {"interleave": "band", "blockysize": 5},
    "tiles": TILES,
    "band tiles": TILES | {"interleave": "band"},
    "big-endian BigTIFF": {"endianness": "big", "bigtiff": "yes"},
    "deflate": TILES | {"compress": "deflate", "predictor": 3},
    "lzw": {"compress": "lzw", "interleave": "band"},
    "cog": {"driver": "COG", "blocksize": 16},
    "erdas": {"driver": "HFA"},
}


@pytest.fixture
def layouts(counts, scene, save_envi, save_tiff):
    factor = "reflectance scale factor = 10000"
    paths = [save_envi(scene, name=f"{order}.img", interleave=order) for order in ("bsq", "bil", "bip")]
    paths += [
        save_envi(scene.astype(">f4"), name="big.img", interleave="bil"),
        save_envi(scene, name="offset.img", interleave="bip", offset=1001),
        save_envi(counts, factor, name="scaled.img"),
        save_envi(counts.astype(">u2"), factor, name="scaled-big.img", interleave="bip"),
        save_envi(counts, f"data gain values = {{{'1e-4,' * 11} 1e-4}}", name="gain.img"),
        save_tiff(counts, "scales.tif", edit=lambda dataset: setattr(dataset, "scales", [1e-4] * 12)),
    ]
    return paths + [save_tiff(scene, f"{name}.tif", **options) for name, options in TIFFS.items()]


def test_every_layout_gives_the_same_values_in_any_window_and_chunks(layouts, scene):
    @given(st.sampled_from(layouts), *[st.integers(0, 36)] * 2, *[st.integers(1, 50)] * 2, st.integers(9, 50))
    def check(path, row, col, height, width, chunks):
        cube = unmix.open_cube(path, window=(col, row, width, height), chunks=chunks)
        assert_array_equal(cube, scene[:, row : row + height, col : col + width])

    check()
    for path in layouts:
        cube = unmix.open_cube(path, chunks=(21, 19))
        assert (cube.dims, cube.dtype) == (("band", "y", "x"), np.float32)
        assert_array_equal(pickle.loads(pickle.dumps(cube)), scene, path.name)


def test_every_layout_gives_the_same_picks(layouts, scene):
    expected = unmix.extract(scene.transpose(1, 2, 0), 4, method="spa")
    for path in layouts:
        found = unmix.extract(unmix.open_cube(path, chunks=(21, 45)), 4, method="spa")
        assert_array_equal(found.pixel, expected.pixel, path.name)
        assert_array_equal(found, expected, path.name)


@pytest.mark.parametrize("dtype", ["u1", "i2", ">i4", "u4", "i8", ">u8", "f8"])
def test_no_stored_type_loses_digits(counts, save_envi, dtype):
    stored = (counts.astype(int) * 100_003).astype(dtype)
    assert_array_equal(unmix.open_cube(save_envi(stored)), stored)


@pytest.mark.parametrize(
    ("name", "header"),
    [
        *((f"a{suffix}", "a.hdr") for suffix in ("", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip")),
        ("a.img", "a.img.hdr"),
        ("a.IMG", "a.HDR"),
        ("a.Dat", "a.Dat.Hdr"),
        ("a.v1.2", "a.v1.2.hdr"),
        ("Größe [1] #2?.img", "Größe [1] #2?.hdr"),
    ],
)
def test_either_the_header_or_the_data_can_be_named(scene, save_envi, tmp_path, name, header):
    save_envi(scene, name=name, header=header)
    for named in (name, header):
        assert_array_equal(unmix.open_cube(tmp_path / named), scene)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_untidy_header_gives_the_clean_result(scene, save_envi, encoding):
    path = save_envi(scene[:3], interleave="bil")
    lines = """ENVI
        ; a comment = {
        Description = {Größe = 3,
          gain = high}
        SAMPLES = 45
        lines = 1
        Lines   = 37
        BANDS=3
        sensor type =
        DATA TYPE = 4
        INTERLEAVE = BIL
        {x start = 269, y start = 105}
        Map Info = {UTM, 1, 1, 366000, 5806000, 30, 30, 33, NORTH, WGS-84, units=Meters}
        Wavelength Units = µm
        wavelength = {
          0.9
          , 1.0
          , 0.95}
        bbl = {1.0, 0.0, 1.000e+00}"""
    path.with_suffix(".hdr").write_bytes(lines.replace("\n", "\r\n").encode(encoding))
    cube = unmix.open_cube(path)
    assert_array_equal(cube, scene[:3])
    assert_array_equal(cube.wavelength, [900, 1000, 950])
    assert_array_equal(cube.good_band, [True, False, True])
    assert (cube.x[0], cube.y[0]) == (366015, 5805985)
    assert rasterio.CRS.from_wkt(cube.spatial_ref.crs_wkt).to_epsg() == 32633


@pytest.mark.parametrize(("flag", "packed"), [(1, True), (0, True), (1, False)])
def test_gzip_is_told_by_its_bytes(scene, save_envi, tmp_path, flag, packed):
    path = save_envi(scene, f"file compression = {flag}", offset=7)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes(), 1))
    assert_array_equal(unmix.open_cube(path, chunks=20), scene)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(("name", "driver", "kind"), [("a.tif", "GTiff", "TIFF"), ("a.pix", "PCIDSK", "PCI")])
def test_a_header_can_annotate_another_format(counts, scene, save_envi, save_tiff, name, driver, kind):
    raw = save_envi(counts, f"file type = {kind}\nreflectance scale factor = 10000", name="a.img")
    raw.unlink()
    for path in (save_tiff(counts, name, driver=driver), raw.with_suffix(".hdr")):
        assert_array_equal(unmix.open_cube(path), scene)


def test_files_are_read_inside_a_zip(scene, save_envi, save_tiff, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for path in (save_tiff(scene, "a.tif"), save_envi(scene), tmp_path / "scene.hdr"):
            archive.write(path, path.name)
    for name in ("a.tif", "scene.img", "scene.hdr"):
        assert_array_equal(unmix.open_cube(f"/vsizip/{tmp_path}/all.zip/{name}"), scene)
    with pytest.raises(unmix.UnmixError, match="name a scene in it as /vsizip/"):
        unmix.open_cube(tmp_path / "all.zip")


def test_the_unwritten_blocks_of_a_sparse_tiff_are_missing(scene, save_tiff):
    scene[:, :16, :16] = np.nan
    assert_array_equal(unmix.open_cube(save_tiff(scene, sparse_ok=True, nodata=np.nan, **TILES)), scene)


def test_chunks_hold_all_bands_and_follow_the_blocks(scene, save_tiff):
    path = save_tiff(scene, compress="deflate", **TILES)
    assert unmix.open_cube(path).chunks == ((12,), (37,), (45,))
    assert unmix.open_cube(path, chunks="25kB").chunks == ((12,), (16, 16, 5), (32, 13))
    assert unmix.open_cube(path, chunks="25kB", window=(3, 5, 99, 99)).chunks == (
        (12,),
        (11, 16, 5),
        (29, 13),
    )
    assert unmix.open_cube(path, chunks={"y": 20, "x": -1}).chunks == ((12,), (20, 17), (45,))


def test_a_cube_outlives_a_change_of_folder(scene, save_envi, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube = unmix.open_cube(save_envi(scene).name)
    monkeypatch.chdir(tmp_path.parent)
    assert_array_equal(cube, scene)


def test_dask_never_takes_one_cube_for_another(scene, save_envi):
    path = save_envi(scene)
    choices = [{}, {"scale": 2}, {"nodata": 0.5}, {"window": (0, 0, 9, 9)}, {"window": (1, 0, 9, 9)}]
    names = [unmix.open_cube(path, **options).data.name for options in choices]
    assert unmix.open_cube(path).data.name == names[0]
    names.append(unmix.open_cube(save_envi(scene, "reflectance scale factor = 2")).data.name)
    assert len(set(names)) == len(names)
