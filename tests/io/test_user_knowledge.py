"""What only the user knows: an offset, wavelengths, bands to leave out, and white and dark references."""

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import unmix
from unmix._cube.subset import parse_band_numbers

NM = np.array([405.5, 450.25, 500, 550.5, 600.5, 650.5, 700.5, 750.5, 800.5, 900.5, 950.5, 1000.125])
FWHM = np.linspace(40, 51, 12)


def lines(pattern, *columns):
    return "".join(pattern.format(*row) + "\n" for row in zip(*columns, strict=True))


def test_scale_and_offset_each_replace_only_their_own(save_tiff, counts):
    def edit(dataset):
        dataset.scales, dataset.offsets = [2e-4] * 12, [0.5] * 12

    path = save_tiff(counts, edit=edit)
    assert_allclose(unmix.open_cube(path, offset=-0.1), counts * 2e-4 - 0.1, atol=1e-6)
    assert_allclose(unmix.open_cube(path, offset=0), counts * 2e-4, atol=1e-6)
    cube = unmix.open_cube(path, scale=1e-4)
    assert_allclose(cube, counts * 1e-4 + 0.5, atol=1e-6)
    assert cube.encoding["origins"]["scale"] == "your `scale`" != cube.encoding["origins"]["offset"]


@pytest.mark.parametrize(
    "given",
    [NM, list(NM / 1000), ",".join(map(str, NM)), xr.DataArray(1e7 / NM, attrs={"units": "cm-1"})],
    ids=["nm", "um", "text", "units"],
)
def test_wavelengths_as_numbers(save_tiff, scene, given):
    cube = unmix.open_cube(save_tiff(scene), wavelengths=given, exclude=[(440, 460)])
    assert_allclose(cube.wavelength, NM)
    assert list(cube.band.values[cube.excluded]) == [2]


WAVELENGTH_FILES = {
    "column.txt": (lines("{}", NM), None),
    "column": (lines("{}", NM / 1000), None),
    "commas.txt": (lines("{}", NM).replace(".0\n", "\n").replace(".", ","), None),
    "row.csv": (",".join(map(str, NM)), None),
    "list.json": (str(NM.tolist()), None),
    "wrapped.txt": ("wavelength = {\n" + lines("{}, {}, {},", NM[::3], NM[1::3], NM[2::3]) + "}", None),
    "usgs.txt": (
        " splib07a Record=13: Wavelengths ASD 0.35-2.5 microns 12 ch\n" + lines(" {:e}", NM / 1e3),
        None,
    ),
    "spectrum.txt": (lines("{} 0.31", NM), None),
    "numbered.txt": (lines("{} {} {}", range(12), NM / 1000, FWHM / 1000), FWHM),
    "named.csv": ("Band;FWHM (nm);Wavelength (µm)\n" + lines("B{};{};{}", range(12), FWHM, NM / 1000), FWHM),
    "rows.csv": (f"wavelength,{','.join(map(str, NM))}\nfwhm,{','.join(map(str, FWHM))}\n", FWHM),
    "lone.hdr": (f"ENVI\nbands = 12\nwavelength = {{{str(NM.tolist())[1:-1]}}}\n", None),
}


@pytest.mark.parametrize("name", WAVELENGTH_FILES)
def test_wavelengths_from_a_file(tmp_path, save_tiff, scene, name):
    text, fwhm = WAVELENGTH_FILES[name]
    (tmp_path / name).write_text(text, encoding="utf-8")
    cube = unmix.open_cube(save_tiff(scene), wavelengths=tmp_path / name)
    assert_allclose(cube.wavelength, NM)
    assert "fwhm" not in cube.coords if fwhm is None else np.allclose(cube.fwhm, fwhm)
    assert cube.encoding["files"][-1] == str(tmp_path / name)


def test_wavelengths_from_another_scene(save_tiff, save_envi, scene):
    other = save_envi(scene[:, :2], f"wavelength = {{{str(NM.tolist())[1:-1]}}}", name="other.img")
    assert_allclose(unmix.open_cube(save_tiff(scene), wavelengths=other).wavelength, NM)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lines("{}", NM[:11]), "There are 11 wavelengths in .*list.txt, but .* has 12 bands"),
        (lines("{}", NM)[:-7], "ends with 10 after 950.5. It is probably cut short"),
        (lines("{}", range(1, 13)), "no column of wavelengths"),
        (lines("{}", NM).replace("600.5", "6OO.5"), "'6OO.5' on line 5"),
        (lines("{},5", range(400, 520, 10)), "decimal comma or a centre and a width"),
    ],
)
def test_a_faulty_list_of_wavelengths_is_named(tmp_path, save_tiff, scene, text, words):
    (tmp_path / "list.txt").write_text(text)
    with pytest.raises(unmix.UnmixError, match=words):
        unmix.open_cube(save_tiff(scene), wavelengths=tmp_path / "list.txt")


def test_a_cut_or_damaged_list_gives_the_right_wavelengths_or_an_error(tmp_path, save_tiff, scene):
    rng, path = np.random.default_rng(0), save_tiff(scene[:, :2, :2])
    for name, (text, _) in WAVELENGTH_FILES.items():
        raw = text.encode()
        for at in rng.integers(len(raw), size=8):
            stray = rng.choice([b"\0", b"\xff", b'"', b"x", b"{", b"\n\n"])
            for changed in (raw[:at], raw[:at] + stray + raw[at:]):
                (tmp_path / name).write_bytes(changed)
                try:
                    found = unmix.open_cube(path, wavelengths=tmp_path / name).wavelength
                except unmix.UnmixError:
                    continue
                # Nothing shows that the last number has lost some of its decimals.
                assert_allclose(found, NM, atol=0.2, err_msg=repr(changed))


@pytest.mark.parametrize(
    "given", ["1-3,7", " 7; 3, 1 – 2", [1, 2, 3, 7], [(1, 3), 7], np.array([7, 1, 2, 3]), ["1:3", "7", 2]]
)
def test_bands_are_excluded_by_number(save_envi, scene, given):
    assert parse_band_numbers(given) == [[1, 3], [7, 7]]
    cube = unmix.open_cube(save_envi(scene, f"bbl = {{{'1, ' * 11} 0}}"), exclude_bands=given)
    assert list(cube.band.values[cube.excluded]) == [1, 2, 3, 7]
    assert list(cube.band.values[~cube.good_band]) == [1, 2, 3, 7, 12]


@pytest.mark.parametrize("given", ["0-3", "3-1", "1-", "B2", "1-2-3", [1.5], [True, False], "10-13", np.nan])
def test_wrong_band_numbers_are_refused(save_tiff, scene, given):
    with pytest.raises(unmix.UnmixError, match="exclude_bands"):
        unmix.open_cube(save_tiff(scene), exclude_bands=given)


def test_a_request_without_effect_says_so(save_tiff, counts):
    path = save_tiff(counts.astype("u2"))
    with pytest.warns(unmix.UnmixWarning, match="no band in 1340-1460 nm"):
        unmix.open_cube(path, wavelengths=NM, exclude=[(400, 410), (1340, 1460)])
    with pytest.warns(unmix.UnmixWarning, match="-9999, which marks no pixel"):
        unmix.open_cube(path, nodata=-9999)
    with pytest.warns(unmix.UnmixWarning, match="cancel out your `scale`"):
        unmix.open_cube(path, scale=1e-4, white=path)


@pytest.fixture
def frames():
    """Five lines each of a white tile under an uneven lamp, and of the closed shutter."""
    rng = np.random.default_rng(1)
    lamp = np.outer(np.linspace(9000, 12000, 12), np.linspace(0.8, 1, 45))[:, None]
    return (lamp + rng.integers(-20, 20, (12, 5, 45))).astype("i2"), rng.integers(5, 15, (12, 5, 45), "i2")


def test_references_are_averaged_over_lines_for_each_column(tmp_path, save_envi, counts, frames):
    white, dark = frames
    white[3, 2, 9], white[5, :, 11] = -1, 0
    files = {
        "white": save_envi(white, "data ignore value = -1", name="white.raw", interleave="bil"),
        "dark": save_envi(dark, name="dark.raw"),
    }
    top, floor = np.ma.masked_equal(white, -1).mean(1).filled()[:, None], dark.mean(1)[:, None]
    expected = np.where(top > floor, (counts - floor) / (top - floor), np.nan)
    with dask.config.set(scheduler=lambda *args, **options: pytest.fail("pixels were read on opening")):
        cube = unmix.open_cube(save_envi(counts), window=(7, 3, 30, 20), chunks=8, **files)
    assert cube.dtype == np.float32 and set(map(str, files.values())) < set(cube.encoding["files"])
    assert_allclose(cube, expected[:, 3:23, 7:37], atol=1e-6)
    unmix.write_geotiff(cube, tmp_path / "copy.tif")
    assert_array_equal(unmix.open_cube(tmp_path / "copy.tif"), cube)


def test_one_reference_alone_and_flat_references(save_tiff, counts):
    scene = save_tiff(counts)
    white = save_tiff(np.full((12, 2, 1), 4000, "u2"), "white.tif")
    dark = save_tiff(np.zeros((12, 2, 45), "u2"), "dark.tif", nodata=0)
    assert_allclose(unmix.open_cube(scene, white=white, dark=dark), counts / 4000, rtol=1e-6)
    assert_allclose(unmix.open_cube(scene, white=white), counts / 4000, rtol=1e-6)
    assert_allclose(unmix.open_cube(scene, dark=white), counts - 4000)


def test_references_that_do_not_fit(save_tiff, counts, frames):
    scene, white, dark = map(save_tiff, (counts, *frames), ("scene.tif", "white.tif", "dark.tif"))
    with pytest.raises(unmix.UnmixError, match="not swapped"):
        unmix.extract(unmix.open_cube(scene, white=dark, dark=white), 3)
    with pytest.raises(unmix.UnmixError, match=r"has 12 bands and 40 columns, but .* has 12 and 45"):
        unmix.open_cube(scene, white=save_tiff(frames[0][:, :, :40], "cut.tif"))


def test_wavelengths_from_a_numpy_file(tmp_path):
    np.save(tmp_path / "cube.npy", np.random.default_rng(0).random((4, 5, 3)))
    np.save(tmp_path / "centres.npy", [[0.45], [0.55], [0.65]])
    cube = unmix.open_cube(tmp_path / "cube.npy", wavelengths=tmp_path / "centres.npy", band_axis=2)
    assert_allclose(cube.wavelength, [450, 550, 650])
