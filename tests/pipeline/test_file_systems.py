"""File systems without locks, files that another program holds, and names that Windows refuses."""

import errno
import os
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from click.testing import CliRunner
from pipeline.little_scenes import QUICK, write_scene

import unmix
from unmix._cli import main
from unmix._pipeline.result.folders import Busy, locked


@pytest.fixture(params=["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def no_flock(request, monkeypatch):
    def flock(*arguments):
        raise OSError(getattr(errno, request.param), request.param)

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    monkeypatch.setattr("unmix._pipeline.result.locks._POLL_SECONDS", 0.001)


def test_without_flock_a_lock_still_admits_one_holder(no_flock, tmp_path):
    inside = threading.Lock()

    def hold(turn):
        with locked(tmp_path / "scene"):
            assert inside.acquire(blocking=False)
            with pytest.raises(Busy), locked(tmp_path / "scene", wait=False):
                pass
            inside.release()

    (tmp_path / ".scene.unmix-lock").touch()
    os.utime(tmp_path / ".scene.unmix-lock", (0, 0))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(hold, range(40)))
    assert not os.listdir(tmp_path)


def test_without_flock_a_run_clears_a_dead_holder_and_respects_a_live_one(no_flock, tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as dead:
        (out := tmp_path / "out").mkdir()
    (out / ".scene.unmix-lock").write_text(f"{socket.gethostname()} {dead.pid}\n")
    (out / ".other.unmix-lock").write_text(f"elsewhere {dead.pid}\n")
    unmix.run(write_scene(tmp_path / "scene.tif"), out, **QUICK, report=False)
    assert sorted(os.listdir(out)) == [".other.unmix-lock", "scene"]


@pytest.fixture
def held(monkeypatch):
    """Make each rename fail as on Windows, so many times."""
    refusals, replace = {}, os.replace
    monkeypatch.setattr("unmix._writers.renaming._PAUSES", (0, 0, 0))

    def refusing(times, source, target):
        if refusals.setdefault(str(target), times):
            refusals[str(target)] -= 1
            error = PermissionError(errno.EACCES, "The file is being used by another process")
            error.winerror = 32
            raise error
        replace(source, target)

    return lambda times: monkeypatch.setattr(os, "replace", lambda *paths: refusing(times, *paths))


def test_renames_outlast_a_program_that_briefly_holds_the_files(held, tmp_path):
    scenes = [write_scene(tmp_path / f"{name}.tif") for name in "ab"]
    unmix.run(scenes, tmp_path / "out", **QUICK, workers=1)
    held(2)
    rows = unmix.run(scenes, tmp_path / "out", **QUICK, workers=1, overwrite=True)
    assert [row["status"] for row in rows] == ["done", "done"]
    assert sorted(os.listdir(tmp_path / "out")) == ["a", "b", "index.html", "summary.csv"]


def test_a_file_that_stays_held_is_named_with_the_way_out(held, tmp_path):
    cube = unmix.open_cube(write_scene(tmp_path / "scene.tif"))
    held(9)
    with pytest.raises(unmix.UnmixError, match=r"copy\.tif.*Close it in any program"):
        unmix.write_geotiff(cube, tmp_path / "copy.tif")


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot hold these scenes")
@pytest.mark.parametrize(
    ("stem", "name"),
    [("AUX", "AUX_"), ("com1.v2", "com1_.v2"), ("x" * 230, "x" * 100)],
    ids=["aux", "com", "long"],
)
def test_a_result_has_a_name_that_windows_takes_unless_it_has_one_already(tmp_path, stem, name):
    def run(out):
        (row,) = unmix.run(scene, tmp_path / out, **QUICK, report=False)
        return row["scene"], row["status"]

    scene = write_scene(tmp_path / f"{stem}.tif")
    assert run("out") == (name, "done")
    (tmp_path / "out" / name).rename(tmp_path / "out" / stem[:200])
    assert run("out") == (stem[:200], "skipped")


def test_click_leaves_globs_to_unmix_on_windows(monkeypatch):
    asked = {}
    monkeypatch.setattr("click.Group.main", lambda self, *arguments, **extra: asked.update(extra))
    CliRunner().invoke(main, ["run", "*.tif"])
    assert asked["windows_expand_args"] is False


def test_a_folder_is_not_listed_for_each_of_its_scenes(tmp_path, monkeypatch):
    def listings(count):
        folder, asked, listdir = tmp_path / str(count), [], os.listdir
        for k in range(count):
            write_scene(folder / f"{k}.tif")
        os.utime(folder, (0, 0))
        with monkeypatch.context() as patch:
            patch.setattr(os, "listdir", lambda path: asked.append(str(path)) or listdir(path))
            unmix.run(folder, tmp_path / f"out{count}", **QUICK, workers=1, report=False)
        return asked.count(str(folder))

    assert listings(5) == listings(2) > 0
