"""ENVI headers as programs and people write them."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from spectral.io import envi

from unmix import UnmixError
from unmix._files.envi_header import find_data, find_header, read_header

CLEAN = """ENVI
description = {Gelände, gain = 2}
samples = 5
lines = 4
bands = 3
data type = 12
interleave = bil
byte order = 1
wavelength units = Micrometers
wavelength = {0.4174, 0.55,
 0.65}
fwhm = {0.01, 0.01, 0.02}
"""
SAVINGS = {
    **{
        e: CLEAN.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "upper case": CLEAN.upper(),
    "lower case": CLEAN.lower(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n"),
    "title": "Flight 3\n" + CLEAN,
    "comments": CLEAN.replace("\n", "\n; bands = {9\n"),
    "tabs": CLEAN.replace(" ", "\t"),
    "no spaces": CLEAN.replace(" = ", "="),
    "blank values": CLEAN + "header offset =\nbbl = {}\nsensor type =\n",
    "leading commas": CLEAN.replace(",\n", "\n,"),
    "trailing comma": CLEAN.replace("0.65}", "0.65,\n}"),
    "brace below": CLEAN.replace("= {", "=\n{"),
    "stray braces": CLEAN + "{made by a tool}\n",
    "repeated key": CLEAN.replace("samples", "lines = 9\nsamples"),
    "no unit": CLEAN.replace("Micrometers", "Unknown"),
    "micro sign": CLEAN.replace("Micrometers", "µm").encode("cp1252"),
}


@pytest.fixture
def described(tmp_path):
    def described(content):
        (tmp_path / "a.hdr").write_bytes(content if isinstance(content, bytes) else content.encode())
        header = read_header(tmp_path / "a.hdr")
        return header.shape, header.dtype, header.interleave, header.offset, header.wavelengths()

    return described


@pytest.mark.parametrize("saving", SAVINGS)
def test_however_it_is_saved_it_reads_the_same(described, saving):
    *layout, bands = described(SAVINGS[saving])
    assert layout == [(3, 4, 5), np.dtype(">u2"), "bil", 0]
    assert_array_equal(bands, [[417.4, 550, 650], [10, 10, 20]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("NROWS 4\nNCOLS 5\n", "starts with 'NROWS 4'"),
        (CLEAN[:-9], "opens a brace in `fwhm`"),
        (CLEAN.replace("samples = 5", ""), "no `samples`"),
        (CLEAN + "lines = 0", "`lines` = '0'"),
        (CLEAN + "lines = 4.5", "a whole number"),
        (CLEAN + "lines = 1,024", "'1,024' in `lines`"),
        (CLEAN + "bands = 20000", "10,000 bands"),
        (CLEAN + "data type = 6", "real numbers"),
        (CLEAN + "byte order = 2", "`byte order`"),
        (CLEAN + "interleave = tiled", "bsq, bil or bip"),
        (CLEAN + "header offset = -1", "zero or more"),
        (CLEAN + "wavelength = {1, 2}", "2 items in `wavelength`"),
        (CLEAN.replace(".", ","), "decimal commas"),
        (CLEAN.replace(",", ";").replace(".", ","), "decimal commas"),
    ],
)
def test_a_fault_is_named(described, text, cause):
    with pytest.raises(UnmixError, match=cause):
        described(text)


@pytest.mark.filterwarnings("ignore:Parameters with non-lowercase names")
def test_real_headers_agree_with_spectral_python(data):
    paths = sorted(data.glob("*/*.hdr"))
    assert paths
    for path in paths:
        header, peer = read_header(path), envi.read_envi_header(path)
        assert header.shape == tuple(int(peer[key]) for key in ("bands", "lines", "samples")), path
        assert header.offset == int(peer.get("header offset", 0)), path
        assert header.dtype.char == np.dtype(envi.envi_to_dtype[peer["data type"]]).char, path
        if "wavelength" in peer:
            centres = np.array([item for item in peer["wavelength"] if item], float)
            assert_allclose(header.wavelengths()[0], centres * (1000 if centres.max() < 100 else 1))


@pytest.mark.parametrize(
    ("header", "image"),
    [("a.hdr", "a"), ("a.hdr", "a.img"), ("a.bil.hdr", "a.bil"), ("a.HDR", "a.RAW"), ("A.Hdr", "a.dat")],
)
def test_header_and_data_find_each_other(tmp_path, header, image):
    (tmp_path / header).write_text(CLEAN, "utf-8")
    (tmp_path / image).touch()
    assert find_header(tmp_path / image).samefile(tmp_path / header)
    assert find_data(tmp_path / header).samefile(tmp_path / image)


def test_the_data_file_is_never_guessed(tmp_path):
    (tmp_path / "a.hdr").write_text(CLEAN, "utf-8")
    with pytest.raises(UnmixError, match="no data file"):
        find_data(tmp_path / "a.hdr")
    for name in ("a.img", "a.dat"):
        (tmp_path / name).touch()
    with pytest.raises(UnmixError, match=re.escape("could describe a.img or a.dat")):
        find_data(tmp_path / "a.hdr")


def test_values_in_quotes(tmp_path):
    (tmp_path / "a.hdr").write_text('ENVI\nbands = "2"\nwavelength = "{450, 550}"\n')
    assert read_header(tmp_path / "a.hdr").wavelengths()[0].tolist() == [450, 550]
