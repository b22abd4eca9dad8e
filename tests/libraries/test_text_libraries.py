"""Libraries in text, as people and spreadsheets save them."""

import re
import unicodedata

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from unmix import UnmixError, UnmixWarning, read_library

NAMES, WAVELENGTH = ["grass", "dry soil", "water"], [450.5, 550.25, 650, 860.75]
VALUES = [[0.031, 0.094, 0.04, 0.48], [0.125, 0.25, 0.3, 0.375], [0.05, 0.042, 0.02, 0.004]]


def joined(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


COLUMNS = joined([["wavelength", *NAMES], *zip(WAVELENGTH, *VALUES, strict=True)])
LAYOUTS = {
    "columns": COLUMNS,
    "rows": joined([["name", *WAVELENGTH], *([n, *v] for n, v in zip(NAMES, VALUES, strict=True))]),
    "ours": joined([["band", "wavelength_nm", *NAMES], *zip(range(1, 5), WAVELENGTH, *VALUES, strict=True)]),
}
SAVINGS = {
    "clean": str.encode,
    **{e: lambda t, e=e: t.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "tabs": lambda t: t.replace(",", "\t"),
    "semicolons": lambda t: t.replace(",", ";"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda t: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', t),
    "sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "all quoted": lambda t: re.sub(r"[^,\n]+", r'"\g<0>"', t),
    "padded": lambda t: t.replace(",", " , "),
    "title": lambda t: "Field campaign 2021\n\n" + t,
    "title with cells": lambda t: "Field campaign,,,\n" + t,
    "title in a code page": lambda t: ("Gelände, März\n" + t).encode("cp1252"),
    "blank rows": lambda t: "\n" + t.replace("\n", "\n\n,,,\n"),
    "trailing separators": lambda t: t.replace("\n", ",,\n"),
    "footnote": lambda t: t + "\nMeasured at noon\n",
    "upper case": lambda t: re.sub("wavelength(_nm)?|name|band", lambda m: m[0].upper(), t),
    "ctrl-z": lambda t: t + "\x1a",
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "library.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_library(path)

    return read


def assert_clean(library, names=NAMES):
    assert list(library.endmember.values) == names
    assert_array_equal(library.wavelength, WAVELENGTH)
    assert_array_equal(library, VALUES)


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_however_it_is_saved_it_reads_the_same(read, layout, saving):
    assert_clean(read(SAVINGS[saving](LAYOUTS[layout])))


@pytest.mark.parametrize("saving", ["clean", "utf-8-sig", "utf-16", "crlf", "cr"])
@pytest.mark.parametrize("mark", ".,")
def test_envi_plot_file(read, saving, mark):
    heads = "".join(f"Column {k}: {name}~~{k}\n" for k, name in enumerate(NAMES, 2))
    body = COLUMNS.split("\n", 1)[1].replace(",", "   ").replace(".", mark)
    assert_clean(read(SAVINGS[saving](f"ENVI ASCII Plot File\nColumn 1: Wavelength\n{heads}{body}")))


@pytest.mark.parametrize(("heading", "per_nm"), [("Wavelength (µm)", 1e-3), ("wl", 1e-3), ("λ [Å]", 10)])
def test_wavelengths_come_out_in_nanometres(read, heading, per_nm):
    centres = np.round(np.multiply(WAVELENGTH, per_nm), 8)
    assert_clean(read(joined([[heading, *NAMES], *zip(centres, *VALUES, strict=True)])))


@pytest.mark.parametrize("form", ["{} nm", "X{}", "wl_{}"])
def test_wavelengths_in_worded_headings(read, form):
    rows = ([name, *values] for name, values in zip(NAMES, VALUES, strict=True))
    assert_clean(read(joined([["name", *map(form.format, WAVELENGTH)], *rows])))


@pytest.mark.parametrize("heading", ["", "index"])
@pytest.mark.parametrize("index", [(0, 1, 2, 3), (3, 4, 5, 9)])
def test_the_index_of_a_data_frame_is_no_spectrum(read, heading, index):
    assert_clean(
        read(joined([[heading, "wavelength", *NAMES], *zip(index, WAVELENGTH, *VALUES, strict=True)]))
    )


def test_widths_flags_and_error_bars_are_no_spectra(read):
    library = read("wavelength,fwhm,bbl,soil,soil_std\n450,8,1,.1,.01\n550,9,0,.2,.01\n650,10,1,.3,.02\n")
    assert list(library.endmember.values) == ["soil"]
    assert_array_equal(library.fwhm, [8, 9, 10])
    assert_array_equal(library, [[0.1, np.nan, 0.3]])


@pytest.mark.parametrize("name", ["Channel", "band", "WL", "wave"])
@pytest.mark.parametrize("layout", ["columns", "rows"])
def test_a_material_may_be_named_like_an_axis(read, layout, name):
    assert_clean(read(LAYOUTS[layout].replace("grass", name)), [name, *NAMES[1:]])


@pytest.mark.parametrize("with_heading", [0, 1])
def test_a_row_of_totals_is_no_spectrum(read, with_heading):
    totals = np.sum(VALUES, axis=0) + with_heading * np.array(WAVELENGTH)
    assert_clean(read(LAYOUTS["rows"] + joined([["Total", *totals]])))


def test_label_columns_become_coordinates(read):
    accents = [unicodedata.normalize(form, "forêt") for form in ("NFC", "NFD")]
    library = read("name,x,450,550,650,class\na,7,.1,.2,.3,{}\nb,8,.3,.2,.1,{}\n".format(*accents))
    assert_array_equal(library, [[0.1, 0.2, 0.3], [0.3, 0.2, 0.1]])
    assert list(library["class"].values) == [accents[0]] * 2
    assert list(library.x_label.values) == ["7", "8"]


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "-9999", "-1.23e34"])
def test_missing_values(read, cell):
    assert_array_equal(read(COLUMNS.replace("0.094", cell))[0], [0.031, np.nan, 0.04, 0.48])


@pytest.mark.parametrize("text", ["a,b\n.1,.2\n.3,.2\n.2,.5\n", "a,.1,.3,.2\nb,.2,.2,.5\n"])
def test_spectra_without_wavelengths(read, text):
    library = read(text)
    assert "wavelength" not in library.coords
    assert_array_equal(library, [[0.1, 0.3, 0.2], [0.2, 0.2, 0.5]])


def test_a_guess_at_the_code_page_is_told(read):
    with pytest.warns(UnmixWarning, match="Windows-1252.*'Gewässer'"):
        library = read(COLUMNS.replace("water", "Gewässer").encode("cp1252"))
    assert_clean(library, [*NAMES[:2], "Gewässer"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("wavelength,grass\n", "no column of numbers"),
        (b"\x01\x00\x02\x03" * 9 + b"\x01", "binary data"),
        (COLUMNS.replace("0.094", "#DIV/0!"), "'#DIV/0!' on line 3"),
        (COLUMNS.replace("0.094", "0.09.4"), "'0.09.4' on line 3"),
        (COLUMNS.replace("550.25", ""), "blank cell on line 3"),
        (COLUMNS.replace("450.5", "-450.5"), "wavelength of -450.5"),
        (COLUMNS.replace("0.094", "0,094"), "5 cells on line 3"),
        (COLUMNS.replace("550.25", '"550.25'), "quote on line 3"),
        ("Data from a probe Time (sec): 1.0E-1\nN", "no spectra"),
        (COLUMNS[:-13], "2 cells on line 5"),
        (COLUMNS.replace("dry soil", ""), "no name"),
        (LAYOUTS["rows"].replace("450.5", "45O.5"), "'45O.5' on line 1"),
        ("wavelength;a\n450;1.234\n550;234\n", "'1.234' on line 2.*thousands"),
        ("wavelength,wavelength,a\n450,460,.2\n550,560,.2\n", "two different sets"),
        ("wavelength,value\n450,.1\n550,.2\n450,.3\n550,.4\n", "stacked in one column"),
        (".3,.1,.2\n.1,.4,.2\n.5,.2,.3\n", "which of its numbers are wavelengths"),
        ("ENVI ASCII Plot File\nColumn 1: Wavelength\nColumn 2: a\n450 .1\n550\n", "1 values on line 5"),
    ],
)
def test_a_fault_is_named_in_one_line(read, text, cause):
    with pytest.raises(UnmixError, match=cause) as caught:
        read(text)
    assert "\n" not in str(caught.value)


def test_a_url_is_refused_without_its_credentials():
    with pytest.raises(UnmixError, match="Download it") as caught:
        read_library("https://ann:secret@127.0.0.1/library.csv?token=secret")
    assert "secret" not in str(caught.value)
