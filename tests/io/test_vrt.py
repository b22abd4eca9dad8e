"""A VRT has the wavelengths, scale and bad bands of its sources."""

import os

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.vrt import WarpedVRT

import unmix

NM = np.arange(450.0, 1650, 100)
GRID = "map info = {UTM, 1, 1, 366000, 5806000, 30, 30, 33, North, WGS-84}"


@pytest.fixture
def save_source(save_envi, counts):
    def save(name, nm=NM, factor=10000, bad=2):
        flags = ", ".join(str(int(k != bad)) for k in range(12))
        lists = f"wavelength = {{{', '.join(map(str, nm))}}}\nfwhm = {{{'9, ' * 11}9}}\nbbl = {{{flags}}}"
        return save_envi(counts, f"{lists}\nreflectance scale factor = {factor}\n{GRID}", name=name)

    return save


def write_vrt(path, bands, inside=""):
    """Write each band from its `(file, band)` sources, which lie side by side."""
    size, lines = 'yOff="0" xSize="45" ySize="37"', []
    for sources in bands:
        lines.append('<VRTRasterBand dataType="Float32">')
        lines += [
            f'<ComplexSource><SourceFilename relativeToVRT="1">{os.path.relpath(file, path.parent)}'
            f"</SourceFilename>{inside}"
            f'<SourceBand>{band}</SourceBand><SrcRect xOff="0" {size}/><DstRect xOff="{45 * k}" {size}/>'
            "</ComplexSource>"
            for k, (file, band) in enumerate(sources)
        ]
        lines.append("</VRTRasterBand>")
    path.write_text(
        f'<VRTDataset rasterXSize="{45 * len(bands[0])}" rasterYSize="37">{"".join(lines)}</VRTDataset>'
    )
    return path


def test_a_subset_of_a_mosaic(tmp_path, save_source, scene):
    tiles = save_source("a.img"), save_source("b.img", NM + 0.3, bad=7)
    mosaic = write_vrt(tmp_path / "mosaic.vrt", [[(tile, k) for tile in tiles] for k in range(1, 13)])
    assert_array_equal(unmix.open_cube(mosaic), np.concatenate([scene, scene], axis=2))
    cube = unmix.open_cube(write_vrt(tmp_path / "subset.vrt", [[(mosaic, k)] for k in (8, 5, 3)]))
    assert_array_equal(cube, scene[[7, 4, 2]])
    assert_array_equal([cube.wavelength, cube.fwhm, cube.good_band], [NM[[7, 4, 2]], [9] * 3, [0, 1, 0]])
    assert cube.encoding["origins"]["scale"] == "the VRT's sources"


def test_a_warped_scene(tmp_path, save_source, scene):
    with rasterio.open(save_source("a.img")) as source, WarpedVRT(source, crs=source.crs) as warped:
        rasterio.shutil.copy(warped, tmp_path / "warped.vrt", driver="VRT")
    cube = unmix.open_cube(tmp_path / "warped.vrt")
    assert_array_equal(cube, scene)
    assert_array_equal([cube.wavelength, cube.good_band], [NM, np.arange(12) != 2])


def test_values_that_the_vrt_scales_are_not_scaled_again(tmp_path, save_source, scene):
    bands = [[(save_source("a.img"), k)] for k in (1, 2)]
    cube = unmix.open_cube(write_vrt(tmp_path / "a.vrt", bands, "<ScaleRatio>0.0001</ScaleRatio>"))
    assert_allclose(cube, scene[:2], rtol=1e-6)
    assert_array_equal(cube.wavelength, NM[:2])


def test_a_stack_of_band_files_is_named_after_them(tmp_path, save_tiff, counts):
    files = [save_tiff(counts[k : k + 1], f"plot_{name}.tif") for k, name in enumerate(["B4", "B8A", "SCL"])]
    cube = unmix.open_cube(write_vrt(tmp_path / "stack.vrt", [[(file, 1)] for file in files]))
    assert list(cube.band_name.values) == ["B4", "B8A", "SCL"]
    assert_array_equal(cube.good_band, [1, 1, 0])


@pytest.mark.parametrize(("other", "field"), [({"factor": 1000}, "scale"), ({"nm": NM + 50}, "wavelength")])
def test_tiles_that_disagree_are_named(tmp_path, save_source, other, field):
    tiles = save_source("a.img"), save_source("b.img", **other)
    with pytest.warns(unmix.UnmixWarning, match=rf"differ in the {field} of band 1.*b\.img"):
        cube = unmix.open_cube(write_vrt(tmp_path / "a.vrt", [[(tile, 1) for tile in tiles]]))
    assert field not in cube.encoding["origins"]


def test_a_vrt_that_is_its_own_source_or_is_damaged_gives_an_error(tmp_path, save_source, scene):
    with pytest.raises(unmix.UnmixError, match=r"loop\.vrt"):
        unmix.open_cube(write_vrt(tmp_path / "loop.vrt", [[(tmp_path / "loop.vrt", 1)]])).load()
    path = write_vrt(tmp_path / "a.vrt", [[(save_source("a.img"), k)] for k in (1, 2)])
    raw, rng = path.read_bytes(), np.random.default_rng(0)
    for at in rng.integers(len(raw), size=15):
        for changed in (raw[:at], raw[:at] + raw[at:].replace(b">", b"></Stray>", 1)):
            path.write_bytes(changed)
            try:
                assert_array_equal(unmix.open_cube(path), scene[:2])
            except unmix.UnmixError as error:
                assert "a.vrt" in str(error)


def test_a_stack_of_a_products_band_files_has_the_products_scale(tmp_path, data):
    files = sorted((data / "landsat").glob("*_SR_B[245].TIF"))
    cube = unmix.open_cube(write_vrt(tmp_path / "stack.vrt", [[(file, 1)] for file in files]))
    product = unmix.open_cube(files, window=(0, 0, 45, 37))
    assert_array_equal(cube.wavelength, product.wavelength)
    for key in ("scale", "offset", "nodata"):
        assert_array_equal(cube.encoding["stored"][key], product.encoding["stored"][key])
