"""What one run writes, checked against the truth and against rasterio."""

import csv
import json
import re
import shlex
import threading
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from click.testing import CliRunner
from pipeline.little_scenes import (
    QUICK,
    SAMPLE,
    SPECTRA,
    TRANSFORM,
    contents,
    mixture,
    read_map,
    record_of,
    write_library,
    write_scene,
)
from scipy.optimize import linear_sum_assignment

import unmix
from unmix._cli import main


def test_the_sample_scene_with_all_defaults(tmp_path):
    (row,) = unmix.run(SAMPLE / "scene.tif", tmp_path)
    folder, record = Path(row["folder"]), record_of(tmp_path / "scene")
    files = "abundances.qml abundances.tif areas.csv endmembers.csv report.html rmse.qml rmse.tif run.json"
    assert list(contents(tmp_path)) == ["scene", *(f"scene/{file}" for file in files.split())]

    found, truth = read_map(folder / "abundances.tif"), read_map(SAMPLE / "abundances.tif")
    assert np.array_equal(np.isnan(found), np.isnan(truth))
    errors = np.sqrt(np.nanmean((found[:, None] - truth) ** 2, axis=(2, 3)))
    assert errors[linear_sum_assignment(errors)].max() < 0.03

    spectra, stored = unmix.read_library(folder / "endmembers.csv").values, read_map(SAMPLE / "scene.tif")
    residual = stored * 1e-4 - np.einsum("kb,kyx->byx", spectra, found)
    assert record["fit"]["rmse"] == row["rmse"] == pytest.approx(np.nanmean(residual**2) ** 0.5, rel=1e-3)
    assert record["fit"]["max_rmse"] == pytest.approx(np.nanmax(read_map(folder / "rmse.tif")))
    means = [member["mean_abundance"] for member in record["endmembers"]]
    np.testing.assert_allclose(means, np.nanmean(found, axis=(1, 2), dtype=float), rtol=1e-6)
    assert record["count"]["source"] == "estimated" and 5 in record["count"]["fit_n"]
    assert record["pixels"] == {"total": 14400, "used": 12000, "nodata": 2400, "fill": 0, "masked": 0}
    assert [band["reason"] for band in record["bands"]["left_out"]] == ["flagged bad"] * 24
    assert json.loads(json.dumps(row)) == row


def test_maps_overlay_real_scenes(data, tmp_path):
    scenes = [*sorted(data.glob("enmap/*.tif")), data / "hysu" / "Full.tif"]
    for scene, row in zip(scenes, unmix.run(scenes, tmp_path, n=4, method="tl-spa2"), strict=True):
        for file in ("abundances.tif", "rmse.tif"):
            with rasterio.open(scene) as source, rasterio.open(Path(row["folder"], file)) as result:
                assert (result.crs, result.transform) == (source.crs, source.transform)
                assert result.shape == source.shape and np.isnan(result.nodata)
        # A picked pixel is all of its own endmember, where the input's grid says that it lies.
        with rasterio.open(Path(row["folder"], "abundances.tif")) as result:
            places = [(member["x"], member["y"]) for member in record_of(Path(row["folder"]))["endmembers"]]
            np.testing.assert_allclose(list(result.sample(places)), np.eye(4), atol=1e-4)


def test_steering_reaches_the_maps_and_the_record(tmp_path):
    cube = mixture()[1]
    cube[:, 6, 2], cube[:, 7, 2] = 7, 0
    scene = write_scene(tmp_path / "s.tif", cube=cube)
    keep = np.ones((1, 12, 10), "uint8")
    keep[0, 8] = 0
    mask = write_scene(tmp_path / "mask.tif", cube=keep)
    steering = {"window": (1, 0, 8, 10), "exclude": [(950, 1150)], "nodata": 7, "scale": 2, "mask": mask}
    unmix.run(scene, tmp_path / "out", **QUICK, **steering)

    record = record_of(folder := tmp_path / "out" / "s")
    assert record["pixels"] == {"total": 80, "used": 70, "nodata": 1, "fill": 1, "masked": 8}
    assert record["bands"]["left_out"] == [
        {"band": 7, "wavelength": 1000, "reason": "excluded"},
        {"band": 8, "wavelength": 1100, "reason": "excluded"},
    ]
    with rasterio.open(folder / "rmse.tif") as result:
        assert result.xy(0, 0) == (TRANSFORM.c + 45, TRANSFORM.f - 15)
        assert np.argwhere(np.isnan(result.read(1))).tolist() == [[6, 1], [7, 1], *([8, k] for k in range(8))]
    assert np.nanmax(unmix.read_library(folder / "endmembers.csv")) == pytest.approx(2 * SPECTRA.max(), 1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "SPA²", "n": 3, "reduce": True, "refine": False, "exclude": [(2250, np.inf), (0, 450.5)]},
        {"method": "vca", "n": 3, "seed": 4, "reduce": "svd", "refine": True, "nodata": np.nan},
        {
            "solver": "scaled",
            "normalize": True,
            "bounds": (400000, 5799700, 400270.5, 5800000),
            "report": False,
        },
    ],
)
def test_the_recorded_command_repeats_the_run(tmp_path, options):
    out = tmp_path / "my results"
    unmix.run(write_scene(tmp_path / "it's.tif"), out, **options)
    before, words = contents(out), shlex.split(record_of(out / "it's")["command"])
    assert "skipped" in CliRunner().invoke(main, words[1:]).output
    assert "Redone" in CliRunner().invoke(main, [*words[1:], "--overwrite"]).output
    assert contents(out) == before


def test_a_library_with_classes_and_brightness(tmp_path):
    truth, cube = mixture()
    shade = np.linspace(0.5, 1, 10, dtype="float32")
    scene, library = write_scene(tmp_path / "s.tif", cube=cube * shade), tmp_path / "library.csv"
    with pytest.warns(unmix.UnmixWarning) as caught:
        unmix.run(
            scene, tmp_path, library=write_library(library, scale=10000), group_by="KIND", solver="scaled"
        )

    record = record_of(folder := tmp_path / "s")
    assert record["library_scale"] == 1e-4 and record["warnings"] == [str(caught[0].message)]
    np.testing.assert_allclose(read_map(folder / "abundances.tif"), truth, atol=1e-3)
    np.testing.assert_allclose(read_map(folder / "brightness.tif")[0, 5], shade, atol=1e-3)
    np.testing.assert_allclose(read_map(folder / "classes.tif"), [truth[0] + truth[2], truth[1]], atol=1e-3)
    assert record["classes"][1] == {"name": "soft", "mean_abundance": pytest.approx(truth[1].mean(), 1e-3)}
    with pytest.raises(unmix.UnmixError, match=r"no column 'level' .* 'kind', 'name'"):
        unmix.run(scene, tmp_path / "other", library=library, group_by="level")


def test_identify_names_what_was_found(tmp_path):
    unmix.run(write_scene(tmp_path / "s.tif"), tmp_path, identify=write_library(tmp_path / "l.csv"), **QUICK)
    with rasterio.open(tmp_path / "s" / "abundances.tif") as result:
        for band, member in enumerate(record_of(tmp_path / "s")["endmembers"], 1):
            best, *others = member["matches"]
            assert best["name"] == result.tags(band)["match"] == "abc"[member["row"]]
            assert [match["quality"] for match in (best, *others)] == ["good", "poor", "poor"]


@pytest.mark.parametrize("role", ["library", "identify"])
def test_names_stay_text_in_every_output(tmp_path, role):
    names = ("=1+1", "<script>", "&amp;")
    library = write_library(tmp_path / "<script>.csv", names, classes=names)
    scenes = [write_scene(tmp_path / f"{name}.tif") for name in names]
    options = {"group_by": "kind"} if role == "library" else QUICK
    unmix.run(scenes, out := tmp_path / "out", **{role: library}, **options)

    for page in out.rglob("*.html"):
        # A report has its data and its one script. Any other "<script", even inside those, is a user's.
        own = [
            '<script type="application/json" id="data">',
            '<script type="application/octet-stream" id="arrays">',
        ]
        found = re.findall(r"<script[^>]*>", text := page.read_text())
        assert found == ([*own, "<script>"] if page.name == "report.html" else [])
        assert "&lt;script&gt;" in text and "&amp;amp;" in text
    for table in out.rglob("*.csv"):
        cells = [cell for row in csv.reader(table.read_text().splitlines()) for cell in row]
        assert not [cell for cell in cells if re.match(r"[=+@]", cell)]
    members = record_of(out / "=1+1")["endmembers"]
    if role == "identify":
        assert {member["matches"][0]["name"] for member in members} == set(names)
        return
    assert tuple(unmix.read_library(out / "=1+1" / "endmembers.csv")["endmember"].values) == names
    assert tuple(member["name"] for member in members) == names
    for file in ("abundances.tif", "classes.tif"):
        with rasterio.open(out / "=1+1" / file) as result:
            assert result.descriptions == names


def test_a_run_reads_the_cube_no_more_than_extraction_and_one_pass(tmp_path, monkeypatch):
    from unmix._cube import lazy_cube

    reads, load = [], lazy_cube._load
    monkeypatch.setattr(lazy_cube, "_load", lambda *arguments: reads.append(1) or load(*arguments))
    scene = write_scene(tmp_path / "s.tif")
    unmix.extract(unmix.open_cube(scene), **QUICK)
    passes = len(reads)
    unmix.run(scene, tmp_path, solver="scaled", **QUICK)
    assert len(reads) - passes == passes + 1


@pytest.mark.parametrize("n", [3, None])
def test_the_number_of_threads_changes_no_result(tmp_path, monkeypatch, n):
    monkeypatch.setattr("unmix._cube.chunking.CHUNK_BYTES", 2**16)
    cube = mixture(shape=(300, 280))[1]
    cube[:, 100:140] = np.nan
    scene = write_scene(tmp_path / "s.tif", cube=cube)
    assert unmix.open_cube(scene).data.npartitions > 50
    for workers in (1, 5):
        unmix.run(scene, tmp_path / str(workers), n=n, workers=workers, report=False)
    one, many = (tmp_path / workers / "s" for workers in "15")
    for name in ("abundances.tif", "rmse.tif", "endmembers.csv"):
        assert (one / name).read_bytes() == (many / name).read_bytes()
    record = record_of(many)
    assert record | {"command": ""} == record_of(one) | {"command": ""}
    means = np.nanmean(read_map(many / "abundances.tif"), axis=(1, 2), dtype=float)
    errors = read_map(many / "rmse.tif").astype(float)
    np.testing.assert_allclose([member["mean_abundance"] for member in record["endmembers"]], means, 1e-6)
    expected = {"rmse": np.sqrt(np.nanmean(errors**2)), "max_rmse": np.nanmax(errors)}
    assert record["fit"] == pytest.approx(expected, rel=1e-6)


def test_one_worker_compresses_the_maps_in_the_thread_that_draws_the_report(tmp_path, monkeypatch):
    threads, copy = [], rasterio.shutil.copy

    def compress(*arguments, **keywords):
        threads.append((threading.current_thread(), keywords["num_threads"]))
        copy(*arguments, **keywords)

    monkeypatch.setattr(rasterio.shutil, "copy", compress)
    unmix.run(write_scene(tmp_path / "s.tif"), tmp_path, workers=1, **QUICK)
    assert threads == [(threading.current_thread(), 1)] * 2


def test_a_memory_budget_limits_chunks_and_threads(tmp_path, monkeypatch):
    from unmix._api.surveyed import surveyed
    from unmix._compute import local_threads

    seen = []

    def survey(cube):
        seen.append((local_threads(), cube.data.npartitions))
        return surveyed(cube)

    monkeypatch.setattr("unmix._pipeline.models.abundances.surveyed", survey)
    scene = write_scene(tmp_path / "s.tif", shape=(400, 300))
    unmix.run(scene, tmp_path / "ample", workers=6, memory="8GB", **QUICK)
    with pytest.warns(unmix.UnmixWarning, match="one thread may need"):
        unmix.run(scene, tmp_path / "tight", workers=6, memory="100MB", **QUICK)
    assert seen == [(6, 1), (1, 3)]
    ample, tight = (read_map(tmp_path / name / "s" / "abundances.tif") for name in ("ample", "tight"))
    np.testing.assert_allclose(ample, tight, atol=1e-6)
