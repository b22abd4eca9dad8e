"""Which files are scenes, and what their results are called."""

import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pipeline.little_scenes import write_scene

from unmix._pipeline.batch.find_scenes import Scene, arguments, find_scenes
from unmix._pipeline.batch.folder_names import folder_names


def names(scenes, out, others=()):
    found = find_scenes(arguments(scenes), others)
    assert [scene.problem for scene in found if scene.problem] == []
    return [choices[0] for choices in folder_names(found, out / "out")]


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "day [1]"
    write_scene(folder / "a.tif")
    write_scene(folder / "b.img")
    write_scene(folder / "deeper" / "c.tif")
    (folder / "a.tif.aux.xml").write_text("<PAMDataset/>")
    (folder / "._a.tif").write_bytes(b"\0\5\26\7")
    (folder / "README.md").write_text("Flown in May.")
    (folder / "spectra.hdr").write_text("ENVI\nfile type = ENVI Spectral Library\nsamples = 1\nlines = 1\n")
    (folder / "spectra.sli").write_bytes(bytes(4))
    return folder


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (["."], ["a", "b"]),
        (["*"], ["a", "b", "c"]),
        (["*.tif"], ["a"]),
        (["**/*.tif"], ["a", "c"]),
        (["b.hdr", "b.img", "deeper/../b.img"], ["b"]),
        (["a.tif", "a.tif.aux.xml", "deeper"], ["a", "c"]),
    ],
)
def test_files_folders_and_globs(folder, given, expected):
    assert names([folder / part for part in given], folder) == expected


def test_the_mask_of_a_run_is_not_one_of_its_scenes(folder):
    assert names(folder, folder, [str(folder / "a.tif")]) == ["b"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_file_however_saved(folder, encoding, monkeypatch):
    monkeypatch.chdir(folder / "deeper")
    lines = ["# May", "", f'"{folder / "b.hdr"}"', "  *.tif ", "c.tif"]
    (folder / "scenes.TXT").write_bytes("\r\n".join(lines).encode(encoding))
    assert names(folder / "scenes.TXT", folder) == ["b", "a", "c"]


def test_a_list_of_any_name_and_a_url_in_it(tmp_path):
    (tmp_path / "todo").write_text("http://me:secret@127.0.0.1:1/tiles/north%20east.tif?key=secret\n")
    assert names(f"@{tmp_path}/todo", tmp_path) == ["north east"]


@pytest.mark.parametrize(
    ("given", "problem"),
    [("empty", "holds no scenes"), ("*.nc", "No scene matches"), ("notes.txt", "is not a list of scenes")],
)
def test_what_holds_no_scene_says_so(tmp_path, given, problem):
    (tmp_path / "empty").mkdir()
    (tmp_path / "notes.txt").write_text("400 0.1\n500 0.2\n")
    (scene,) = find_scenes(arguments(tmp_path / given))
    assert problem in scene.problem


def test_an_enmap_product_is_one_scene_however_it_is_named(tmp_path):
    product = tmp_path / "download"
    image = write_scene(product / "ENMAP01-L2A_X-SPECTRAL_IMAGE.TIF")
    shutil.copy(image, product / "ENMAP01-L2A_X-QL_QUALITY_CLOUD.TIF")
    (xml := product / "ENMAP01-L2A_X-METADATA.XML").write_text("<level_X/>")
    for named in (tmp_path, product, image, xml, product / "*.TIF", [xml, image, product]):
        assert names(named, tmp_path) == ["ENMAP01-L2A_X"]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (["may/s.tif", "june/s.tif", "t.tif"], ["may_s", "june_s", "t"]),
        (["s.tif", "s.img"], ["s_tif", "s_img"]),
        (["a/x/s.tif", "b/x/s.tif"], ["a_x_s", "b_x_s"]),
        (["a/s.tif", "b/S.tif"], ["a_s", "b_S"]),
        (["v1.2", "in/summary.csv.tif", "...tif"], ["v1.2", "in_summary.csv", "tif"]),
    ],
)
def test_equal_names_are_told_apart(tmp_path, files, expected):
    assert names([tmp_path / file for file in files], tmp_path) == expected


@given(st.sets(st.lists(st.text("aA._ é", min_size=1, max_size=3), min_size=1, max_size=3).map("/".join)))
def test_no_two_scenes_are_ever_offered_one_name(tmp_path, paths):
    choices = folder_names([Scene(f"/{path}", f"/{path}") for path in paths], tmp_path)
    offered = [name for names in choices for name in {name.casefold() for name in names}]
    assert all(choices) and len(offered) == len(set(offered))
    assert not [name for name in offered if name.startswith(".") or "/" in name or not name]


def test_one_file_in_two_letter_cases_is_one_scene(tmp_path):
    write_scene(tmp_path / "scene.tif")
    # A second link stands in for a file system that ignores case.
    if not (tmp_path / "Scene.TIF").exists():
        (tmp_path / "Scene.TIF").hardlink_to(tmp_path / "scene.tif")
    assert names([tmp_path / "scene.tif", tmp_path / "Scene.TIF"], tmp_path) == ["scene"]
