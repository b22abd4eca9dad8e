"""Each real library against a read by another program."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat
from spectral.io import envi

from unmix import UnmixError, read_library


@pytest.mark.parametrize(("name", "count"), [("HS_library", 7), ("SVC", 6)])
def test_envi_plot_files(data, name, count):
    path = data / "hysu" / f"DLR_HySU_{name}_ASCII.txt"
    library, table = read_library(path), np.loadtxt(path, skiprows=count + 2)
    assert library.dims == ("endmember", "band")
    assert_array_equal(library, table[:, 1:].T)
    assert_allclose(library.wavelength, 1000 * table[:, 0])
    lines = path.read_text().splitlines()[2 : count + 2]
    assert list(library.endmember.values) == [line.split(": ", 1)[1].split("~~")[0] for line in lines]


@pytest.mark.parametrize("suffix", [".sli", ".hdr", ".csv"])
def test_berlin_with_its_classes_by_any_of_its_files(data, suffix):
    stem = data / "libraries" / "library_berlin"
    library, peer = read_library(stem.with_suffix(suffix)), envi.open(f"{stem}.hdr", f"{stem}.sli")
    assert_array_equal(library, peer.spectra)
    assert list(library.endmember.values) == peer.names
    assert_allclose(library.wavelength, 1000 * np.array(peer.bands.centers))
    assert_allclose(library.fwhm, 1000 * np.array(peer.bands.bandwidths))
    classes = pd.read_csv(f"{stem}.csv")
    for level in ("level_1", "level_2", "level_3"):
        assert list(library[level].values) == list(classes[level].str.strip())


def test_splib06_has_nan_for_fill_and_keeps_repeated_names(data):
    stem = data / "libraries" / "s06av95a_envi"
    library, peer = read_library(f"{stem}.sli"), envi.open(f"{stem}.hdr", f"{stem}.sli")
    assert_array_equal(library, np.where(peer.spectra < -1e30, np.nan, peer.spectra))
    assert_allclose(library.wavelength, 1000 * np.array(peer.bands.centers))
    assert list(library.endmember.values) == peer.names
    assert len(set(peer.names)) < len(peer.names)


def test_usgs_1995_loses_its_three_columns_that_are_not_spectra(data):
    path = data / "libraries" / "USGS_1995_Library.mat"
    library, peer = read_library(path), loadmat(path)
    assert_array_equal(library, peer["datalib"][:, 3:].T)
    assert_allclose([library.wavelength, library.fwhm], 1000 * peer["datalib"][:, :2].T)
    names = [bytes(row.astype("u1")).decode().strip() for row in peer["names"][3:]]
    assert list(library.endmember.values) == names


def test_csv_with_one_spectrum_a_row(data):
    path = data / "libraries" / "basic_endmember_library.csv"
    library, peer = read_library(path), pd.read_csv(path, index_col=0)
    assert_allclose(library, peer, rtol=1e-12)
    assert_array_equal(library.wavelength, peer.columns.astype(float))
    assert list(library.endmember.values) == list(library.Class.values) == list(peer.index)


@pytest.mark.parametrize("name", ["samson/Samson_GT.mat", "jasper/Jasper_GT.mat"])
def test_benchmark_references(data, name):
    library, peer = read_library(data / name), loadmat(data / name, squeeze_me=True)
    assert_array_equal(library, peer["M"].T)
    assert list(library.endmember.values) == list(peer["cood"])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("hysu/Full.tif", "image"),
        ("envi/toy.hdr", "describes an image"),
        ("neon/ex.h5", "HDF5"),
        ("samson/Samson.mat", "`V`"),
        ("enmap/enmap_L2A_gtif_qualification.zip", "archive"),
        ("enmap", "folder with no spectra"),
        ("libraries/absent.csv", "does not exist"),
    ],
)
def test_what_is_not_a_library_is_refused_for_what_it_is(data, name, cause):
    with pytest.raises(UnmixError, match=cause):
        read_library(data / name)
