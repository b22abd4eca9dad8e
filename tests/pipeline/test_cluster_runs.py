"""A real scheduler with two worker processes on loopback gives what threads give."""

import importlib
import os
import queue
import shutil
import signal
import socket
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from click.testing import CliRunner
from pipeline.little_scenes import QUICK, contents, mixture, read_map, record_of, write_library, write_scene

import unmix
from unmix._cli import main
from unmix._pipeline.batch import connection
from unmix._pipeline.batch.resources import Resources
from unmix._pixels.survey import SAMPLE_PIXELS
from unmix._registry import Entry, registry

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        silence_logs=50,
    ) as cluster:
        yield cluster


@pytest.fixture
def scene(tmp_path, monkeypatch):
    """More valid pixels than the survey keeps, or no later pass would reach the workers."""
    monkeypatch.setattr(Resources, "chunks", lambda self: "200kB")
    cube = mixture(shape=(SAMPLE_PIXELS // 100 + 70, 100))[1]
    cube[:, 20:80] = np.nan
    return write_scene(tmp_path / "scene.tif", cube=cube)


@pytest.fixture
def plugin(monkeypatch):
    """A notebook's extractor. It notes where it ran, and can kill the first worker to run it."""

    def brightest(pixels, n, log, kill=False):
        home = os.getpid()

        def score(indices, spectra):
            Path(log, str(os.getpid())).touch()
            if kill and os.getpid() != home:
                try:
                    os.mkdir(Path(log, "killed"))
                except FileExistsError:
                    pass
                else:
                    os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
            return [(spectra[:, band].max(), indices[spectra[:, band].argmax()]) for band in (2, 10, 18)]

        return [index for _, index in pixels.map_reduce(score, lambda a, b: list(map(max, a, b)))][:n]

    monkeypatch.setattr(registry(), "entries", list(registry().entries))
    unmix.register_extractor("brightest", brightest)
    return "brightest"


def assert_same(one, other):
    ours, theirs = ([(m["row"], m["col"]) for m in record_of(f)["endmembers"]] for f in (one, other))
    assert ours == theirs
    spectra = [unmix.read_library(folder / "endmembers.csv") for folder in (one, other)]
    np.testing.assert_allclose(*spectra, rtol=1e-9)
    for file in ("abundances.tif", "rmse.tif"):
        np.testing.assert_allclose(read_map(one / file), read_map(other / file), atol=1e-7)


def test_the_command_on_a_scheduler(cluster, scene, tmp_path):
    unmix.run(scene, tmp_path / "threads")
    tasks = cluster.scheduler.n_tasks
    arguments = ["run", str(scene), "-o", str(tmp_path / "cluster"), "--scheduler", cluster.scheduler_address]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    assert cluster.scheduler.n_tasks > tasks
    assert_same(tmp_path / "threads" / "scene", tmp_path / "cluster" / "scene")


@pytest.mark.parametrize("kill", [False, True])
def test_a_plugin_on_the_active_client_even_if_a_worker_dies(cluster, scene, plugin, tmp_path, kill):
    (log := tmp_path / "log").mkdir()
    options = {"n": 3, "method": plugin, "refine": True, "option": {"log": str(log), "kill": kill}}
    with distributed.Client(cluster):
        unmix.run(scene, tmp_path / "cluster", **options)
    assert os.listdir(log) and str(os.getpid()) not in os.listdir(log)
    assert (log / "killed").exists() == kill
    unmix.run(scene, tmp_path / "threads", **options)
    assert_same(tmp_path / "threads" / "scene", tmp_path / "cluster" / "scene")


@pytest.fixture
def batch(tmp_path):
    return [
        write_scene(tmp_path / "in" / f"{name}.tif", seed) for seed, name in enumerate(["a", "fatal", "b"])
    ]


@pytest.mark.parametrize(
    "flags",
    [
        "-n 3 --method spa",
        "-n 3 --method spa --shared-endmembers --no-report",
        "--library LIBRARY --mesma name --no-report",
        "--library LIBRARY --cover kind --shared-endmembers --no-report",
        "--library LIBRARY --solver bilinear --solver-option iterations=2 --no-report",
        "--library LIBRARY --solver even --solver-option total=0.5 --no-report",
    ],
)
def test_whole_scenes_come_back_as_the_same_bytes(cluster, batch, tmp_path, monkeypatch, flags):
    def even(endmembers, total):
        return lambda values: np.full((len(values), len(endmembers)), total / len(endmembers))

    def run(*more):
        result = CliRunner().invoke(main, list(map(str, ["run", *batch[:2], "-o", out, *words, *more])))
        assert result.exit_code == 0 and "one at a time" not in result.output, result.output
        found = contents(out)
        shutil.rmtree(out)
        return found

    if "bilinear" in flags:
        pytest.importorskip("unmix_bilinear")
    monkeypatch.setattr(registry(), "entries", list(registry().entries))
    unmix.register_solver("even", even)
    out, library = tmp_path / "out", write_library(tmp_path / "library.csv")
    words = [library if word == "LIBRARY" else word for word in flags.split()]
    expected = run("--workers", 1)
    monkeypatch.setattr("unmix._pipeline.batch.runner.carry_out", None)  # Only in this process.
    assert run("--scheduler", cluster.scheduler_address) == expected


def test_a_wrong_option_that_workers_meet_is_one_error(cluster, batch, tmp_path):
    with pytest.raises(ValueError, match="scale is 0"):
        unmix.run(batch, tmp_path / "out", **QUICK, scale=0, scheduler=cluster.scheduler_address)


def test_a_function_that_collects_does_so_in_the_callers_process(cluster, batch, tmp_path, monkeypatch):
    counts = []

    def counting(pixels, n):
        counts.append(pixels.count)
        return [1, 12, 23]

    monkeypatch.setattr(registry(), "entries", list(registry().entries))
    unmix.register_extractor("counting", counting)
    options = {"n": 3, "method": "counting", "report": False}
    unmix.run(batch, tmp_path / "out", **options, scheduler=cluster.scheduler_address)
    assert counts == [120] * 3


def test_a_scene_that_kills_its_worker_fails_alone(cluster, batch, tmp_path, monkeypatch):
    write_scene(batch[1], shape=(5, 5))
    home, log = os.getpid(), str(tmp_path / "deaths")

    def deadly(pixels, n):
        assert os.getpid() != home
        if pixels.count == 25:
            with open(log, "a") as file:
                file.write("x")
            os._exit(1)
        return [1, 12, 23]

    monkeypatch.setattr(registry(), "entries", list(registry().entries))
    unmix.register_extractor("deadly", deadly)
    with distributed.Client(cluster), pytest.warns(unmix.UnmixWarning) as heard:
        rows = unmix.run(batch, tmp_path / "out", n=3, method="deadly")
    assert [row["status"] for row in rows] == ["done", "failed", "done"]
    assert any("its worker died" in str(warning.message) for warning in heard)
    assert Path(log).read_text() == "xx"


def test_a_reader_that_the_workers_lack_fails_its_scene_and_no_worker(cluster, batch, tmp_path, monkeypatch):
    (tmp_path / "camera.py").write_text("def window(rows, cols):\n    raise NotImplementedError\n")
    monkeypatch.syspath_prepend(tmp_path)
    raster = unmix.Raster(shape=(21, 9, 9), dtype="f4", read=importlib.import_module("camera").window)
    reader = Entry("reader", "camera", lambda path: raster if "fatal" in path else None, "unmix-camera")
    monkeypatch.setattr(registry(), "entries", [reader, *registry().entries])
    with distributed.Client(cluster) as client, pytest.warns(unmix.UnmixWarning) as heard:
        client.wait_for_workers(2)
        workers = client.run(os.getpid)
        rows = unmix.run(batch, tmp_path / "out", **QUICK)
        assert client.run(os.getpid) == workers
    assert [row["status"] for row in rows] == ["done", "failed", "done"]
    assert "No module named 'camera'" in rows[1]["error"] and "one at a time" in str(heard[0].message)


def test_a_cluster_decodes_a_lone_scene_once(cluster, tmp_path, monkeypatch):
    values, log = mixture(shape=(SAMPLE_PIXELS // 100 + 70, 100))[1], str(tmp_path / "reads")

    def window(rows, cols):
        with open(log, "a") as file:
            file.write("x")
        return values[:, rows, cols]

    raster = unmix.Raster(shape=values.shape, dtype="f4", read=window)
    monkeypatch.setattr(
        registry(), "entries", [Entry("reader", "a", lambda path: raster, "a"), *registry().entries]
    )
    unmix.run(__file__, tmp_path / "out", **QUICK, scheduler=cluster.scheduler_address)
    assert Path(log).read_text() == "x"


def test_the_loss_of_the_last_worker_is_told_while_the_run_waits(monkeypatch):
    monkeypatch.setattr(connection, "_WATCH_SECONDS", 0.01)
    monkeypatch.setattr(connection, "warn", (heard := queue.SimpleQueue()).put)
    client = Mock(run=lambda *call, on_error: {"w": unmix.__version__}, nthreads=dict)
    client.scheduler.address = "tcp://scheduler"
    with connection.watched(client):
        assert "lost its last worker" in heard.get(timeout=30)
    client.run = lambda *call, on_error: {"w": ModuleNotFoundError()}
    with pytest.raises(unmix.UnmixError, match="has no unmix"), connection.watched(client):
        pass


def test_a_scheduler_that_is_not_there(scene, tmp_path, monkeypatch):
    monkeypatch.setattr("unmix._pipeline.batch.connection._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(unmix.UnmixError, match="Cannot reach a dask scheduler"):
            unmix.run(scene, tmp_path / "out", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert not (tmp_path / "out").exists()
