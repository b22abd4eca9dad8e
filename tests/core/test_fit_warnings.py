"""What is said of a fit that cannot be believed, and that nothing is said of a sound one."""

import re

import numpy as np
import pytest
from pipeline.little_scenes import (
    SPECTRA,
    WAVELENGTHS,
    mixture,
    read_map,
    record_of,
    write_library,
    write_scene,
)
from scenes import real

import unmix

TRUTH, CUBE = mixture(shape=(40, 50))
IMAGE = CUBE.transpose(1, 2, 0)
SHADE = np.random.default_rng(0).uniform(0.4, 1.2, (40, 50)).astype("float32")
SUNLIGHT = np.exp(-WAVELENGTHS / 300) * (1 + np.cos(WAVELENGTHS / 50))


@pytest.mark.parametrize(
    ("data", "spectra", "solver", "words"),
    [
        (IMAGE * 10_000, SPECTRA, "fcls", r"explains little.*1e\+04 times as bright.*library_scale"),
        (IMAGE, SPECTRA * 100, "fcls", r"explains little.*0.01 times as bright"),
        (IMAGE * SUNLIGHT, SPECTRA, "scaled", "explains little.*radiance"),
        (IMAGE * 10_000, SPECTRA, "nnls", "absurd.*other units"),
        (IMAGE, SPECTRA * [[1], [1e-4], [1]], "nnls", "absurd: those of spectrum 2.*nearly zero"),
        (IMAGE, SPECTRA * [[1], [1e-4], [1]], "scaled", "absurd: spectrum 2 is nearly zero"),
    ],
)
def test_a_hopeless_fit_in_memory_is_warned_about(data, spectra, solver, words):
    with pytest.warns(unmix.UnmixWarning, match=words) as caught:
        unmix.abundances(data, spectra, solver)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("solver", ["fcls", "nnls", "scls", "ucls", "scaled", "auto"])
@pytest.mark.parametrize("normalize", [False, True])
def test_noise_and_shade_are_no_cause_for_a_warning(solver, normalize):
    noise = np.random.default_rng(1).normal(0, 0.1, IMAGE.shape)
    for data in (IMAGE + noise, IMAGE * SHADE[..., None]):
        assert np.isfinite(unmix.abundances(data, SPECTRA, solver, normalize=normalize).rmse).all()


def test_other_units_are_no_cause_for_a_warning_if_the_brightness_is_free():
    maps = unmix.abundances(IMAGE * 10_000, SPECTRA, "scaled")
    np.testing.assert_allclose(maps.abundance, TRUTH, atol=1e-3)


@pytest.mark.parametrize("name", ["samson", "jasper", "Full"])
def test_the_solver_auto_finds_the_shading_of_real_scenes_and_nothing_is_warned_about(data, name):
    cube, reference, _ = real(data, name)
    endmembers = unmix.extract(cube, len(reference))
    fixed, chosen = (unmix.abundances(cube, endmembers, solver) for solver in ("fcls", "auto"))
    assert (chosen.attrs["chosen"] == "scaled") == (fixed.rmse.mean() > chosen.rmse.mean())
    assert chosen.rmse.mean() < 1.6 * unmix.abundances(cube, endmembers, "scaled").rmse.mean()


def test_the_solver_auto_keeps_fcls_beside_a_nearly_black_endmember():
    spectra = np.vstack([SPECTRA[:2], 1e-3 * SPECTRA[2]])
    maps = unmix.abundances(TRUTH.T @ (SPECTRA * [[1], [1], [0.05]]), spectra, "auto")
    assert maps.attrs["chosen"] == "fcls" and "dark" in maps.attrs["why"]


@pytest.mark.parametrize("shaded", [False, True])
def test_shading_is_advice_and_the_solver_auto_follows_it(tmp_path, shaded):
    scene = write_scene(tmp_path / "s.tif", cube=CUBE * SHADE if shaded else CUBE)
    options = {"library": write_library(tmp_path / "l.csv"), "report": False}
    for solver in ("fcls", "auto"):
        unmix.run(scene, tmp_path / solver, solver=solver, **options)
    fixed, chosen = (record_of(tmp_path / solver / "s") for solver in ("fcls", "auto"))
    assert ["--solver scaled" in line for line in fixed["advice"]] == [True] * shaded
    assert chosen["advice"] == fixed["warnings"] == []
    assert chosen["model"]["notes"]["chosen"] == ("scaled" if shaded else "fcls")
    assert ("brightness.tif" in chosen["files"]) == shaded
    np.testing.assert_allclose(read_map(tmp_path / "auto/s/abundances.tif"), TRUTH, atol=1e-3)


def test_tiles_that_share_endmembers_share_the_choice_of_solver(tmp_path):
    scenes = [write_scene(tmp_path / "a.tif", cube=CUBE), write_scene(tmp_path / "b.tif", cube=CUBE * SHADE)]
    unmix.run(scenes, tmp_path, n=3, method="spa", solver="auto", shared_endmembers=True, report=False)
    assert [record_of(tmp_path / name)["model"]["notes"]["chosen"] for name in "ab"] == ["scaled"] * 2


def test_a_part_of_the_scene_that_fits_badly_is_placed(tmp_path):
    cube = CUBE.copy()
    cube[:, 28:38, 5:15] = (0.3 + 0.3 * np.cos(WAVELENGTHS / 100))[:, None, None]
    with pytest.warns(unmix.UnmixWarning, match="About 5% of the scene fits badly"):
        unmix.run(
            write_scene(tmp_path / "s.tif", cube=cube), tmp_path, library=write_library(tmp_path / "l.csv")
        )
    (warning,) = record_of(tmp_path / "s")["warnings"]
    row, col = map(int, re.search(r"row (\d+), column (\d+)", warning).groups())
    assert 28 <= row < 38 and 5 <= col < 15
    assert "fits badly" in (tmp_path / "s" / "report.html").read_text()


@pytest.mark.parametrize("normalize", [False, True])
def test_the_noise_of_a_dark_lake_is_no_bad_fit(tmp_path, normalize):
    cube = CUBE.copy()
    cube[:, :8] = 0.02 * cube[:, :8] + np.random.default_rng(0).normal(0, 0.005, cube[:, :8].shape)
    scene, library = write_scene(tmp_path / "s.tif", cube=cube), write_library(tmp_path / "l.csv")
    unmix.run(scene, tmp_path, library=library, solver="nnls", normalize=normalize, report=False)
    assert record_of(tmp_path / "s")["warnings"] == []
