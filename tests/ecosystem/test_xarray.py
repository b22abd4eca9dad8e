import pickle
import subprocess
import sys

import pytest
import xarray as xr
from pipeline.little_scenes import SAMPLE

import unmix
from unmix._cube import lazy_cube

SCENE = SAMPLE / "scene.tif"


@pytest.mark.parametrize("chunks", [None, {}, {"y": 50}])
@pytest.mark.filterwarnings("ignore:The specified chunks separate")
def test_the_engine_gives_the_cube_of_open_cube_and_reads_nothing_until_asked(chunks, monkeypatch):
    options = {"window": (10, 20, 70, 90), "exclude": [(400, 450)]}
    with monkeypatch.context() as patch:
        patch.setattr(lazy_cube, "_load", None)
        xr.open_dataarray(SCENE, engine="unmix", chunks=chunks, **options).isel(band=3)
    cube = xr.open_dataarray(SCENE, engine="unmix", chunks=chunks, mask_and_scale=True, **options)
    expected = unmix.open_cube(SCENE, **options)
    assert (cube.chunks is None) == (chunks is None)
    xr.testing.assert_equal(cube[[7, 2], 5, ::-3], expected[[7, 2], 5, ::-3])
    xr.testing.assert_allclose(cube.unmix.extract(3, "spa"), unmix.extract(expected, 3, "spa"))
    xr.testing.assert_identical(pickle.loads(pickle.dumps(cube)).rename(None), expected)


def test_a_dataset_has_the_cube_and_the_engine_claims_no_file():
    dataset = xr.open_dataset(SCENE, engine="unmix", drop_variables=["fwhm"])
    assert list(dataset) == ["cube"] and "wavelength" in dataset.coords and "fwhm" not in dataset.coords
    assert not xr.backends.list_engines()["unmix"].guess_can_open(SCENE)


def test_the_accessor_is_the_functions():
    cube, library = (
        unmix.open_cube(SCENE, window=(40, 40, 20, 20)),
        unmix.read_library(SAMPLE / "library.csv"),
    )
    xr.testing.assert_identical(
        cube.unmix.abundances(library, "nnls"), unmix.abundances(cube, library, "nnls")
    )
    xr.testing.assert_identical(cube.unmix.mesma(library, "class"), unmix.mesma(cube, library, "class"))


@pytest.mark.parametrize(
    "start",
    [
        "import unmix, importlib.util; importlib.util.find_spec('xarray'); assert 'numpy' not in sys.modules",
        "import xarray; xarray.backends.list_engines()",
    ],
)
def test_the_accessor_is_there_in_either_order_and_loads_nothing_heavy(start):
    code = f"""import sys; {start}; import xarray; xarray.DataArray([1]).unmix
assert not {{"numba", "h5py", "unmix._api"}} & sys.modules.keys()"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
