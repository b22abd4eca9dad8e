"""The commands as a user types them."""

import inspect
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pipeline.little_scenes import (
    SAMPLE,
    SPECTRA,
    WAVELENGTHS,
    contents,
    mixture,
    record_of,
    start,
    write_library,
    write_scene,
)

import unmix
from unmix._cli import main
from unmix._registry import registry


def type_in(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry(), "entries", list(registry().entries))
    monkeypatch.setattr(registry(), "broken", [])
    write_scene(tmp_path / "s.tif")
    write_library(tmp_path / "l.csv")
    return tmp_path


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "unmix", *arguments], capture_output=True
    )
    imported = set(re.findall(r"\| +(\w+)", done.stderr.decode()))
    assert done.returncode == 0 and b"unmix" in done.stdout
    assert "click" in imported and not imported & {"numpy", "xarray", "dask", "rasterio", "numba"}


def test_a_plain_run_imports_neither_the_cluster_nor_matplotlib():
    spy = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    run = start("run", SAMPLE / "scene.tif", "-o", "out", before=spy)
    said, modules = run.communicate()
    assert run.returncode == 0 and "numba" in modules.split()
    assert not {"distributed", "matplotlib"} & set(modules.split())
    record = record_of(Path("out", "scene"))
    count = record["count"]
    for fact in (
        f"{count['n']} endmembers by auto (count estimated)",
        f"{count['fit_rmse'][count['fit_n'].index(count['n'])]:.3g} at n = {count['n']}",
        "24 flagged bad (93-102, 138-151)",
        "2,400 nodata",
        f"RMSE {record['fit']['rmse']:.3g}",
        os.path.join("out", "scene"),
    ):
        assert fact in said


def test_the_flags_are_the_keywords_of_the_api_with_the_same_defaults():
    flags = main.commands["run"].make_context("run", ["s.tif", "-o", "out"]).params
    keywords = {name: keyword.default for name, keyword in inspect.signature(unmix.run).parameters.items()}
    assert flags == keywords | {"scenes": ("s.tif",), "out": "out"}


def test_every_flag_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    flags = {flag for command in main.commands.values() for p in command.params for flag in p.opts}
    assert not [flag for flag in flags if flag.startswith("-") and not re.search(f"`{flag}[ `]", manual)]


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("run gone.tif -o out", 1, "gone.tif does not exist"),
        ("run cut.tif -o out/deep", 1, "incomplete"),
        ("run l.csv -o out", 1, "l.csv"),
        ("run blank.tif -o out", 1, "valid pixel"),
        ("run s.tif -o out -n 121", 1, "120 valid pixels"),
        ("run s.tif -o s.tif", 1, "it is a file"),
        ("run s.tif -o s.tif/out", 1, "Cannot write"),
        ("run s.tif -o out --library gone.csv", 1, "gone.csv does not exist"),
        ("run s.tif -o out --window 50 50 5 5", 1, "lies outside"),
        ("run s.tif -o out --cloud-mask", 1, "no option 'cloud_mask'"),
        ("run s.tif -o out -n 0", 2, "1 or more"),
        ("run s.tif -o out -n few", 2, "'few'"),
        ("run s.tif -o out --method best", 2, "tl-spa2"),
        ("run s.tif -o out --solver best", 2, "fcls, nnls"),
        ("run s.tif -o out --option colour=red", 2, "colour"),
        ("run s.tif -o out --option seed=1", 2, "--seed"),
        ("run s.tif -o out --option red", 2, "KEY=VALUE"),
        ("run s.tif -o out --reader-option colour=red", 2, "colour"),
        ("run s.tif -o out --reader-option scale=2", 2, "not an option of a reader"),
        ("run s.tif -o out --library l.csv -n 3", 2, "--library supplies them"),
        ("run s.tif -o out --group-by kind", 2, "Give --library"),
        ("run s.tif -o out --library l.csv --library-scale 0", 2, "positive"),
        ("run s.tif -o out --window 1,2,3", 2, "four numbers"),
        ("run s.tif -o out --window 0,0,5,5 --bounds 0,0,5,5", 2, "one of them"),
        ("run s.tif -o out --exclude 1400", 2, "1340-1460"),
        ("run s.tif -o out --workers 0", 2, "1 or more"),
        ("run s.tif -o out --memory 4", 2, "2GB"),
        ("run s.tif", 2, "--out"),
        ("info gone.tif", 1, "does not exist"),
        ("compare s.tif -n 3 --method best", 2, "tl-spa2"),
        ("mix s.tif", 2, "No such command"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(folder, line, status, cause):
    Path("cut.tif").write_bytes(Path("s.tif").read_bytes()[:5000])
    write_scene(folder / "blank.tif", cube=np.zeros((21, 4, 4), "float32"))
    before, result = contents(folder), type_in(line)
    assert result.exit_code == status
    assert result.output.startswith("Error: ") and result.output.count("\n") == 1 and cause in result.output
    assert contents(folder) == before


def test_an_unwritable_folder_is_said_before_any_scene_is_opened(monkeypatch):
    def refuse(**keywords):
        raise PermissionError(13, "Permission denied")

    # Permissions do not stop root.
    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    assert re.fullmatch(
        r"Error: Cannot write .*out: Permission denied.\n", type_in("run gone.tif -o out").output
    )


def test_a_batch_says_how_each_scene_ended(folder):
    write_scene(folder / "t.tif")
    assert type_in("run s.tif -o out -n 3 --quiet").output == ""
    result = type_in("run s.tif gone.tif t.tif -o out -n 3")
    assert result.exit_code == 1
    for fact in ("[1/3] s: skipped", "Error: gone:", "[3/3] t: 3 endmembers", "1 done, 1 skipped, 1 failed"):
        assert fact in result.output


def test_a_batch_says_what_it_left_out_and_what_it_shares(folder):
    cube = mixture(1)[1]
    cube[:, 5, :3] = np.nan
    write_scene(folder / "t.tif", cube=cube)
    line = "run s.tif t.tif -o out -n 3 --method spa --exclude 400-500 --shared-endmembers --identify l.csv"
    first, second, *rest = type_in(line).output.splitlines()
    assert first.endswith("Left out 2 bands.") and second.endswith("Left out 2 bands and 3 pixels.")
    assert sorted(re.findall(r"[st]\.tif +(\w) \(0.0°, good\)", "\n".join(rest))) == ["a", "b", "c"]


def test_a_long_table_keeps_the_most_abundant_and_says_so(folder):
    spectra = [*np.random.default_rng(0).uniform(0, 0.6, (17, 21)), *SPECTRA]
    rows = [["name", *WAVELENGTHS], *([f"s{k}_", *spectrum] for k, spectrum in enumerate(spectra))]
    Path("many.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    said = type_in("run s.tif -o out --library many.csv --group-by name").output
    assert [said.count(text) for text in ("s17_", "s18_", "s19_", "and 5 less abundant")] == [2] * 4


def test_values_as_people_type_them(folder):
    seen = []
    unmix.register_extractor("mine", lambda pixels, n, **options: seen.append(options) or pixels.spa(n))
    result = type_in(
        "run s.tif -o out -n 2 --method MINE --option max-steps=20 --option fast=True --option mode=l1 "
        "--option weights=[1,0.5] --seed 7 --bounds -1e3 5799700 400150 5.9e6 --nodata -9999 --reduce "
        "--exclude '950 - 1150 nm,2300:inf' --exclude 400-400 --no-report"
    )
    assert result.exit_code == 0
    assert seen == [{"max_steps": 20, "fast": True, "mode": "l1", "weights": [1, 0.5], "seed": 7}]
    record = record_of(folder / "out" / "s")
    assert [band["wavelength"] for band in record["bands"]["left_out"]] == [400, 1000, 1100, 2300, 2400]
    assert (record["input"]["rows"], record["input"]["cols"], record["options"]["reduce"]) == (10, 5, True)
    assert not Path("out/s/report.html").exists()


def test_a_name_cannot_steer_the_terminal(folder):
    write_library(folder / "l.csv", names=("red\x1b[2J", "b", "c"))
    result = CliRunner().invoke(main, ["run", "s.tif", "-o", "out", "--library", "l.csv"], color=True)
    assert "red" in result.output and "\x1b" not in result.output


def test_info():
    said = type_in(
        f"info {shlex.quote(str(SAMPLE / 'scene.tif'))} --window 10,0,50,60 --exclude 0-415"
    ).output
    facts = dict(re.split(r"  +", line.strip()) for line in said.splitlines()[1:])
    assert facts["Size"] == "60 rows x 50 columns x 200 bands"
    assert (facts["Scale"], facts["Nodata"], facts["CRS"]) == ("0.0001", "-9999", "EPSG:32633")
    assert (facts["Bad bands"], facts["Excluded"]) == ("24 (93-102, 138-151)", "2 (1-2)")
    assert facts["Bounds"] == "412100, 5805400, 412600, 5806000"


def test_compare_shows_every_method_and_goes_on_past_a_failure():
    unmix.register_extractor("first", lambda pixels, n: [0, 5, 9])
    unmix.register_extractor("faulty", lambda pixels, n: 1 / 0)
    result = type_in("compare s.tif -n 3 --reference l.csv")
    rows = {line.split()[0]: line.split()[1:] for line in result.output.splitlines()}
    assert result.exit_code == 0 and {"auto", "spa", "vca", "n-findr"} < rows.keys()
    assert float(rows["spa"][3]) < 0.1 < 5 < float(rows["first"][3])
    assert rows["faulty"][1] == "-" and "ZeroDivisionError" in result.output


def test_plugins_lists_packages_breakage_and_clashes():
    class Rival:
        @unmix.hookimpl
        def unmix_extractors(self):
            return {"spa": min}

    registry().load("unmix-rival", "2.0", Rival)
    registry().load("unmix-broken", "1.0", lambda: __import__("no_such_module"))
    result = type_in("plugins")
    assert result.exit_code == 0
    for line in (
        rf"tl-spa2 +unmix {unmix.__version__}",
        r"emit +unmix",
        r"spa +unmix-rival 2.0",
        r"unmix-broken +ModuleNotFoundError",
        "claimed by unmix and by unmix-rival",
    ):
        assert re.search(line, result.output)
