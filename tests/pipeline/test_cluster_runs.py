"""A real scheduler with two worker processes on loopback gives what threads give."""

import os
import signal
import socket
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pipeline.little_scenes import mixture, read_map, record_of, write_scene

import unmix
from unmix._cli import main
from unmix._pipeline.batch.resources import Resources
from unmix._pixels.survey import SAMPLE_PIXELS
from unmix._registry import registry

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


def test_a_scheduler_that_is_not_there(scene, tmp_path, monkeypatch):
    monkeypatch.setattr("unmix._pipeline.batch.resources._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(unmix.UnmixError, match="Cannot reach a dask scheduler"):
            unmix.run(scene, tmp_path / "out", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert not (tmp_path / "out").exists()
