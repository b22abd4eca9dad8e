"""Scenes behind URLs, on a loopback server, and the credentials in those URLs."""

import logging
import subprocess
import sys
import traceback
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import unmix
from unmix._files.binary import open_binary
from unmix._files.paths import gdal_path, locate, redact

TOKEN = "?sig=SECRET%2Btoken&v=1"
FORMS = {"open": ("", ""), "signed": ("", TOKEN), "login": ("ada:SECRET%40word@", "")}


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    command = [sys.executable, Path(__file__).with_name("range_server.py"), tmp_path_factory.getbasetemp()]
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=subprocess.DEVNULL) as server:
        yield int(server.stdout.readline())


@pytest.fixture
def url(port, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GDAL_HTTP_RETRY_DELAY", "0.01")
    monkeypatch.setattr("unmix._files.binary._PAUSES", (0,) * 5)

    def url(path, user="", query=""):
        return f"http://{user}127.0.0.1:{port}/{path.parent.name}/{path.name}{query}"

    return url


@pytest.fixture
def heard(caplog, capfd, recwarn):
    """Return all that has been logged, printed or warned about."""
    caplog.set_level(logging.DEBUG)
    return lambda: f"{caplog.text} {capfd.readouterr()} {[str(warning.message) for warning in recwarn]}"


@pytest.mark.parametrize("form", FORMS)
def test_a_url_gives_the_same_cube_and_shows_no_credentials(
    counts, scene, save_envi, save_tiff, tmp_path, url, heard, form, monkeypatch
):
    monkeypatch.setenv("CPL_DEBUG", "ON")
    factor = "reflectance scale factor = 10000"
    save_envi(counts, f"{factor}\nfile type = TIFF", name=f"{form}-a.img").unlink()
    raw = save_envi(counts, factor, name=f"{form}-b.img", interleave="bil")
    mask = url(save_tiff(scene[:1], f"{form}-mask.tif"), *FORMS[form])
    for path in (save_tiff(counts, f"{form}-a.tif", driver="COG"), raw, raw.with_suffix(".hdr")):
        cube = unmix.open_cube(url(path, *FORMS[form]), mask=mask, chunks=30)
        assert_array_equal(cube, scene)
        assert cube.attrs["source"] == url(path)
        unmix.write_geotiff(cube, tmp_path / "copy.tif")
        assert b"SECRET" not in (tmp_path / "copy.tif").read_bytes()
        assert "SECRET" not in f"{cube} {cube.attrs} {cube.encoding} {dict(cube.data.dask)}"
    assert "SECRET" not in heard()


def test_only_the_parts_in_use_are_fetched(save_envi, save_tiff, url):
    values = np.random.default_rng(0).random((4, 512, 512), np.float32)
    cog = save_tiff(values, "a.tif", driver="COG", blocksize=64, compress="none", overviews="none")
    for path in (cog, save_envi(values, interleave="bip")):
        assert_array_equal(unmix.open_cube(url(path), window=(70, 70, 9, 9)), values[:, 70:79, 70:79])
        assert sum(map(int, Path(f"{path}.sent").read_text().split())) < path.stat().st_size / 10


@pytest.fixture
def noisy(save_envi, save_tiff):
    """Save a scene that is larger than GDAL's memory of what it has fetched, if asked."""

    def save(name, side=150, **options):
        rng = np.random.default_rng(0)
        values = np.einsum("kb,kyx->byx", rng.random((3, 40), "f4"), rng.random((3, side, side), "f4"))
        if name.endswith(".tif"):
            return save_tiff(
                values, name, driver="COG", blocksize=128, compress="zstd", overviews="none"
            ), values
        return save_envi(values, name=name, **options), values

    return save


@pytest.mark.filterwarnings("ignore:.*fits badly")
@pytest.mark.parametrize(("name", "options"), [("a.tif", {}), ("a.img", {"interleave": "bsq"})])
def test_a_run_fetches_a_scene_once(noisy, url, tmp_path, name, options):
    path, _ = noisy(name, 450, **options)
    unmix.run(url(path), tmp_path / "out", n=3, method="spa", report=False)
    assert 1 <= sum(map(int, Path(f"{path}.sent").read_text().split())) / path.stat().st_size < 1.1


@pytest.mark.filterwarnings("ignore:.*fits badly")
@pytest.mark.parametrize("fault", ["busy", "dropped", "broken"])
@pytest.mark.parametrize("suffix", [".tif", ".img"])
def test_passing_failures_change_nothing(noisy, url, tmp_path, fault, suffix):
    path, values = noisy(fault + suffix)
    assert_array_equal(unmix.open_cube(url(path), chunks=(50, -1)), values)
    for scene, out in ((path, "local"), (url(path), "remote")):
        unmix.run(scene, tmp_path / out, n=3, method="spa", report=False)
    assert len({(tmp_path / out / fault / "abundances.tif").read_bytes() for out in ("local", "remote")}) == 1


@pytest.mark.parametrize("fault", ["signed", "signed-busy", "signed-dropped", "signed-broken"])
def test_a_long_read_fetches_just_its_bytes_or_else_gets_them_anyway(
    url, tmp_path, heard, monkeypatch, fault
):
    monkeypatch.setenv("CPL_DEBUG", "ON")
    monkeypatch.setattr("unmix._files.binary._LONGEST_REQUEST", 700_000)
    (path := tmp_path / f"{fault}.bin").write_bytes(content := np.random.default_rng(0).bytes(2_000_000))
    with open_binary(locate(url(path, query=TOKEN), "It")) as file:
        file.seek(1001)
        assert file.read(1_300_000) == content[1001:1_301_001]
        if fault == "signed":
            assert Path(f"{path}.sent").read_text().split()[-2:] == ["700000", "600000"]
        assert file.read(1_300_000) == content[1_301_001:]
    assert "SECRET" not in heard()


def test_other_spellings_of_a_url(scene, save_tiff, url):
    path = save_tiff(scene)
    for spelling in (f"/vsicurl/{url(path)}", Path(url(path)), path.as_uri()):
        assert_array_equal(unmix.open_cube(spelling), scene)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("absent.tif", "404"),
        ("absent.hdr", "404"),
        ("signed.tif", "403"),
        ("cut.tif", "incomplete"),
        ("cut.img", "incomplete"),
        ("notes.txt", "not in a format"),
        ("whole.tif", "[Rr]ange"),
    ],
)
def test_a_failure_names_its_cause_and_no_credentials(
    scene, save_envi, save_tiff, tmp_path, url, heard, name, words
):
    path = tmp_path / name
    if path.stem == "notes":
        path.write_text("no scene")
    elif path.stem != "absent":
        (save_tiff if path.suffix == ".tif" else save_envi)(np.tile(scene, (1, 4, 4)), name=name)
    if path.stem == "cut":
        path.write_bytes(path.read_bytes()[:50_000])
    address = url(path, "ada:SECRET%40word@", "?sig=SECRET-expired")
    with pytest.raises(unmix.UnmixError, match=words) as caught:
        unmix.open_cube(address)[:, -1].compute()
    assert path.name in str(caught.value)
    assert "SECRET" not in "".join(traceback.format_exception(caught.value)) + heard()


@pytest.mark.parametrize("name", ["gone.tif", "gone.img"])
def test_a_file_that_vanishes_is_an_error(scene, save_envi, save_tiff, url, heard, name):
    path = (save_tiff if name.endswith("tif") else save_envi)(np.tile(scene, (1, 4, 4)), name=name)
    cube = unmix.open_cube(url(path, query=TOKEN))
    path.unlink()
    with pytest.raises(unmix.UnmixError, match=name) as caught:
        cube.compute()
    assert "SECRET" not in "".join(traceback.format_exception(caught.value)) + heard()


def test_a_password_that_would_break_the_url_is_refused_unseen(tmp_path, url):
    with pytest.raises(unmix.UnmixError, match="%2F") as caught:
        locate(url(tmp_path / "a.tif", "ada:SECRET/SECRET@"), "The scene")
    assert "SECRET" not in str(caught.value)


def test_a_url_is_not_written_to(scene, save_tiff, url):
    path = save_tiff(scene)
    with pytest.raises(unmix.UnmixError, match=r"scene\.tif: it is not local"):
        unmix.write_geotiff(unmix.open_cube(path), url(path, query=TOKEN))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Cannot read https://u:p@host/a.tif?sig=x&b=2.", "Cannot read https://host/a.tif."),
        ("'/vsicurl/https://u:p@w@host/a.tif?k=1' failed", "'/vsicurl/https://host/a.tif' failed"),
        ("https://u:k/e?y#@host/a.tif", "https://host/a.tif"),
        ("https://host:8080/me@work/a.tif", "https://host:8080/me@work/a.tif"),
        ("/data/me@work/what?.tif", "/data/me@work/what?.tif"),
    ],
)
def test_redaction_of_text(text, expected):
    assert redact(text) == expected


def test_cloud_paths_are_spelt_for_gdal():
    spelt = [gdal_path(f"{scheme}://bucket/a.tif") for scheme in ("s3", "gs", "az")]
    assert spelt == ["/vsis3/bucket/a.tif", "/vsigs/bucket/a.tif", "/vsiaz/bucket/a.tif"]
