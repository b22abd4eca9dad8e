"""ENVI spectral libraries and the classes beside them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from unmix import UnmixError, UnmixWarning, read_library

VALUES = np.array([[100, 200, 300, 400], [900, 700, 500, 300], [50, 60, 40, 20]])
HEADER = """ENVI
samples = 4
lines = 3
bands = 1
file type = ENVI Spectral Library
data type = 2
wavelength = {0.45, 0.55, 0.65, 0.86}
spectra names = {oak, tile - red, lake}
"""
CLASSES = 'name,class\noak,green\n"tile, red",built\nlake,wet\n'


@pytest.fixture
def read(tmp_path):
    def read(entries="", raw=None, classes=None, named="lib.sli"):
        (tmp_path / "lib.hdr").write_text(HEADER + entries)
        (tmp_path / "lib.sli").write_bytes(VALUES.astype("<i2").tobytes() if raw is None else raw)
        if classes:
            (tmp_path / "lib.csv").write_bytes(classes if isinstance(classes, bytes) else classes.encode())
        return read_library(tmp_path / named)

    return read


@pytest.mark.parametrize(
    ("entries", "dtype", "offset"),
    [("", "<i2", 0), ("byte order = 1", ">i2", 0), ("data type = 4\nheader offset = 7", "<f4", 7)],
)
def test_storage(read, entries, dtype, offset):
    library = read(entries, b"x" * offset + VALUES.astype(dtype).tobytes())
    assert_array_equal(library, VALUES)
    assert_array_equal(library.wavelength, [450, 550, 650, 860])


def test_scale_nodata_and_bad_bands(read):
    expected = np.where(VALUES == 700, np.nan, VALUES / 1000)
    expected[:, 2] = np.nan
    entries = "reflectance scale factor = 1000\ndata ignore value = 700\nbbl = {1.0, 1.0, 0.0, 1.0}"
    assert_array_equal(read(entries), expected)


def test_a_row_of_wavelengths_is_no_spectrum_but_a_channel_is(read):
    library = read("spectra names = {Wavelengths in microns, oak, channel}")
    assert list(library.endmember.values) == ["oak", "channel"]
    assert_array_equal(library, VALUES[1:])


@pytest.mark.parametrize(
    "classes",
    [
        CLASSES,
        CLASSES.encode("utf-16"),
        "Classes of 2021\n\n" + CLASSES,
        "class;NAME\nwet;Lake\n\ngreen;Oak\nbuilt;Tile, red\nbare;Sand\n",
        "class\ngreen\nbuilt\nwet\n",
    ],
)
def test_classes_follow_their_spectra(read, classes):
    assert list(read(classes=classes)["class"].values) == ["green", "built", "wet"]


def test_classes_that_lack_a_spectrum_are_never_misassigned(read):
    classes = CLASSES.replace("oak", "elm")
    with pytest.warns(UnmixWarning, match="no row for the spectrum 'oak'"):
        assert "class" not in read(classes=classes).coords
    with pytest.raises(UnmixError, match="no row for the spectrum 'oak'"):
        read(classes=classes, named="lib.csv")


def test_a_text_export_beside_a_library_is_a_library_of_its_own(read):
    export = "wavelength,a\n450,1\n550,2\n650,4\n860,3\n"
    assert set(read(classes=export).coords) == {"endmember", "wavelength"}
    assert_array_equal(read(classes=export, named="lib.csv"), [[1, 2, 4, 3]])


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ("data type = 4", "holds 24 bytes, but .* describes 48"),
        ("data type = 1", "holds 24 bytes, but .* describes only 12"),
        ("spectra names = {oak, lake}", "2 items in `spectra names`"),
        ("wavelength = {0,45, 0,55, 0,65, 0,86}", "decimal commas"),
        ("reflectance scale factor = -1", "must be positive"),
    ],
)
def test_a_header_that_does_not_fit(read, entries, cause):
    with pytest.raises(UnmixError, match=cause):
        read(entries)


def test_a_library_without_its_header(tmp_path):
    (tmp_path / "lib.sli").write_bytes(bytes(24))
    with pytest.raises(UnmixError, match=r"needs lib\.hdr"):
        read_library(tmp_path / "lib.sli")
