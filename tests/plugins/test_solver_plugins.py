"""A solver from outside: its contract, its layers, and the check for its author."""

import itertools
import threading

import dask.array as da
import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from numpy.testing import assert_allclose
from pipeline.little_scenes import QUICK, SPECTRA, mixture, read_map, record_of, write_library, write_scene

import unmix
from unmix._cli import main
from unmix._solvers import unmix_solvers
from unmix.testing import check_solver

TRUTH, CUBE = mixture()
IMAGE = CUBE.transpose(1, 2, 0).astype(float)
PLUGIN = """
import numpy as np

def plain(endmembers, *, gain=1.0):
    inverse = np.linalg.pinv(endmembers)
    return lambda values: {"abundance": values @ inverse, "level": gain * values.mean(axis=1)}

@unmix.hookimpl
def unmix_solvers():
    return {"plain": plain}
"""


def plain(endmembers):
    return lambda values: values @ np.linalg.pinv(endmembers)


def changed(change):
    """Return a solver whose right fractions go through `change(fractions, values)`."""
    return lambda endmembers: lambda values: change(plain(endmembers)(values), values)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("normalize", [False, True])
def test_a_plugin_inherits_missing_values_chunks_and_the_error(lazy, normalize):
    calls, image = [], IMAGE.copy()
    image[4, 5, 7] = np.nan
    unmix.register_solver("mine", lambda endmembers: calls.append(endmembers) or plain(endmembers))
    data = da.from_array(image, (5, 3, -1)) if lazy else image
    maps = unmix.abundances(data, SPECTRA, "mine", normalize=normalize)
    expected = unmix.abundances(image, SPECTRA, "ucls", normalize=normalize)
    assert (maps.abundance.chunks is not None) == lazy and np.isnan(maps.rmse[4, 5])
    assert_allclose(maps.abundance, expected.abundance, atol=1e-9)
    assert_allclose(maps.rmse, expected.rmse, atol=1e-9)
    assert [(call.shape, call.dtype) for call in calls] == [(SPECTRA.shape, np.float64)]


def test_its_own_rmse_replaces_the_linear_one_and_it_cannot_spoil_the_pixels():
    def spoil(fractions, values):
        values[:] = 0
        return fractions

    unmix.register_solver("own", changed(lambda a, values: {"abundance": a, "rmse": values[:, 0]}))
    unmix.register_solver("spoiler", changed(spoil))
    assert_allclose(unmix.abundances(da.from_array(IMAGE), SPECTRA, "own").rmse, IMAGE[..., 0])
    assert unmix.abundances(IMAGE, SPECTRA, "spoiler").rmse.max() < 1e-4


def test_an_installed_solver_runs_from_the_command_and_its_layers_are_maps(install, tmp_path):
    install("unmix-plain", PLUGIN)
    scene, library = write_scene(tmp_path / "s.tif"), write_library(tmp_path / "l.csv")
    words = ["run", str(scene), "-o", str(tmp_path), "--library", str(library), "--solver", "plain"]
    assert CliRunner().invoke(main, [*words, "--solver-option", "gain=2"]).exit_code == 0
    record = record_of(folder := tmp_path / "s")
    assert_allclose(read_map(folder / "abundances.tif"), TRUTH, atol=1e-3)
    assert_allclose(read_map(folder / "level.tif")[0], 2 * CUBE.mean(axis=0), rtol=1e-5)
    assert "level.tif" in record["files"] and record["versions"]["unmix-plain"] == "1.5"
    assert record["command"].endswith(f"--solver plain --solver-option gain=2 --library {library}")
    assert "level" in (folder / "report.html").read_text().lower()
    assert "plain" in CliRunner().invoke(main, ["plugins"]).output

    refused = CliRunner().invoke(main, [*words, "--solver-option", "gian=2"])
    assert refused.exit_code == 2 and "Its options: gain" in refused.output
    (folder / "level.tif").unlink()
    assert "no level.tif" in CliRunner().invoke(main, [*words, "--solver-option", "gain=2"]).output
    unmix.run(scene, tmp_path, overwrite=True, **QUICK)
    assert not list(folder.glob("level.*"))
    with rasterio.open(folder / "rmse.tif") as result:
        assert result.descriptions == ("rmse",)


def test_a_broken_solver_package_is_named_and_stops_nothing(install):
    install("unmix-bad", "@unmix.hookimpl\ndef unmix_solvers():\n    return {'bad': 3}")
    with pytest.raises(unmix.UnmixError, match=r"Unknown solver 'bad'.*unmix-bad is broken.*not a function"):
        unmix.abundances(IMAGE, SPECTRA, "bad")
    with pytest.raises(unmix.UnmixError, match="unmix has that name"):
        unmix.register_solver("FCLS", plain)


@pytest.mark.parametrize(
    ("solver", "cause"),
    [
        (lambda endmembers: 1 / 0, "failed: ZeroDivisionError"),
        (lambda endmembers: None, "NoneType, not a function"),
        (changed(lambda a, values: 1 / 0), "failed: ZeroDivisionError"),
        (changed(lambda a, values: a.T), r"\(3, 2\) of float64 for 'abundance'"),
        (changed(lambda a, values: None), "NoneType for 'abundance'"),
        (changed(lambda a, values: a * np.nan), "not finite"),
        (changed(lambda a, values: np.ma.masked_all(a.shape)), "not finite"),
        (changed(lambda a, values: a + 0j), "complex"),
        (changed(lambda a, values: {"fractions": a}), "without 'abundance'"),
        (changed(lambda a, values: {"abundance": a, "b": a}), r"for 'b', not real numbers \(2,\)"),
        (changed(lambda a, values: {"abundance": a, "../b": a[:, 0]}), "Start with a letter"),
        (changed(lambda a, values: {"abundance": a, "Abundances": a[:, 0]}), "taken"),
        (changed(lambda a, values: {"abundance": a, "b": a[:, 0], "B": a[:, 0]}), "taken"),
        (changed(lambda a, values: {"abundance": a, f"b{len(a)}": a[:, 0]}), "always be the same"),
    ],
)
def test_a_breach_of_the_contract_is_one_line_that_names_the_solver(solver, cause):
    unmix.register_solver("mine", solver)
    with pytest.raises(unmix.UnmixError, match=rf"^The solver 'mine' \(register_solver\) .*{cause}"):
        unmix.abundances(IMAGE, SPECTRA, "mine")


def test_a_solver_may_ask_for_a_sample_and_leave_notes():
    def curious(endmembers, *, sample):
        solve = plain(endmembers)
        solve.notes = {"seen": len(sample), "mean": sample.mean()}
        return solve

    unmix.register_solver("curious", curious)
    notes = unmix.abundances(IMAGE, SPECTRA, "curious").attrs
    assert notes == {"solver": "curious", "seen": 120, "mean": pytest.approx(IMAGE.mean())}


@pytest.mark.parametrize("name", unmix_solvers())
def test_the_built_in_solvers_pass_the_check(name):
    check_solver(name)


def drifting(endmembers, steps=itertools.count):
    count = steps()
    return lambda values: plain(endmembers)(values) + 1e-3 * next(count)


def locking(endmembers):
    lock = threading.Lock()
    return lambda values: plain(endmembers)(values) * (not lock.locked())


def halving(endmembers):
    endmembers /= 2
    return lambda values: plain(endmembers)(values) / 2


def false_shortcut(endmembers):
    solve = plain(endmembers)
    solve.origin, solve.basis = np.zeros(endmembers.shape[1]), np.linalg.qr(endmembers.T)[0]
    solve.weights = lambda coordinates: coordinates
    return solve


@pytest.mark.parametrize(
    ("solver", "rule"),
    [
        (changed(lambda a, values: a[:, ::-1]), "recovery"),
        (changed(lambda a, values: 0.9 * a), "recovery"),
        (changed(lambda a, values: a[:, 1:]), "recovery"),
        (changed(lambda a, values: a / a.sum(axis=1, keepdims=True)), "odd pixels"),
        (drifting, "repeatability"),
        (changed(lambda a, values: a + 0.01 * (a - a.mean(axis=0))), "independence"),
        (locking, "pickling"),
        (false_shortcut, "fast path"),
        (halving, "unchanged input"),
    ],
)
def test_the_check_names_the_one_rule_that_is_broken(solver, rule):
    check_solver(plain)
    with pytest.raises(AssertionError) as caught:
        check_solver(solver)
    assert [line.split(":")[0] for line in str(caught.value).splitlines()[1:]] == [f"- {rule}"]
