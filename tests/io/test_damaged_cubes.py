"""Files that cannot be read are refused in one line, and never read as zeros."""

import gzip
import os
import tracemalloc

import numpy as np
import pytest
import rasterio.shutil
import tifffile
from numpy.testing import assert_array_equal

import unmix


def refusal(path):
    with pytest.raises(unmix.UnmixError) as caught:
        unmix.open_cube(path)
    assert "\n" not in str(caught.value)
    assert path.stem in str(caught.value)
    return str(caught.value)


def small_refusal(path):
    tracemalloc.start()
    try:
        message = refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
        return message
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("lost", [1, 40_000, 12 * 37 * 45 * 4])
def test_truncated_envi(scene, save_envi, lost):
    path = save_envi(scene, offset=100)
    os.truncate(path, path.stat().st_size - lost)
    assert "(37 x 45 x 12, float32). The copy is probably incomplete" in refusal(path)


def test_truncated_envi_behind_a_vrt(scene, save_envi, tmp_path):
    path = save_envi(scene)
    rasterio.shutil.copy(path, tmp_path / "scene.vrt", driver="VRT")
    assert_array_equal(unmix.open_cube(tmp_path / "scene.vrt"), scene)
    os.truncate(path, 50_000)
    assert "incomplete" in refusal(tmp_path / "scene.vrt")


def test_truncated_gzip(scene, save_envi):
    path = save_envi(scene, "file compression = 1")
    path.write_bytes(gzip.compress(path.read_bytes(), 1)[:-5000])
    assert "incomplete" in refusal(path)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
@pytest.mark.parametrize(
    "options", [{}, {"interleave": "band"}, {"compress": "lzw"}, {"driver": "COG"}], ids=str
)
def test_truncated_tiff(scene, save_tiff, options, share):
    path = save_tiff(scene, **options)
    os.truncate(path, int(path.stat().st_size * share))
    assert "incomplete" in refusal(path)


@pytest.mark.parametrize("driver", ["ENVI", "GTiff", "EHdr", "HFA"])
@pytest.mark.parametrize("chunks", [None, (-1, 500)])
def test_a_file_cut_after_opening_is_not_read_as_zeros(save_tiff, driver, chunks):
    # GDAL reads a narrow window of long rows by another route, which pads a short file with zeros.
    path = save_tiff(np.ones((2, 4, 13_000), np.float32), "scene.bil", driver=driver)
    cube = unmix.open_cube(path, chunks=chunks)
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(unmix.UnmixError, match=r"scene\.bil"):
        cube[:, :, -500:].compute(scheduler="sync")


def test_damaged_compressed_blocks(scene, save_tiff):
    path = save_tiff(scene, compress="deflate")
    raw = path.read_bytes()
    path.write_bytes(raw[:20_000] + bytes(20_000) + raw[40_000:])
    with pytest.raises(unmix.UnmixError, match=r"Cannot read .*scene\.tif"):
        unmix.open_cube(path).compute()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("lines = 2000000000", "incomplete"),
        ("samples = 1e18", "incomplete"),
        ("header offset = 99999999999999999999", "incomplete"),
        ("bands = 2000000000", "the limit for a scene"),
        ("lines = -37", "1 or more"),
        ("data type = 6", "real numbers"),
        ("wavelength = {400, 500}", "2 items in `wavelength`"),
        ("reflectance scale factor = -1", "must be positive"),
        ("data gain values = {0,0,0,0,0,0,0,0,0,0,0,0}", "leaves no values"),
        ("major frame offsets = {4, 0}", "padding"),
        ("map info = {UTM, 1, 1, 366000, 5806000, 0, 0, 33, North}", "`map info`"),
        ("map info = {UTM, 1, 1, 366000,5, 5806000,5, 30, 30, 33, North}", "decimal points"),
    ],
)
def test_a_wrong_header_is_refused_without_a_large_allocation(scene, save_envi, line, words):
    assert words in small_refusal(save_envi(scene, line))


@pytest.mark.parametrize("size", [100, 2_000_000_000])
@pytest.mark.parametrize("tag", ["ImageLength", "ImageWidth"])
@pytest.mark.parametrize("options", [{}, {"tile": (16, 16), "compression": "zlib"}], ids=str)
def test_a_tiff_that_promises_more_than_it_holds(scene, tmp_path, options, tag, size):
    path = tmp_path / "scene.tif"
    tifffile.imwrite(path, scene, photometric="minisblack", planarconfig="separate", **options)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags[tag].overwrite(size, dtype="I")
    assert "too few" in small_refusal(path)


@pytest.mark.parametrize(("cols", "rows"), [(2_000_000_000, 1), (5_000_000, 5_000_000)])
def test_a_vast_scene_needs_a_window(tmp_path, cols, rows):
    path = tmp_path / "scene.vrt"
    band = '<VRTRasterBand dataType="Int16" band="1"/>'
    path.write_text(f'<VRTDataset rasterXSize="{cols}" rasterYSize="{rows}">{band}</VRTDataset>')
    assert "Give a window" in small_refusal(path)
    assert unmix.open_cube(path, window=(7, 0, 5, 1)).shape == (1, 1, 5)


@pytest.mark.parametrize("line", ["data type = 2", "samples = 44", "lines = 36", "bands = 11"])
def test_a_header_that_describes_too_little_is_pointed_out(scene, save_envi, line):
    with pytest.warns(unmix.UnmixWarning, match="describes only"):
        unmix.open_cube(save_envi(scene, line))


def test_a_little_padding_after_the_values_is_ignored(scene, save_envi):
    path = save_envi(scene)
    path.write_bytes(path.read_bytes() + bytes(512))
    assert_array_equal(unmix.open_cube(path), scene)


def test_what_is_no_scene_is_called_by_its_name(scene, save_envi, save_tiff, tmp_path):
    assert "does not exist" in refusal(tmp_path / "absent.tif")
    assert "is a folder" in refusal(tmp_path)
    assert "complex" in refusal(save_tiff(scene.astype(np.complex64), "radar.tif"))
    save_envi(scene, name="alone.img").unlink()
    assert "no data file" in refusal(tmp_path / "alone.hdr")
    scene.tofile(tmp_path / "bare.img")
    assert "put its ENVI header beside it" in refusal(tmp_path / "bare.img")
    (tmp_path / "spectra.csv").write_text("wavelength,a,b\n400,0.11,0.5\n500,0.27,0.4\n600,0.32,0.2\n")
    assert "--library" in refusal(tmp_path / "spectra.csv")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "scene.tif")
    assert "a pipe" in refusal(tmp_path / "scene.tif")
