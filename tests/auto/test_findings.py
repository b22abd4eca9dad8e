"""What `auto` says beside its endmembers: its warnings, and the runners-up."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scenes import mean_angle, real

import unmix
from unmix._cli import main

WAVES = np.linspace(0, 3, 40)
SPECTRA = 0.4 + 0.25 * np.sin(np.outer([1, 2, 3, 5], WAVES) + np.arange(4)[:, None])


def mixed(largest=1.0, count=1500):
    rng = np.random.default_rng(0)
    fractions = rng.dirichlet([0.4] * 3, 10 * count)
    return fractions[fractions.max(axis=1) <= largest][:count] @ SPECTRA[:3] + rng.normal(
        0, 0.002, (count, 40)
    )


def with_a_speck():
    cube = mixed().reshape(30, 50, 40)
    cube[12, 34] = SPECTRA[3]
    return cube


@pytest.mark.parametrize("n", [3, None])
def test_a_scene_without_pure_pixels_names_the_method_that_helps(n):
    with pytest.warns(unmix.UnmixWarning, match="No pixel seems pure.*min-vol"):
        found = unmix.extract(mixed(0.75), n)
    assert (
        mean_angle(unmix.extract(mixed(0.75), n, "min-vol"), SPECTRA[:3]) < mean_angle(found, SPECTRA[:3]) / 3
    )


def test_a_fine_scene_has_no_warning_and_no_runner_up():
    assert "runner_up_angle" not in unmix.extract(mixed()).attrs


def test_an_endmember_in_one_pixel_is_placed():
    with pytest.warns(unmix.UnmixWarning, match="rests on one pixel, at row 12, column 34"):
        assert len(unmix.extract(with_a_speck())) == 4


def test_a_material_that_gets_no_endmember_is_a_runner_up_in_the_record_and_the_report(tmp_path):
    np.save(tmp_path / "scene.npy", np.moveaxis(np.tile(with_a_speck(), (2, 1, 1)), 2, 0))
    done = CliRunner().invoke(main, ["run", f"{tmp_path}/scene.npy", "-n", "3", "-o", f"{tmp_path}/out"])
    assert done.exit_code == 0, done.output
    (runner,) = json.loads((tmp_path / "out/scene/run.json").read_text())["runners_up"]
    assert (runner["row"], runner["col"], runner["support"]) == (12, 34, 2)
    assert f"{runner['angle']:.1f}°" in (tmp_path / "out/scene/report.html").read_text()


def test_the_target_that_a_real_scene_loses_is_a_runner_up(data):
    cube, reference, _ = real(data, "Full")
    found = unmix.extract(cube, 6)
    shown = np.vstack([found, cube[found.runner_up_row, found.runner_up_col]])
    assert max(mean_angle(shown, target[None]) for target in reference[1:5]) < 3


@pytest.mark.parametrize(("side", "counted"), [(15, True), (3, False)])
def test_black_ground_gets_an_endmember_or_is_a_runner_up(data, side, counted):
    cube = real(data, "jasper")[0][:, 55:] + 0.1
    cube[20 : 20 + side, 20 : 20 + side] = np.random.default_rng(0).normal(0, 0.002, (side, side, 198))
    found = unmix.extract(cube)
    listed = cube[found.attrs.get("runner_up_row", []), found.attrs.get("runner_up_col", [])]
    assert (np.abs(found).max("band").min() < 0.01) == counted
    assert (np.abs(listed).max(axis=1) < 0.02).any() != counted
