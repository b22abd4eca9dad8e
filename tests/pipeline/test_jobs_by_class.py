"""`--cover`, `--mesma` and a library of places, against the functions that they stand for."""

import json

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from cover.small_libraries import train_briefly
from numpy.testing import assert_allclose
from pipeline.little_scenes import SAMPLE, mixture, read_map, record_of, write_library, write_scene
from pipeline.test_areas import column, rows_of

import unmix
from unmix._cli import main


def test_cover_writes_what_the_function_gives(tmp_path, monkeypatch):
    train_briefly(monkeypatch)
    scene, library = SAMPLE / "scene.tif", SAMPLE / "library.csv"
    options = {"library": library, "cover": "class", "cover_option": {"interval": 0.8}, "seed": 3}
    unmix.run(scene, tmp_path, **options)
    expected = unmix.cover(unmix.open_cube(scene), library, "class", interval=0.8, seed=3).compute()
    record = record_of(folder := tmp_path / "scene")
    for name, values in expected.items():
        assert_allclose(read_map(folder / f"{name}.tif").squeeze(), values, rtol=1e-5, atol=1e-6)
    with rasterio.open(folder / "lower.tif") as result:
        assert list(result.descriptions) == [group["name"] for group in record["classes"]]
        assert list(result.descriptions) == expected["class"].values.tolist()
    assert_allclose(column(rows_of(folder), "share"), expected.fraction.mean(["y", "x"]), atol=1e-6)
    assert record["model"]["notes"]["unexplained_pixels"] == (expected.novelty > expected.novel_above).sum()
    assert sorted(path.name for path in folder.iterdir()) == sorted([*record["files"], "run.json"])
    assert unmix.run(scene, tmp_path, **options)[0]["status"] == "skipped"


def test_tiles_that_share_a_model_meet_without_a_seam(tmp_path, monkeypatch):
    train_briefly(monkeypatch)
    cube = mixture(shape=(20, 30))[1]
    cube[:, :, :10] = cube[:, :1, 1:2]
    tiles = [write_scene(tmp_path / f"{k}.tif", cube=cube[:, :, k : k + 16]) for k in (0, 14)]
    library = write_library(tmp_path / "l.csv")
    unmix.run(tiles, tmp_path, library=library, cover="kind", shared_endmembers=True, report=False)
    for name in ("fraction", "upper"):
        left, right = (read_map(tmp_path / k / f"{name}.tif") for k in ("0", "14"))
        assert_allclose(left[:, :, 14:], right[:, :, :2], atol=1e-5)
    assert record_of(tmp_path / "14")["pixels"]["used"] == 20 * 16


@pytest.mark.parametrize("job", ["cover", "mesma"])
def test_a_mask_is_kept_to_and_doubtful_pixels_are_counted_aloud(tmp_path, job):
    cube, mask = mixture()[1], np.ones((1, 12, 10), "uint8")
    cube[:, :2], mask[:, 0] = (np.arange(21) % 2 * 0.9)[:, None, None], 0
    scene, library = write_scene(tmp_path / "s.tif", cube=cube), write_library(tmp_path / "l.csv")
    mask = write_scene(tmp_path / "mask.tif", cube=mask)
    words = ["run", scene, "-o", tmp_path, "--library", library, f"--{job}", "name", "--mask", mask]
    words += ["--no-report"]
    if job == "mesma":
        words += ["--mesma-option", "levels=[4]", "--mesma-option", "shade_range=[-0.1,0.8]"]
    assert "10 of the pixels (9.1%)" in CliRunner().invoke(main, list(map(str, words))).output
    fractions = read_map(tmp_path / "s/fraction.tif")
    assert np.isnan(fractions[:, 0]).all()
    assert_allclose(fractions[:, 2:], mixture()[0][:, 2:], atol=0.1)


def test_mesma_states_its_models_first_and_counts_the_pixels_without_one(tmp_path):
    cube = mixture()[1]
    cube[:, 5], cube[:, 6] = np.nan, cube[::-1, 6] * np.arange(21)[:, None] % 0.9
    scene, library = write_scene(tmp_path / "s.tif", cube=cube), write_library(tmp_path / "l.csv")
    words = ["run", scene, "-o", tmp_path, "--library", library, "--mesma", "name"]
    said = CliRunner().invoke(main, [*map(str, words), "--mesma-option", "levels=[2,3,4]"]).output
    assert "classes by MESMA" in said
    assert said.startswith("MESMA fits 7 models to each pixel.")
    expected = unmix.mesma(unmix.open_cube(scene), library, "name", levels=(2, 3, 4)).compute()
    for name, values in expected.items():
        assert_allclose(read_map(tmp_path / "s" / f"{name}.tif").squeeze(), values, atol=1e-6)
    record, unmodelled = record_of(tmp_path / "s"), int(expected.rmse.isnull().sum()) - 10
    assert record["model"]["notes"] == {"models": 7, "unmodelled_pixels": unmodelled} and unmodelled >= 10
    assert f"Warning: {unmodelled} of the pixels" in said and record["pixels"]["used"] == 110
    assert record["fit"]["max_rmse"] == pytest.approx(float(expected.rmse.max()))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cover": "level"}, r"no column 'level' .* 'kind', 'name'"),
        ({"mesma": "kind"}, "only one class"),
        ({"cover": "name", "cover_option": {"interval": 90}}, "interval is 90"),
        ({"mesma": "name", "mesma_option": {"level": 2}}, "no key 'level'. Its keys are levels"),
    ],
)
def test_bad_classes_are_refused_before_any_scene_is_opened(tmp_path, options, cause):
    library = write_library(tmp_path / "l.csv", classes="xxx")
    with pytest.raises(unmix.UnmixError, match=cause):
        unmix.run(tmp_path / "absent.tif", tmp_path / "out", library=library, **options)


@pytest.mark.parametrize("flag", ["--cover", "--mesma", "--group-by"])
def test_classes_that_are_spelled_almost_alike_get_one_warning(tmp_path, monkeypatch, flag):
    train_briefly(monkeypatch)
    library = write_library(tmp_path / "l.csv", classes=("soil", "Soil", "leaf"))
    words = ["run", write_scene(tmp_path / "s.tif"), "-o", tmp_path, "--library", library, "--no-report"]
    assert CliRunner().invoke(main, [*map(str, words), flag, "kind"]).output.count("'soil' and 'Soil'") == 1


def test_places_are_a_library_with_classes(tmp_path):
    features = [
        {
            "type": "Feature",
            "geometry": None,
            "properties": {"name": name, "kind": kind, "row": k, "col": k + 1},
        }
        for k, (name, kind) in enumerate(zip("abc", ["hard", "soft", "hard"], strict=True))
    ]
    places = tmp_path / "picks.geojson"
    places.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    scene, truth = write_scene(tmp_path / "s.tif"), mixture()[0]
    unmix.run(scene, tmp_path, library=places, group_by="kind")
    assert_allclose(read_map(tmp_path / "s/classes.tif"), [truth[0] + truth[2], truth[1]], atol=1e-3)
    assert unmix.run(scene, tmp_path, library=places, group_by="kind")[0]["status"] == "skipped"
    with pytest.raises(unmix.UnmixError, match="no column 'level'"):
        unmix.run(scene, tmp_path, library=places, cover="level")


@pytest.mark.filterwarnings("ignore:.*have no model")
def test_the_overviews_of_a_map_of_indices_hold_indices(tmp_path):
    scene, library = write_scene(tmp_path / "s.tif", shape=(4, 300)), write_library(tmp_path / "l.csv")
    unmix.run(
        scene, tmp_path, library=library, mesma="name", mesma_option={"levels": [2, 3, 4]}, report=False
    )
    with rasterio.open(tmp_path / "s" / "model.tif", overview_level=0) as overview:
        assert_allclose(overview.read(), read_map(tmp_path / "s" / "model.tif")[:, ::2, ::2])
