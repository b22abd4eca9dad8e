"""Faults of a detector take no endmember, and real materials are not taken for faults."""

import numpy as np
import pytest
from scenes import mean_angle, real

import unmix

NM = np.linspace(400, 2400, 60)


def bump(centre, width):
    return np.exp(-(((NM - centre) / width) ** 2))


SPECTRA = np.array([0.05 + 0.4 * bump(1000, 350), 0.1 + NM / 6000, 0.45 - 0.3 * bump(2200, 250)])


def image(rows, cols, spectra=SPECTRA):
    rng = np.random.default_rng(0)
    return rng.dirichlet([0.3] * 3, (rows, cols)) @ spectra + rng.normal(0, 0.001, (rows, cols, len(NM)))


def stuck(pixels):
    pixels[:, 31] = 3


def dead_band(pixels):
    pixels[:, 20] = 0


def half_dead(pixels):
    pixels[:, 30:] = 0


def wrong_gain(pixels):
    pixels[:, 25:] *= 2.5


@pytest.mark.parametrize("fault", [stuck, dead_band, half_dead, wrong_gain])
@pytest.mark.parametrize("shape", [(40, 50), (150, 130)], ids=["held", "streamed"])
def test_a_faulty_column_changes_neither_the_count_nor_the_spectra(fault, shape):
    cube = image(*shape)
    fault(cube[:, 17])
    found = unmix.extract(cube)
    assert len(found) == 3 and mean_angle(found, SPECTRA) < 0.3
    assert found.attrs["outliers"] == shape[0]


def test_a_half_dead_column_of_a_real_scene_is_not_counted(data):
    cube = real(data, "jasper")[0].copy()
    cube[:, 17, 99:] = 0
    assert len(unmix.extract(cube)) == 4


def test_scattered_glints_are_no_material_but_a_white_roof_is(data):
    cube, reference, _ = real(data, "samson")
    glints, roofed, rng = cube.copy(), cube.copy(), np.random.default_rng(0)
    glints[rng.integers(95, size=60), rng.integers(95, size=60)] += rng.uniform(0.3, 2, (60, 1))
    assert mean_angle(unmix.extract(glints, 3), reference) < 1.5
    roofed[40:48, 60:68] = rng.normal(0.8, 0.003, (8, 8, 156))
    assert mean_angle(unmix.extract(roofed, 4), np.vstack([reference, np.ones(156)])) < 1.5


@pytest.mark.parametrize(
    "rare",
    [0.04 + 0.5 / (1 + np.exp((720 - NM) / 15)), np.maximum(0.08 - (NM - 400) / 8000, 0)],
    ids=["red edge", "water clipped at zero"],
)
def test_a_rare_material_is_no_fault(rare):
    cube = image(40, 50)
    cube[5:8, 5:8] = rare + (rare > 0) * np.random.default_rng(1).normal(0, 0.001, (3, 3, len(NM)))
    found = unmix.extract(cube)
    assert found.attrs["outliers"] == 0 and mean_angle(found, np.vstack([SPECTRA, rare])) < 0.5


@pytest.mark.parametrize("shuffled", [False, True])
def test_corrupt_pixels_of_a_real_scene_take_no_endmember(data, shuffled):
    with np.load(data / "scenes/salinas_a.npz") as scene:
        pixels, reference = scene["cube"].reshape(-1, 204), scene["reference"]
    found = unmix.extract(np.random.default_rng(0).permutation(pixels) if shuffled else pixels, 6)
    assert found.attrs["outliers"] == 2 and mean_angle(found, reference) < 3.5
