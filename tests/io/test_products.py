"""EnMAP, NEON, PRISMA, MATLAB and NumPy scenes."""

import pickle
import shutil
import zipfile
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import rasterio
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from unmix import UnmixError, open_cube

STORED = np.random.default_rng(0).integers(1, 9000, (4, 5, 7)).astype("i2")
GRID = Affine(30, 0, 380_000, 0, -30, 5_820_000)
ENMAP_ZIP = "enmap/enmap_L2A_gtif_qualification.zip"


def assert_scene(path, expected, **options):
    """Compare all values, read in uneven chunks by a reader that was pickled."""
    chunks = (expected.shape[1] // 2 + 1, expected.shape[2] // 3 + 1)
    cube = pickle.loads(pickle.dumps(open_cube(path, chunks=chunks, **options)))
    assert_allclose(cube, expected, rtol=1e-6, atol=1e-7)
    return cube


def assert_grid(cube, epsg, transform):
    assert rasterio.CRS.from_wkt(cube.spatial_ref.crs_wkt).to_epsg() == epsg
    assert_allclose(np.array(cube.spatial_ref.GeoTransform.split(), float), transform.to_gdal())


def write_enmap(folder, stored=STORED, xml=None, image="TIF", scale=1):
    band = (
        '<bandID number="{0}"><wavelengthCenterOfBand>{0}00.5</wavelengthCenterOfBand><FWHMOfBand>{0}'
        "</FWHMOfBand><GainOfBand>0.0001</GainOfBand><OffsetOfBand>0</OffsetOfBand></bandID>"
    )
    bands = "".join(map(band.format, range(4, 8)))
    xml = xml or f"<x><specific><bandCharacterisation>{bands}</bandCharacterisation></specific></x>".encode()
    folder.mkdir()
    (folder / "E-METADATA.XML").write_bytes(xml)
    path, driver = folder / f"E-SPECTRAL_IMAGE.{image}", "GTiff" if image == "TIF" else "ENVI"
    with rasterio.open(path, "w", driver, *stored.shape[::-1], "EPSG:32633", GRID, stored.dtype) as file:
        file.write(stored)
        if scale != 1:
            file.scales = [scale] * len(stored)
    return folder


@pytest.mark.parametrize(
    ("image", "named"),
    [
        *(("TIF", named) for named in ("p/E-SPECTRAL_IMAGE.TIF", "p/E-METADATA.XML", "p", "p.zip")),
        *(("BSQ", named) for named in ("p/E-SPECTRAL_IMAGE.BSQ", "p/E-SPECTRAL_IMAGE.hdr", "p", "p.zip")),
    ],
)
def test_enmap_by_any_of_its_names(tmp_path, image, named):
    stored = STORED.copy()
    stored[:, 0, 0] = -32768
    write_enmap(tmp_path / "p", stored, image=image)
    shutil.make_archive(tmp_path / "p", "zip", tmp_path, "p")
    cube = assert_scene(tmp_path / named, np.where(stored < 0, np.nan, stored / 1e4))
    assert_array_equal([cube.wavelength, cube.fwhm], [[400.5, 500.5, 600.5, 700.5], [4, 5, 6, 7]])
    assert_grid(cube, 32633, GRID)


@pytest.mark.parametrize("options", [{"scale": 1e-4}, {"stored": STORED / 1e4}])
def test_enmap_gain_is_not_applied_twice(tmp_path, options):
    assert_scene(write_enmap(tmp_path / "p", **options), STORED / 1e4)


def test_enmap_with_real_metadata(data, tmp_path):
    with zipfile.ZipFile(data / ENMAP_ZIP) as archive:
        xml = archive.read(next(name for name in archive.namelist() if name.endswith("METADATA.XML")))
    centres = [float(item.text) for item in ElementTree.fromstring(xml).iter("wavelengthCenterOfBand")]
    stored = np.resize(STORED, (len(centres), 5, 7))
    stored[:, 0] = 0
    cube = assert_scene(write_enmap(tmp_path / "p", stored, xml), np.where(stored, stored / 1e4, np.nan))
    assert_array_equal(cube.wavelength, centres)


def test_the_real_enmap_zip_is_refused_for_its_empty_image(data):
    with pytest.raises(UnmixError, match=r"SPECTRAL_IMAGE.TIF, is empty \(0 bytes\)"):
        open_cube(data / ENMAP_ZIP)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stored": STORED[:3]}, "describes 4 bands, but its image has 3"),
        ({"xml": b"<x><specific>"}, "as EnMAP metadata"),
        ({"xml": b'<!DOCTYPE x [<!ENTITY a "b">]><x>&a;</x>'}, "EntitiesForbidden"),
        ({"xml": b"<x/>"}, "not EnMAP metadata"),
        ({"image": "PNG"}, "no `-SPECTRAL_IMAGE` file"),
    ],
)
def test_a_faulty_enmap_product(tmp_path, options, cause):
    with pytest.raises(UnmixError, match=cause):
        open_cube(write_enmap(tmp_path / "p", **options))


def test_real_neon(data):
    with h5py.File(data / "neon/ex.h5") as file:
        stored = file["SJER/Reflectance/Reflectance_Data"][()].transpose(2, 0, 1)
        centres = file["SJER/Reflectance/Metadata/Spectral_Data/Wavelength"][()]
    cube = assert_scene(data / "neon/ex.h5", np.where(stored == -9999, np.nan, stored / 1e4))
    assert_allclose(cube.wavelength, centres)
    assert_grid(cube, 32611, Affine(1, 0, 257_000, 0, -1, 4_112_000))
    # Only the water-vapour bands saturate.
    assert stored[cube.good_band].max() < 10_000 < stored.max()


def test_neon_with_its_own_bad_bands_and_fill(data, tmp_path):
    path = shutil.copyfile(data / "neon/ex.h5", tmp_path / "neon.h5")
    with h5py.File(path, "r+") as file:
        file["SJER/Reflectance"].attrs["Band_Window_1_Nanometers"] = [500, 600]
        file["SJER/Reflectance/Reflectance_Data"][2, 3] = -9999
    cube = open_cube(path)
    assert_array_equal(cube.good_band, abs(cube.wavelength - 550) > 50)
    assert np.argwhere(np.isnan(cube.values[50])).tolist() == [[2, 3]]


def test_truncated_hdf5(data, tmp_path):
    (tmp_path / "neon.h5").write_bytes((data / "neon/ex.h5").read_bytes()[:400_000])
    with pytest.raises(UnmixError, match="incomplete"):
        open_cube(tmp_path / "neon.h5")


def write_prisma(path, stored, level="L2D"):
    """Store four ascending bands as two descending cubes, each with an unused slot."""
    with h5py.File(path, "w") as file:
        fields = file.create_group(f"HDFEOS/SWATHS/PRS_{level}_HCO/Data Fields")
        fields["VNIR_Cube"] = np.stack([0 * stored[0], stored[1], stored[0]], axis=1).astype("u2")
        fields["SWIR_Cube"] = np.stack([stored[3], stored[2], 0 * stored[0]], axis=1).astype("u2")
        file.attrs.update(List_Cw_Vnir=[0, 900, 500], List_Cw_Swir=[2200, 1600, 0], Epsg_Code=32633)
        file.attrs.update(List_Fwhm_Vnir=[0, 11, 10], List_Fwhm_Swir=[13, 12, 0])
        file.attrs.update(L2ScaleVnirMin=0, L2ScaleVnirMax=1, L2ScaleSwirMin=0.1, L2ScaleSwirMax=0.6)
        file.attrs.update(Product_ULcorner_easting=380_015, Product_ULcorner_northing=5_819_985)
    return path


def test_prisma(tmp_path):
    stored = STORED.copy()
    stored[:, 1, 2] = 0
    expected = np.where(stored, np.r_[stored[:2] / 65535, 0.1 + 0.5 * stored[2:] / 65535], np.nan)
    cube = assert_scene(write_prisma(tmp_path / "a.he5", stored), expected)
    assert_array_equal([cube.wavelength, cube.fwhm], [[500, 900, 1600, 2200], [10, 11, 12, 13]])
    assert_grid(cube, 32633, GRID)


def test_prisma_of_another_level_or_without_a_part(tmp_path):
    with pytest.raises(UnmixError, match="PRISMA L2C product"):
        open_cube(write_prisma(tmp_path / "a.he5", STORED, "L2C"))
    with h5py.File(write_prisma(tmp_path / "b.he5", STORED), "r+") as file:
        del file.attrs["L2ScaleSwirMax"]
    with pytest.raises(UnmixError, match=r"lacks a part.*L2ScaleSwirMax"):
        open_cube(tmp_path / "b.he5")


@pytest.mark.parametrize(
    ("name", "variable", "side"), [("samson/Samson.mat", "V", 95), ("jasper/jasperRidge2_R198.mat", "Y", 100)]
)
def test_real_benchmarks(data, name, variable, side):
    assert_scene(data / name, loadmat(data / name)[variable].reshape(-1, side, side, order="F"))


def save_mat_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = np.atleast_2d(values).T.astype(float)


@pytest.mark.parametrize("save", [savemat, save_mat_73])
@pytest.mark.parametrize("layout", ["cube", "bands first", "pixels first"])
def test_mat_layouts(tmp_path, save, layout):
    matrix = STORED.reshape(4, -1, order="F")
    scene = {"cube": STORED.transpose(1, 2, 0), "bands first": matrix, "pixels first": matrix.T}[layout]
    save(tmp_path / "a.mat", {"Y": scene, "nRow": 5, "nCol": 7, "wavelength": [0.4, 0.5, 0.6, 0.7]})
    assert_array_equal(assert_scene(tmp_path / "a.mat", STORED).wavelength, [400, 500, 600, 700])


def test_a_mat_file_with_two_scenes_needs_a_choice(tmp_path):
    savemat(tmp_path / "a.mat", {"raw": STORED.T, "clean": STORED.transpose(1, 2, 0)})
    with pytest.raises(UnmixError, match="more than one scene: raw, clean"):
        open_cube(tmp_path / "a.mat")
    assert_scene(tmp_path / "a.mat", STORED, variable="clean")


def test_a_reference_is_not_a_scene(data):
    with pytest.raises(UnmixError, match="reference spectra, not a scene"):
        open_cube(data / "jasper/Jasper_GT.mat")


@pytest.mark.parametrize(("dtype", "order"), [("<i2", "C"), (">f4", "C"), ("<f8", "F")])
def test_npy(tmp_path, dtype, order):
    np.save(tmp_path / "a.npy", STORED.transpose(1, 2, 0).astype(dtype, order))
    assert_scene(tmp_path / "a.npy", STORED)


@pytest.mark.parametrize(
    ("array", "cause"),
    [(STORED[0], r"shape \(5, 7\)"), (STORED * 1j, "complex"), (STORED.astype(object), "never unpickled")],
)
def test_an_npy_file_that_is_no_scene(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(UnmixError, match=cause):
        open_cube(tmp_path / "a.npy")
