"""`unmix info` says where each fact about a scene came from."""

import re

from click.testing import CliRunner

from unmix._cli.info import info


def facts(*words):
    result = CliRunner().invoke(info, list(map(str, words)), catch_exceptions=False)
    return dict(re.split(r"  +", line.strip()) for line in result.output.splitlines()[1:])


def test_what_a_header_and_a_tiff_each_state(save_envi, save_tiff, counts):
    lines = "file type = TIFF\nwavelength = {450, 550}\nreflectance scale factor = 10000"
    save_envi(counts[:2], lines).unlink()
    said = facts(save_tiff(counts[:2], nodata=-1))
    assert said["Scale from"] == "`reflectance scale factor` in scene.hdr"
    assert said["Wavelengths from"] == "scene.hdr"
    assert said["Nodata from"] == "the bands' nodata value"
    assert said["Grid from"] == "the file's own georeferencing"


def test_what_the_user_gives_and_what_nobody_states(save_envi, counts):
    path = save_envi(counts[:2])
    assert {key: text for key, text in facts(path).items() if "from" in key} == {
        "Scale from": "none is stated"
    }
    said = facts(path, "--scale", 1e-4, "--offset", -0.1, "--nodata", 0, "--wavelengths", "450,550")
    assert said["Scale"] == "0.0001, offset -0.1"
    for label in ("Scale", "Offset", "Nodata", "Wavelengths"):
        assert said[f"{label} from"] == f"your --{label.lower()}"


def test_several_files_are_the_bands_of_one_scene(save_tiff, counts, tmp_path):
    files = [save_tiff(counts[:1]).rename(tmp_path / f"plot_B{number}.tif") for number in (4, 2)]
    assert facts(*files)["Band names"] == "B4, B2"
