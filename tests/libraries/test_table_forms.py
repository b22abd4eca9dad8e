"""Tables with a wavelength column for each spectrum, with named bands, or in percent."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from unmix import UnmixError, UnmixWarning, read_library
from unmix._libraries.matching import resample

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.csv").write_text(text)
        return read_library(tmp_path / "a.csv")

    return read


@pytest.mark.parametrize(
    "head",
    [
        "wavelength,leaf,wavelength.1,soil",
        "leaf_wl,leaf,soil_wl,soil",
        "Wavelength (nm),leaf,again,soil",
        "x,leaf,x,soil",
        "leaf,,soil,\nWavelength (nm),Reflectance,Wavelength (nm),Reflectance",
    ],
)
def test_a_wavelength_column_for_each_spectrum(read, head):
    library = read(f"{head}\n450,.1,450,.4\n550,.2,550,.3\n650,.3,650,.5\n")
    assert library.endmember.values.tolist() == ["leaf", "soil"]
    assert_array_equal(library, [[0.1, 0.2, 0.3], [0.4, 0.3, 0.5]])


@pytest.mark.parametrize(
    "text",
    [
        "a,wavelength,b,wavelength.1\n.1,450,.3,450\n.2,550,.4,550\n",
        ",wavelength,a,wavelength.1,b\n0,450,.1,450,.3\n1,550,.2,550,.4\n",
        "name,450,550\na,.1,.2\nwavelength.1,450,550\nb,.3,.4\n",
        "a,b,band\n.1,.3,red\n.2,.4,nir\n",
        "class,B2,B3\n,-,-\na,.1,.2\nb,.3,.4\n",
        "band,a,b\n,%,%\nred,10,30\nnir,20,40\n",
        ",B1,B2\n450,.1,.3\n550,.2,.4\n",
        "id,B2,B3\n1001,.1,.2\n1002,.3,.4\n",
        "B8,B8A\n.1,.2\n.3,.4\n",
        "a_x,a_y,b_x,b_y\n450,.1,450,.3\n550,.2,550,.4\n",
        "wl,a,wl.1,b\n450,.1,.45,.3\n550,.2,.55,.4\n",
        "name,Green-531,red_edge_band\na,.1,.2\nb,.3,.4\n",
    ],
)
def test_other_arrangements(read, text):
    assert_allclose(read(text), [[0.1, 0.2], [0.3, 0.4]])


@pytest.mark.parametrize("tail", ["", ",,"])
def test_columns_of_other_wavelengths_units_and_lengths(read, tail):
    library = read(f"nm,a,wavelength (µm),b (%)\n400,.1,0.45,20\n500,.2,0.65,40\n600,.3{tail}\n")
    assert_array_equal(library.wavelength, [400, 500, 600, 650])
    assert_allclose(library, [[0.1, 0.2, 0.3, NAN], [NAN, 0.25, 0.35, 0.4]])


@pytest.mark.parametrize(
    "text",
    [
        "wavelength,a,b (%)\n450,.1,30\n550,.2,40\n",
        "band,a,b (%)\n1,.1,30\n2,.2,40\n",
        "wavelength,a_pct,b [percent]\n450,10,30\n550,20,40\n",
        "wavelength,a,b\nnm,fraction,%\n450,.1,30\n550,.2,40\n",
        "Reflectance in %\nwavelength,a,b\n450,10,30\n550,20,40\n",
        "name,unit,450,550\na,fraction,.1,.2\nb,%,30,40\n",
        "wavelength,a (%),b (%)\n450,10%,30%\n550,20%,40%\n",
        "wavelength,clay 20%,sand 80 %\n450,.1,.3\n550,.2,.4\n",
        "wavelength,iron 5 wt%,percent cover\n450,.1,.3\n550,.2,.4\n",
        "wavelength,a,percent reflectance of b\n450,.1,30\n550,.2,40\n",
        "wavelength,plot1 %,% Reflectance\n450,10,30\n550,20,40\n",
        "name,cover,450,550\na,20%,.1,.2\nb,80%,.3,.4\n",
    ],
)
def test_declared_percent(read, text):
    assert_allclose(read(text), [[0.1, 0.2], [0.3, 0.4]])


def test_titles_name_the_columns_that_have_only_a_unit(read):
    library = read("leaf,,soil,\nnm,%,nm,%\n400,5,400,20\n500,9,500,25\n600,7,600,30\n")
    assert list(library.endmember.values) == ["leaf", "soil"]
    assert_allclose(library, [[0.05, 0.09, 0.07], [0.2, 0.25, 0.3]])


def test_fractions_under_a_heading_that_says_percent(read):
    with pytest.warns(UnmixWarning, match="says percent"):
        assert_array_equal(read("wavelength,Reflectance (%)\n450,.1\n550,.2\n"), [[0.1, 0.2]])


def test_scales_that_a_table_mixes_without_saying_so_are_told(read):
    with pytest.warns(UnmixWarning, match="'a' reaches 0.2 and 'b' reaches 40"):
        assert_array_equal(read("wavelength,a,b\n450,.1,30\n550,.2,40\n"), [[0.1, 0.2], [30, 40]])
    assert_array_equal(read("wavelength,water,soil\n450,1.4,30\n550,1,40\n"), [[1.4, 1], [30, 40]])


@pytest.mark.parametrize("others", ["SD,error", "Rad. (Ref.),Rad. (Target)", "reference,target"])
def test_what_stands_beside_a_lone_reflectance_is_no_spectrum(read, others):
    assert_array_equal(read(f"Wavelength,{others},Reflectance\n450,9,1,.1\n550,9,2,.2\n"), [[0.1, 0.2]])


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4, 5), (0, 3, 1, 4, 2, 5)])
def test_a_table_in_long_form(read, order):
    rows = ["g,a,400,10,1", "g,a,500,20,1", "g,a,600,30,1", "s,b,400,60,1", "s,b,500,50,1", "s,b,700,30,1"]
    library = read("class,sample,wavelength,reflectance (%),std\n" + "\n".join(rows[k] for k in order))
    assert library.endmember.values.tolist() == ["a", "b"] and library["class"].values.tolist() == ["g", "s"]
    assert_array_equal(library.wavelength, [400, 500, 600, 700])
    assert_allclose(library, [[0.1, 0.2, 0.3, NAN], [0.6, 0.5, 0.4, 0.3]])


def test_a_column_of_detectors_does_not_split_a_spectrum(read):
    library = read("wavelength,leaf,detector\n400,.1,vnir\n1000,.2,vnir\n990,.3,swir\n2000,.4,swir\n")
    assert_array_equal(library, [[0.1, 0.2, 0.3, 0.4]])


def test_bands_that_are_not_numbered_by_wavelength(read):
    library = read("band,wavelength,leaf\nB1,645,.05\nB2,858,.5\nB3,469,.03\nB4,555,.1\n")
    assert_array_equal(library, [[0.05, 0.5, 0.03, 0.1]])
    assert_array_equal(library.wavelength, [645, 858, 469, 555])


def test_a_table_from_earth_engine_is_named_by_its_classes(read):
    library = read("system:index,B11,B2,class,.geo\n0_0,.1,.2,a,{}\n1_0,.3,.4,b,{}\n")
    assert library.endmember.values.tolist() == ["a", "b"]


def bands(*names):
    return xr.DataArray(np.zeros(len(names)), {"band_name": ("band", list(names))}, "band")


@pytest.mark.parametrize(
    ("names", "scene"),
    [
        ("B2 B3 B4 B8", "B04 B03 B02 B08"),
        ("B2 B3 B4 B8A", "SR_B4 SR_B3 SR_B2 SR_B8A"),
        ("Blue(B2) Green(B3) Red(B4) NIR(B8)", "B4 B3 B2 B8"),
        ("b1 b2 b3 b4", "B3 B2 B1 B4"),
        ("Blue Green Red NIR", "red green blue nir"),
    ],
)
def test_named_bands_match_by_name(read, names, scene):
    names = names.split()
    in_rows = f"class,{','.join(names)}\nleaf,.1,.2,.3,.4\nsoil,.5,.6,.7,.8\n"
    in_columns = "band,leaf,soil\n" + "".join(f"{name},.{k + 1},.{k + 5}\n" for k, name in enumerate(names))
    for library in map(read, (in_rows, in_columns)):
        assert library.endmember.values.tolist() == ["leaf", "soil"]
        found = resample(library, bands(*scene.split(), "B12"))
        assert_array_equal(found, [[0.3, 0.2, 0.1, 0.4, NAN], [0.7, 0.6, 0.5, 0.8, NAN]])


@pytest.mark.parametrize("names", ["b1,b2,b3", "blue,green,red"])
def test_names_that_tell_nothing_match_by_position_with_a_warning(read, names):
    library = read(f"name,{names}\na,.1,.2,.3\nb,.4,.5,.6\n")
    with pytest.warns(UnmixWarning, match="in that order"):
        assert_array_equal(resample(library, bands("B2", "B3", "B4")), library)
    with pytest.raises(UnmixError, match="Name the bands alike"):
        resample(library, bands("B3", "B4", "B5", "B6"))


@pytest.mark.parametrize(
    "text",
    [
        "wavelength,red,blue\n450,.1,.3\n550,.2,.4\n",
        "w,red,blue,note\n450,.1,.3,a\n550,.2,.4,b\n",
        "red,blue\n.1,.3\n.2,.4\n",
    ],
)
def test_materials_may_be_named_like_bands(read, text):
    assert read(text).endmember.values.tolist() == ["red", "blue"]


def test_wavelengths_in_the_names_of_bands(read):
    library = read("name,B2 (490 nm),B3 (560 nm)\na,.1,.2\nb,.3,.4\n")
    assert_array_equal(library.wavelength, [490, 560])


@pytest.mark.filterwarnings("ignore::unmix.UnmixWarning")
@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("wavelength,a,wavelength.1,b (%)", "{nm},{a},{nm},{percent}"),
        ("name,wavelength,reflectance", "a,{nm},{a}\nb,{nm},{b}"),
        ("band,wavelength,a,b", "B{k},{nm},{a},{b}"),
    ],
)
def test_a_damaged_table_is_refused_or_right_in_its_other_cells(read, head, row):
    rng = np.random.default_rng(0)
    values = rng.integers(11, 60, (2, 12))
    lines = (
        row.format(k=k + 1, nm=400 + 100 * k, a=a / 100, b=b / 100, percent=b)
        for k, (a, b) in enumerate(values.T)
    )
    body, refused = "\n".join(lines), 0
    for at in rng.integers(len(body), size=80):
        piece = rng.choice(["", "x", ",", "\n", '"', "e999", "-", "9" * 30])
        try:
            library = read(f"{head}\n{body[:at]}{piece}{body[at + 1 :]}\n")
        except UnmixError as error:
            assert "a.csv" in str(error)
            refused += 1
            continue
        for name, expected in zip("ab", values / 100, strict=True):
            (found,) = (own for own in library if own.endmember.item().removesuffix(" (%)") == name)
            at_nm = dict(zip(found.wavelength.values, found.values, strict=True))
            right = np.isclose([at_nm.get(400 + 100 * k, NAN) for k in range(12)], expected)
            assert right.sum() >= 10, (at, piece)
    assert 10 < refused < 80
