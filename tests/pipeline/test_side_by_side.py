"""A batch in worker processes gives what one process gives, and a scene that kills its worker fails alone."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from pipeline.little_scenes import QUICK, contents, write_scene

import unmix
from unmix._pipeline.batch.resources import Resources
from unmix._pipeline.batch.workers import crews, processes
from unmix._registry import registry

# A script without a main guard. Its reader notes who opens each scene, and does what the scene's name says.
SCRIPT = """
import json, os, sys, time, warnings
from pathlib import Path
import unmix
from unmix._registry import Entry, registry

def meddle(path):
    with open(path + ".log", "a") as log:
        print(os.getpid(), file=log)
    if "fatal" in path or ("unlucky" in path and len(Path(path + ".log").read_text().split()) == 1):
        os.kill(os.getpid(), 9)
    if "odd" in path:
        warnings.warn("It is odd.", unmix.UnmixWarning)
    if "endless" in path:
        time.sleep(60)

registry().entries.append(Entry("reader", "meddle", meddle, "test"))
with warnings.catch_warnings(record=True) as heard:
    rows = unmix.run(sys.argv[2:], sys.argv[1], n=3, method="spa", workers=2)
print(json.dumps([os.getpid(), rows, [str(warning.message) for warning in heard]]))
"""
forking = pytest.mark.skipif(sys.platform != "linux", reason="only a fork has the script's reader")


def script(tmp_path, names, **keywords):
    scenes = [write_scene(tmp_path / "in" / f"{name}.tif", seed) for seed, name in enumerate(names)]
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py", tmp_path / "out", *scenes]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **keywords)


def openers(tmp_path, name):
    log = tmp_path / "in" / f"{name}.tif.log"
    return list(map(int, log.read_text().split())) if log.exists() else []


@forking
def test_each_scene_keeps_its_own_fate(tmp_path):
    names = ["fatal", "a", "unlucky", "odd", "b"]
    first = script(tmp_path, names)
    command, rows, heard = json.loads(first.communicate()[0])
    assert [(row["scene"], row["status"]) for row in rows] == [("fatal", "failed")] + [
        (n, "done") for n in names[1:]
    ]
    assert "its worker was ended by SIGKILL" in rows[0]["error"] and len(openers(tmp_path, "fatal")) == 2
    assert [text for text in heard if "odd" in text] == ["odd: It is odd."]
    assert [row["warnings"] for row in rows[1:]] == [0, 0, 1, 0]
    assert command not in [pid for name in names for pid in openers(tmp_path, name)]
    assert sorted(os.listdir(tmp_path / "out")) == sorted([*names[1:], "index.html", "summary.csv"])

    # A second run has only that scene left, and must outlive it too.
    again = subprocess.check_output(first.args)
    assert [row["status"] for row in json.loads(again)[1]] == ["failed"] + ["skipped"] * 4


SHARING = """
import os, sys
import numpy, threadpoolctl, unmix
from pipeline.little_scenes import QUICK, mixture
from unmix._pipeline.batch import runner
from unmix._registry import Entry, registry

def read(path):
    def window(rows, cols):
        os.write(1, b"x")
        return mixture(int(path[-1]))[1][:, rows, cols]

    return unmix.Raster(shape=(21, 12, 10), dtype="f4", read=window)

def free(spectra):
    assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} <= {1}
    return lambda values: values @ numpy.linalg.pinv(spectra)

unmix.register_solver("free", free)
registry().entries.append(Entry("reader", "costly", read, "test"))
runner.carry_out = None  # The command itself must do no scene.
options = {"solver": "free", "shared_endmembers": True, "report": False, "workers": 2}
rows = unmix.run(sys.argv[2:], sys.argv[1], **QUICK, **options)
assert [row["status"] for row in rows] == ["done", "done"] and rows[0]["rmse"] < 1e-4 > rows[1]["rmse"]
"""


@forking
def test_workers_use_one_thread_and_the_copy_that_a_shared_extraction_decoded(tmp_path):
    scenes = [tmp_path / f"scene{seed}" for seed in range(2)]
    for scene in scenes:
        scene.touch()
    command = [sys.executable, "-c", SHARING, tmp_path / "out", *scenes]
    assert subprocess.check_output(command, cwd=Path(__file__).parents[1]) == b"xx"


@forking
@pytest.mark.parametrize("number", [signal.SIGINT, getattr(signal, "SIGKILL", 9)])
def test_workers_end_with_the_command(tmp_path, number):
    def hearing():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    names = ["endless1", "endless2"]
    run = script(tmp_path, names, stderr=subprocess.PIPE, start_new_session=True, preexec_fn=hearing)
    while run.poll() is None and not all(openers(tmp_path, name) for name in names):
        time.sleep(0.02)
    (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)
    # The workers share these pipes, which therefore close only when all have gone.
    said = run.communicate(timeout=30)[1]
    assert said.count("Traceback") == (number == signal.SIGINT)
    assert number != signal.SIGINT or not (tmp_path / "out").exists()


def test_new_interpreters_write_the_same_bytes(tmp_path, monkeypatch):
    scenes, out = [write_scene(tmp_path / f"{k}.tif", k) for k in range(3)], tmp_path / "out"
    scenes.append(tmp_path / "absent.tif")
    monkeypatch.setattr(registry(), "entries", list(registry().entries))
    unmix.register_solver("free", lambda spectra: lambda values: values @ np.linalg.pinv(spectra))
    with pytest.warns(unmix.UnmixWarning, match="absent"):
        unmix.run(scenes, out, **QUICK, solver="free", workers=1)
        expected = contents(out)
        shutil.rmtree(out)
        monkeypatch.setattr(processes, "can_fork", lambda: False)
        monkeypatch.setattr(crews, "_START_BYTES", 0)
        monkeypatch.setattr("unmix._pipeline.batch.runner.carry_out", None)
        unmix.run(scenes, out, **QUICK, solver="free", workers=2)
    assert contents(out) == expected


@pytest.mark.parametrize(("memory", "count"), [("1GB", 1), ("2GB", 2), ("4GB", 5), ("64GB", 8)])
def test_the_budget_covers_all_processes(memory, count):
    resources = Resources(workers=8, memory=memory)
    with resources.active():
        assert resources.processes() == count
    assert resources.shared_by(count).memory * count < int(memory[:-2]) * 10**9
