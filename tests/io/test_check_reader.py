"""check_reader passes a sound reader, and names the rule that each faulty one breaks."""

import re
import threading
from functools import partial

import numpy as np
import pytest
from affine import Affine

import unmix
from unmix.testing import check_reader

STORED = np.arange(3 * 8 * 9, dtype="u2").reshape(3, 8, 9)
GRID = Affine(2, 0, 400_000, 0, -2, 5_800_000)


def window(rows, cols, lock=None):
    return STORED[:, rows, cols].copy()


def from_the_top(rows, cols):
    return window(slice(0, rows.stop - rows.start), cols)


def reader(suffix=".cam", declared=".cam", **fields):
    sound = {"shape": STORED.shape, "dtype": "u2", "read": window, "wavelength": [450, 550, 800]}
    sound |= {"crs": "EPSG:32633", "transform": GRID, "nodata": 65535}
    return unmix.reads(declared)(
        lambda path: unmix.Raster(**sound | fields) if path.endswith(suffix) else None
    )


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.cam").touch()
    return tmp_path / "a.cam"


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ("description", {"transform": GRID.to_gdal()}),
        ("description", {"wavelength": [450, 550]}),
        ("declining", {"suffix": ""}),
        ("windows", {"read": from_the_top}),
        ("windows", {"read": lambda rows, cols: window(rows, cols) / 1e4}),
        ("pickling", {"read": partial(window, lock=threading.Lock())}),
        ("wavelengths", {"wavelength": [0.45, 0.55, 0.8]}),
        ("wavelengths", {"fwhm": 0.01}),
        ("grid", {"crs": "EPSG:4326"}),
        ("grid", {"transform": None}),
        ("nodata", {"nodata": -9999}),
        ("files", {"files": ("absent.json",)}),
        ("declaration", {"declared": ".raw"}),
    ],
)
def test_one_fault_breaks_one_rule(path, rule, fault):
    check_reader(reader(), path)
    with pytest.raises(AssertionError) as caught:
        check_reader(reader(**fault), path)
    assert re.findall(r"^- (\w+):", str(caught.value), re.MULTILINE) == [rule]
