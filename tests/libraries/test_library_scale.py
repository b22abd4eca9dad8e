"""The power of ten between real scenes and libraries: right, or refused."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from unmix import UnmixError, abundances, open_cube, read_library
from unmix._libraries.matching import resample, scale_factor

SCENES = [
    "hysu/Large.tif",
    "enmap/enmap_potsdam_tile_160_96.tif",
    "neon/ex.h5",
    "emit/emit20250324t221005_jpl_unmix_ex",
    "envi/ang20150420t182808_corr_v1e_img_4200-4210_70-80.hdr",
]
HYSU = "hysu/DLR_HySU_HS_library_ASCII.txt"
# What each library stores for a reflectance of 1. The scenes all open as fractions.
LIBRARIES = {
    HYSU: 1e4,
    "libraries/library_berlin.sli": 1e4,
    "libraries/basic_endmember_library.csv": 1e4,
    "libraries/USGS_1995_Library.mat": 1,
}


@cache
def paired(data, scene, library):
    cube = open_cube(data / scene).compute()
    spectra, pixels = (
        resample(read_library(data / library), cube).values,
        cube.values.reshape(len(cube), -1).T,
    )
    used = np.isfinite(spectra).all(axis=0) & np.isfinite(pixels).all(axis=0)
    used &= np.asarray(cube.coords.get("good_band", True))
    return spectra[:, used], pixels[:, used]


@pytest.mark.parametrize(("scene", "library"), list(product(SCENES, LIBRARIES)))
def test_every_usual_scale_of_either_side_is_put_right(data, scene, library):
    spectra, pixels = paired(data, scene, library)
    for ours, theirs in product([1, 100, 10_000], repeat=2):
        factor = scale_factor(spectra * ours / LIBRARIES[library], pixels * theirs)
        assert factor == pytest.approx(theirs / ours)


@pytest.mark.parametrize(("scene", "library"), list(product(SCENES, LIBRARIES)))
def test_a_scene_times_1000_is_put_right_or_refused(data, scene, library):
    spectra, pixels = paired(data, scene, library)
    try:
        assert scale_factor(spectra, pixels * 1000) == pytest.approx(1000 / LIBRARIES[library])
    except UnmixError as error:
        assert "--library-scale" in str(error)


@pytest.mark.parametrize(
    ("scene", "library"),
    [
        ("jasper/jasperRidge2_R198.mat", "jasper/Jasper_GT.mat"),  # The factor is 5000.
        *(("envi/ang20170323t202244_rdn_7000-7010", library) for library in LIBRARIES),  # Radiance.
    ],
)
def test_what_no_power_of_ten_relates_is_refused(data, scene, library):
    with pytest.raises(UnmixError, match="--library-scale"):
        scale_factor(*paired(data, scene, library))


def test_dark_water_is_not_taken_for_another_scale(data):
    spectra, pixels = paired(data, "samson/Samson.mat", "samson/Samson_GT.mat")
    water = pixels[np.argsort(pixels.mean(axis=1))[:500]]
    assert scale_factor(spectra[:2], water) == scale_factor(water[:2], pixels) == 1


@pytest.mark.parametrize("power", [-6, -1, 0, 1, 3])
def test_the_materials_of_the_scene_show_any_power(data, power):
    spectra, pixels = paired(data, SCENES[0], HYSU)
    assert scale_factor(spectra * 10.0**power, pixels) == pytest.approx(10.0 ** (-4 - power))


@pytest.mark.parametrize("given", [None, 0.01])
def test_the_scale_of_a_library_in_percent_multiplies_its_stored_values(tmp_path, given):
    (tmp_path / "a.csv").write_text("wavelength,a (%),b (%)\n450,10,50\n550,20,40\n650,60,30\n")
    maps = abundances([[0.2, 0.25, 0.525]], read_library(tmp_path / "a.csv"), library_scale=given)
    assert_allclose(maps.abundance[:, 0], [0.75, 0.25])
    assert maps.attrs["library_scale"] == 0.01
