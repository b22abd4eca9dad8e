"""The sample files are what their script makes, and the scene is a mixture of its truth."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from unmix import open_cube, read_library

SAMPLE = Path(__file__).parents[2] / "sample_data"


@pytest.fixture(scope="module")
def remade(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    runpy.run_path(str(SAMPLE / "make_sample.py"))["main"](folder)
    return folder


# Another platform may round a value to the next stored step.
@pytest.mark.parametrize(
    ("name", "read", "step"),
    [
        ("scene.tif", open_cube, 4e-4),
        ("abundances.tif", open_cube, 1e-6),
        ("endmembers.csv", read_library, 1e-5),
    ],
)
def test_the_script_makes_the_files(remade, name, read, step):
    made, shipped = read(remade / name).compute(), read(SAMPLE / name).compute()
    xr.testing.assert_allclose(made, shipped, rtol=0, atol=1.01 * step)
    assert abs(made - shipped).mean() < step / 100


def test_the_scene_is_its_truth_and_noise():
    cube, fractions = open_cube(SAMPLE / "scene.tif").compute(), open_cube(SAMPLE / "abundances.tif").values
    mixed = np.einsum("kb,kyx->byx", read_library(SAMPLE / "endmembers.csv"), fractions)
    assert np.nanstd((cube.values - mixed)[cube.good_band]) == pytest.approx(0.0012, rel=0.02)
    assert (int(cube[0].isnull().sum()), int((~cube.good_band).sum())) == (2400, 24)
