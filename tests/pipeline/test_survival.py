"""Real processes that are killed, interrupted, out of disk, or in each other's way."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from filelock import FileLock
from pipeline.little_scenes import QUICK, contents, record_of, start, write_scene

import unmix
from unmix._pipeline.result.folders import Busy, locked

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

FLAGS = ["-n", "3", "--method", "spa"]

# Runs the real command once for each request, in a fork that spares each the imports. The fork signals itself
# just before its k-th change to the file system below `out`, or limits the size of its files.
VICTIM = """
import json, os, resource, signal, sys
import unmix._pipeline.batch.runner
from unmix._cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)
unmix.run(*json.loads(sys.argv[1]), n=3, method="spa", workers=1)
for line in sys.stdin:
    arguments, out, number, step, limit = json.loads(line)
    if child := os.fork():
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
        continue
    import dask.threaded
    dask.threaded.pools.clear()  # Their threads did not come along.

    def count(event, details):
        global step
        if event in ("os.rename", "os.mkdir", "os.remove", "shutil.rmtree") and out in str(details[0]):
            step -= 1
            if step == 0:
                os.kill(os.getpid(), number)

    sys.addaudithook(count)
    if limit:
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    try:
        main([*arguments, "--workers", "1", "--quiet"])
    except SystemExit as stop:
        os._exit(stop.code)
"""


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenes")
    return [str(write_scene(folder / f"{name}.tif", seed)) for seed, name in enumerate("ab")]


@pytest.fixture(scope="module")
def victim(scenes, tmp_path_factory):
    folder = tmp_path_factory.mktemp("victim")
    command = [sys.executable, "-W", "ignore", "-c", VICTIM, json.dumps([scenes, str(folder)])]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def run(out, *flags, number=0, step=0, limit=0):
            arguments = ["run", *scenes, "-o", str(out), *FLAGS, *flags]
            print(json.dumps([arguments, str(out), number, step, limit]), file=process.stdin, flush=True)
            return int(process.stdout.readline())

        yield run


def result(folder):
    """Return a scene's files byte for byte, but the figures of `run.json` to ten digits.

    With numba 0.60, the process that compiles a kernel rounds otherwise than those that load it.
    """
    files = contents(folder)
    return files | {"run.json": json.loads(files["run.json"], parse_float=lambda text: f"{float(text):.9e}")}


def results(out):
    """Return the files of the scenes' folders, as a user sees them."""
    return {name: result(out / name) for name in "ab" if (out / name).exists()}


def undisturbed(scenes, out, **options):
    unmix.run(scenes, out, **QUICK | options)
    found = results(out)
    shutil.rmtree(out)
    return found


@pytest.mark.parametrize(
    ("number", "status", "stride"),
    [(signal.SIGKILL, -9, 3), (signal.SIGINT, 130, 7), (signal.SIGTERM, 143, 17)],
)
def test_a_batch_stopped_anywhere_resumes_to_the_same_outputs(
    scenes, victim, tmp_path, number, status, stride
):
    out, finished = tmp_path / "out", set()
    expected = undisturbed(scenes, out)
    for step in range(2, 1000, stride):
        if (ended := victim(out, number=number, step=step)) == 0:
            break
        assert ended == status
        survivors = results(out)
        assert survivors == {name: expected[name] for name in survivors}
        finished.add(len(survivors))
        rows = unmix.run(scenes, out, **QUICK)
        assert {row["scene"] for row in rows if row["status"] == "skipped"} == set(survivors)
        assert results(out) == expected
        assert sorted(os.listdir(out)) == ["a", "b", "index.html", "summary.csv"]
        shutil.rmtree(out)
    assert finished >= {0, 1}


def test_a_kill_while_overwriting_loses_neither_result_nor_the_users_files(scenes, victim, tmp_path):
    out, kept, seen = tmp_path / "out", tmp_path / "kept", set()
    new = undisturbed(scenes, out)["a"] | {"notes.txt": b"mine"}
    unmix.run(scenes, out, n=2, method="spa")
    (out / "a" / "notes.txt").write_text("mine")
    old = result(out / "a")
    shutil.copytree(out, kept)
    for step in range(10, 1000):
        assert victim(out, "--overwrite", number=signal.SIGKILL, step=step) == -9
        if (out / ".b.unmix-lock").exists():
            break
        seen.add("none" if not (out / "a").exists() else len(record_of(out / "a")["endmembers"]))
        unmix.run(scenes[1], out, n=2, method="spa")  # Any next run clears up.
        assert result(out / "a") in (old, new)
        assert not list(out.glob(".*"))
        shutil.rmtree(out)
        shutil.copytree(kept, out)
    assert seen == {2, "none", 3}


@pytest.mark.parametrize("limit", [1, 1000, 2000, 9000])
def test_a_full_disk_damages_no_earlier_result(scenes, victim, tmp_path, limit):
    unmix.run(scenes[0], tmp_path, n=2, method="spa")
    before = results(tmp_path)
    assert victim(tmp_path, "--overwrite", limit=limit) == 1
    assert results(tmp_path) == before and not list(tmp_path.glob(".*"))


def test_a_full_disk_under_a_batch_gives_one_line_for_each_scene(tmp_path):
    scenes = [write_scene(tmp_path / f"{k}.tif", k, shape=(60, 70)) for k in range(2)]
    # The limit admits the draft of a map, and not the map that GDAL writes.
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50_500, 50_500))"
    run = start("run", *scenes, "-o", tmp_path / "out", *FLAGS, before=limit)
    lines = run.communicate()[1].splitlines()
    assert run.returncode == 1 and len(lines) == 2
    assert all(line.startswith("Error: ") and "Cannot write" in line for line in lines)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_under_redirected_output_gives_one_line():
    with open("/dev/full", "w") as full:
        run = subprocess.run([sys.executable, "-m", "unmix", "--help"], stdout=full, stderr=subprocess.PIPE)
    assert run.returncode == 1 and run.stderr.decode().splitlines() == [
        "Error: OSError: [Errno 28] No space left on device"
    ]


def test_two_runs_at_once_do_each_scene_once(tmp_path):
    scenes = [write_scene(tmp_path / "in" / f"{k}.tif", k) for k in range(6)]
    out = tmp_path / "out"
    unmix.run(scenes, out, **QUICK)
    expected = {k: result(out / f"{k}") for k in range(6)}
    shutil.rmtree(out)

    # Holding one scene's lock keeps both runs alive until they overlap.
    with locked(out / "0"):
        runs = [start("run", tmp_path / "in", "-o", out, *FLAGS) for _ in range(2)]
        for run in runs:
            assert "waiting for another run" in run.stderr.readline()
    said = "".join(run.communicate()[0] for run in runs)
    assert [run.returncode for run in runs] == [0, 0]
    assert said.count("3 endmembers") == said.count("already done") == 6
    assert {k: result(out / f"{k}") for k in range(6)} == expected
    assert not list(out.glob(".*"))


def test_a_lock_admits_one_holder_although_each_removes_its_file(tmp_path):
    inside = threading.Lock()

    def hold(turn):
        with locked(tmp_path / "scene") as folder:
            assert inside.acquire(blocking=False)
            (folder / "work").write_text("turn")
            inside.release()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(hold, range(200)))
    assert not os.listdir(tmp_path)


def test_a_lock_whose_file_vanishes_as_it_is_opened_is_taken_anew(tmp_path, monkeypatch):
    acquire = FileLock.acquire

    def too_late(lock):
        monkeypatch.setattr(FileLock, "acquire", acquire)
        os.remove(lock.lock_file)
        raise FileNotFoundError(lock.lock_file)

    monkeypatch.setattr(FileLock, "acquire", too_late)
    with locked(tmp_path / "scene"), pytest.raises(Busy), locked(tmp_path / "scene", wait=False):
        pass
    assert not os.listdir(tmp_path)
