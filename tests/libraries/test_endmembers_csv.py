"""What `write_endmembers` writes reads back exactly, and stays text in a spreadsheet."""

import csv

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from unmix import UnmixError, UnmixWarning, read_library
from unmix._libraries.formats.endmembers_csv import write_endmembers

AWKWARD = ["=1+1", "<script>", "+a", "-a", "@a", "\ta", "'a", '"', "a,b", "a;b", "a\nb", "a\rb", " a ", ""]
AWKWARD += ["450", "1,234", "nan", "TRUE", "Mar 1", "band", "wavelength_nm", "fwhm", "std", "Total", "水"]
AWKWARD += ["soil", "soil", "soil_std", "sep=;", "# a", "Column 1: a"]
NAMES = st.sampled_from(AWKWARD) | st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=6)
VALUES = st.floats(-900, 1e29) | st.just(np.nan)


@st.composite
def endmembers(draw):
    names, bands = draw(st.lists(NAMES, min_size=1, max_size=4)), draw(st.integers(1, 5))
    coords = {"endmember": np.array(names, object), "band": np.arange(bands) + draw(st.integers(0, 500))}
    for key in draw(st.sets(st.sampled_from(["wavelength", "fwhm"]))):
        coords[key] = ("band", draw(arrays(float, bands, elements=st.floats(0.1, 1e5))))
    values = draw(arrays(float, (len(names), bands), elements=VALUES))
    return xr.DataArray(values, coords, ("endmember", "band"))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("written") / "endmembers.csv"


@settings(max_examples=100)
@given(endmembers())
def test_round_trip(path, written):
    write_endmembers(written, path)
    xr.testing.assert_equal(read_library(path), written)


def test_awkward_names_stay_text_and_read_back(path):
    values = np.random.default_rng(0).random((len(AWKWARD), 3), np.float32)
    write_endmembers(xr.DataArray(values, {"endmember": AWKWARD}, ("endmember", "band")), path)
    with path.open(encoding="utf-8-sig", newline="") as file:
        headings, *rows = csv.reader(file)
    assert all(heading[0].isalpha() or heading[0] == "'" for heading in headings)
    assert_array_equal(np.array(rows, float)[:, 1:].T, values)
    assert list(read_library(path).endmember.values) == AWKWARD


def test_a_value_that_looks_like_fill_is_kept_with_a_warning(path):
    write_endmembers(xr.DataArray([[1.0, -9999.0]], dims=("endmember", "band")), path)
    with pytest.warns(UnmixWarning, match="-9999"):
        assert_array_equal(read_library(path), [[1, -9999]])


def test_a_failed_write_is_named(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(UnmixError, match="Cannot write"):
        write_endmembers(xr.DataArray([[1.0]], dims=("endmember", "band")), tmp_path / "taken")
