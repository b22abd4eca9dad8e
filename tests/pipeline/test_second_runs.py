"""Batches, and what a run does with what it finds in the output folder."""

import csv
import functools
import http.server
import json
import os
import re
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from pipeline.little_scenes import (
    QUICK,
    SPECTRA,
    contents,
    mixture,
    read_map,
    record_of,
    start,
    write_library,
    write_scene,
)

import unmix
from unmix._api.extract import extract_from


def statuses(scenes, out, **options):
    return {row["scene"]: row["status"] for row in unmix.run(scenes, out, **options)}


def table(out, name="summary.csv"):
    return {row["scene"]: row for row in csv.DictReader((out / name).read_text().splitlines())}


@pytest.fixture
def scene(tmp_path):
    return write_scene(tmp_path / "in" / "s.tif")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_bad_scenes_are_reported_and_the_rest_go_on(scene, out):
    cut = scene.with_name("cut.tif")
    cut.write_bytes(scene.read_bytes()[:5000])
    blank = write_scene(scene.with_name("blank.tif"), cube=np.full((21, 4, 4), np.nan, "float32"))
    with pytest.warns(unmix.UnmixWarning, match="Failed") as caught:
        rows = unmix.run([cut, scene.with_name("gone.tif"), blank, scene], out, **QUICK)
    assert [row["status"] for row in rows] == ["failed"] * 3 + ["done"] and len(caught) == 3
    assert "does not exist" in rows[1]["error"] and rows[1]["folder"] is None
    assert sorted(os.listdir(out)) == ["index.html", "s", "summary.csv"]
    assert [row["error"] for row in table(out).values()] == [row["error"] for row in rows]

    cut.unlink()  # GDAL opens a file before it replaces it.
    unmix.run(write_scene(cut), out, **QUICK)
    assert {name: row["status"] for name, row in table(out).items()} == {"cut": "done", "s": "skipped"}
    assert "cut/report.html" in (out / "index.html").read_text()


def test_an_extractor_that_crashes_on_one_scene_stops_no_other(scene, out, monkeypatch):
    def extract(scene, request):
        return extract_from(scene, request) if scene.pixels.count == 120 else 1 / 0

    monkeypatch.setattr("unmix._pipeline.models.abundances.extract_from", extract)
    odd = write_scene(scene.with_name("odd.tif"), shape=(5, 5))
    with pytest.warns(unmix.UnmixWarning, match="odd.tif: ZeroDivisionError"):
        assert statuses([odd, scene], out, **QUICK) == {"odd": "failed", "s": "done"}
    with pytest.raises(unmix.UnmixError, match="ZeroDivisionError"):
        unmix.run(odd, out, **QUICK)


def test_an_unchanged_scene_is_skipped_however_it_is_named(tmp_path, out):
    data = write_scene(tmp_path / "in" / "s.img")
    assert statuses(data, out, **QUICK) == {"s": "done"}
    written = (out / "s" / "run.json").stat().st_mtime_ns
    assert statuses(data.with_suffix(".hdr"), out, n=3, method="SPA", workers=1, report=False) == {
        "s": "skipped"
    }
    assert statuses(data.parent.rename(tmp_path / "moved"), out, **QUICK) == {"s": "skipped"}
    assert (out / "s" / "run.json").stat().st_mtime_ns == written


def test_other_options_are_refused_until_overwrite(scene, out):
    unmix.run(scene, out, solver="scaled", **QUICK)
    for name in ("notes.txt", "abundances.tif.aux.xml"):
        (out / "s" / name).write_text("mine")
    before = contents(out)
    with pytest.raises(
        unmix.UnmixError, match=r"\(-n 3, --solver scaled; now -n 2, no --solver\).*--overwrite"
    ):
        unmix.run(scene, out, n=2, method="spa")
    with pytest.raises(unmix.UnmixError):
        unmix.run(scene, out, n=500, overwrite=True)
    assert contents(out) == before

    unmix.run(scene, out, n=2, method="spa", overwrite=True, report=False)
    assert len(read_map(out / "s" / "abundances.tif")) == 2
    maps = {f"{name}.{suffix}" for name in ("abundances", "rmse") for suffix in ("tif", "qml")}
    assert set(os.listdir(out / "s")) == {*maps, "areas.csv", "endmembers.csv", "notes.txt", "run.json"}


def same_size_and_time(scene, library, mask, folder):
    status = scene.stat()
    write_scene(scene, seed=1)
    os.utime(scene, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize(
    "change",
    [
        same_size_and_time,
        lambda scene, library, mask, folder: write_library(library, names="xyz"),
        lambda scene, library, mask, folder: write_scene(mask, cube=np.tri(12, 10, dtype="uint8")[None]),
        lambda scene, library, mask, folder: (folder / "rmse.tif").unlink(),
        lambda scene, library, mask, folder: (folder / "run.json").unlink(),
        lambda scene, library, mask, folder: (folder / "run.json").write_text('{"format": 1, "pro'),
    ],
)
def test_a_changed_input_or_a_damaged_result_is_redone(scene, out, tmp_path, change):
    mask = write_scene(tmp_path / "mask.tif", cube=np.ones((1, 12, 10), "uint8"))
    options = {"library": write_library(tmp_path / "library.csv"), "mask": mask}
    unmix.run(scene, out, **options)
    change(scene, *options.values(), out / "s")
    assert statuses(scene, out, **options) == {"s": "done"}
    redone = contents(out)
    shutil.rmtree(out)
    unmix.run(scene, out, **options)
    assert redone == contents(out)


def test_scenes_of_one_name_keep_their_results_across_runs(scene, out, tmp_path):
    twin = write_scene(tmp_path / "later" / "s.tif", seed=1)
    assert statuses(scene, out, **QUICK) == {"s": "done"}
    assert statuses(twin, out, overwrite=True, **QUICK) == {"later_s": "done"}
    assert statuses([twin, scene], out, **QUICK) == {"later_s": "skipped", "s": "skipped"}
    assert record_of(out / "s")["input"]["path"] == str(scene)


@pytest.mark.parametrize("theirs", ["s", "s/thesis.tex", "s/run.json", "s/abundances.tif"])
def test_what_is_not_our_result_is_never_replaced(scene, out, theirs):
    (out / theirs).parent.mkdir(parents=True)
    (out / theirs).write_text('{"format": 1}')
    before = contents(out)
    with pytest.raises(unmix.UnmixError, match="not a result of unmix"):
        unmix.run(scene, out, overwrite=True, **QUICK)
    assert contents(out) == before


def test_the_users_own_pages_and_tables_are_kept(scene, out):
    unmix.run(scene, out, report=False, **QUICK)
    theirs = [out / "summary.csv", out / "index.html", out / "s" / "report.html"]
    for path in theirs:
        path.write_text("mine")
    for _ in range(2):
        with pytest.warns(unmix.UnmixWarning, match="report.html exists"):
            unmix.run([scene, write_scene(scene.with_name("t.tif"))], out, **QUICK)
    assert [path.read_text() for path in theirs] == ["mine"] * 3
    assert sorted(os.listdir(out)) == ["index-2.html", "index.html", "s", "summary-2.csv", "summary.csv", "t"]


def test_results_are_not_taken_for_scenes(scene):
    for status in ("done", "skipped"):
        assert statuses(scene.parent / "**" / "*.tif", scene.parent / "out", **QUICK) == {"s": status}


def test_shared_endmembers_are_one_set_though_no_scene_has_them_all(tmp_path, out):
    scenes = [write_scene(tmp_path / "in" / f"{k}.tif", seed=k, pure=[k]) for k in range(3)]
    options = QUICK | {"shared_endmembers": True}
    unmix.run(scenes, out, **options)
    spectra = unmix.read_library(out / "0" / "endmembers.csv").values
    order = [np.abs(SPECTRA - spectrum).sum(axis=1).argmin() for spectrum in spectra]
    for k in range(3):
        truth = mixture(k, pure=[k])[0]
        np.testing.assert_allclose(read_map(out / f"{k}" / "abundances.tif"), truth[order], atol=1e-3)
        members = record_of(out / f"{k}")["endmembers"]
        assert [member["found_in"] for member in members] == [str(scenes[j]) for j in order]
        assert [member["row"] for member in members] == [k if j == k else None for j in order]

    before = contents(out / "1")
    shutil.rmtree(out / "1")
    assert statuses(scenes, out, **options) == {"0": "skipped", "1": "done", "2": "skipped"}
    assert contents(out / "1") == before
    with pytest.warns(unmix.UnmixWarning, match="shares its endmembers with other scenes"):
        assert statuses(scenes[:2], out, **options) == {"0": "failed", "1": "failed"}
    write_scene(scenes[2], seed=9)
    assert set(statuses(scenes[::-1], out, **options).values()) == {"done"}


def test_a_scene_that_opens_but_cannot_be_read_is_left_out_of_the_sharing(tmp_path, out):
    scenes = [write_scene(tmp_path / "in" / f"{k}.tif", seed=k) for k in range(3)]
    options = QUICK | {"shared_endmembers": True}
    rasterio.shutil.copy(write_scene(tmp_path / "whole.tif"), scenes[1], compress="deflate")
    with rasterio.open(scenes[1]) as file:
        first_strip = int(file.get_tag_item("BLOCK_OFFSET_0_0", "TIFF", 1))
    with open(scenes[1], "r+b") as file:
        file.seek(first_strip)
        file.write(bytes(100))
    unmix.open_cube(scenes[1])

    for status in ("done", "skipped"):
        with pytest.warns(unmix.UnmixWarning, match=r"1: Failed. Cannot read .*1\.tif"):
            assert statuses(scenes, out, **options) == {"0": status, "1": "failed", "2": status}
    unmix.run(scenes[::2], tmp_path / "without", **options)
    for file in ("endmembers.csv", "abundances.tif"):
        assert (out / "2" / file).read_bytes() == (tmp_path / "without" / "2" / file).read_bytes()
    write_scene(scenes[1], seed=1)
    assert set(statuses(scenes, out, **options).values()) == {"done"}


def test_scenes_with_other_bands_cannot_share(scene, out):
    odd = write_scene(scene.with_name("z_odd.tif"), cube=mixture()[1][:15])
    with pytest.raises(unmix.UnmixError, match="z_odd"):
        unmix.run([scene, odd], out, shared_endmembers=True, **QUICK)
    assert not out.exists()


class RangeHandler(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        path = Path(self.translate_path(self.path))
        if not path.is_file() or "hunter2" not in self.path:
            return self.send_error(404)
        body = path.read_bytes()
        first, last = map(int, re.findall(r"\d+", self.headers.get("Range", f"0-{len(body)}")))
        part = body[first : last + 1]
        self.send_response(206)
        self.send_header("Content-Range", f"bytes {first}-{first + len(part) - 1}/{len(body)}")
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        return self.wfile.write(part)

    def log_message(self, *arguments):
        pass


def test_a_url_is_resumed_under_a_new_signature_and_no_credential_is_written(scene, out):
    handler = functools.partial(RangeHandler, directory=scene.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        said = []
        for signature in ("hunter2a", "hunter2b"):
            urls = [f"http://me:hunter2@127.0.0.1:{server.server_port}/{n}.tif?sig={signature}" for n in "sx"]
            direct = os.environ | {"no_proxy": "127.0.0.1"}
            said.append(
                "".join(start("run", *urls, "-o", out, "-n", 3, "--method", "spa", env=direct).communicate())
            )
        server.shutdown()
    assert "1 done, 1 failed" in said[0] and "1 skipped, 1 failed" in said[1]
    assert "hunter2" not in f"{said}{contents(out)}"


def test_a_result_of_format_1_still_opens_and_is_recognised(tmp_path):
    shutil.copytree(Path(__file__).with_name("format_1"), tmp_path, dirs_exist_ok=True)
    folder, scene = tmp_path / "out" / "scene", tmp_path / "scene.tif"
    record = record_of(folder)
    spectra, abundances = (
        unmix.read_library(folder / "endmembers.csv"),
        unmix.open_cube(folder / "abundances.tif"),
    )
    np.testing.assert_allclose(np.einsum("kb,kyx->byx", spectra, abundances), read_map(scene), atol=1e-4)

    # Git does not keep a file's time.
    os.utime(scene, ns=(0, record["input"]["files"][0]["modified_ns"]))
    (row,) = unmix.run(scene, tmp_path / "out", report=False, **QUICK)
    assert (row["status"], row["rmse"]) == ("skipped", record["fit"]["rmse"])

    (folder / "run.json").write_text(json.dumps(record | {"format": 2}))
    with pytest.raises(unmix.UnmixError, match="later release"):
        unmix.run(scene, tmp_path / "out", report=False, **QUICK)
