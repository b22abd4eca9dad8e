"""The packages in plugins/, which must be installed: their entry points, imports and results."""

import ast
import json
import re
from importlib.metadata import entry_points
from pathlib import Path

import pytest
from click.testing import CliRunner
from scenes import mean_angle, real

import unmix
from unmix._cli import main

ROOT = Path(__file__).parents[2]
SCENE = ROOT / "sample_data" / "scene.tif"

VARIANTS = ("smoothed-spa", "random-spa", "robust-spa", "self-dictionary")
EXTRACTORS = {"ppi": "ppi", "snpa": "snpa"} | dict.fromkeys(VARIANTS, "spa-variants")
PACKAGES = EXTRACTORS | {"bilinear": "bilinear"}
OPTIONS = {"ppi": ("skewers", 6), "snpa": ("origin", False), "smoothed-spa": ("p", 9)}


@pytest.mark.parametrize(("name", "package"), PACKAGES.items())
def test_it_is_found_through_its_entry_point(name, package):
    packages = [point.dist.name for point in entry_points(group="unmix", name=package)]
    assert packages == [f"unmix-{package}"], f"Install it: pip install -e . -e plugins/unmix-{package}"
    assert re.search(rf"{name} +unmix-{package} \d", CliRunner().invoke(main, ["plugins"]).output)


@pytest.mark.parametrize("folder", sorted(ROOT.glob("plugins/unmix-*")), ids=lambda folder: folder.name)
def test_it_uses_nothing_private(folder):
    files = list(folder.glob("[st]*/**/*.py"))
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [node.name for node in nodes if isinstance(node, ast.alias)]
    assert {module for module in modules if module.split(".")[0] == "unmix"} <= {"unmix", "unmix.testing"}
    assert "unmix" in modules
    assert not [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.attr[0] == "_"]


@pytest.mark.parametrize("name", EXTRACTORS)
@pytest.mark.parametrize("steps", [{"reduce": "pca"}, {"reduce": "svd", "refine": True}])
def test_it_finds_the_materials_of_samson(name, data, steps):
    cube, reference, _ = real(data, "samson")
    # Plain SPA, which misses the water, is 22 degrees off.
    assert mean_angle(unmix.extract(cube, 3, name, **steps), reference) < (2 if "refine" in steps else 5)


@pytest.mark.parametrize("name", OPTIONS)
def test_its_options_are_reachable_from_the_command_line(name, tmp_path):
    package, (key, value) = PACKAGES[name], OPTIONS[name]
    words = ["run", str(SCENE), "-o", str(tmp_path), "-n", "5", "--method", name, "--no-report", "--option"]
    refused = CliRunner().invoke(main, [*words, f"{key}=many"])
    assert refused.exit_code == 1 and f"{key} is 'many'" in refused.output
    assert CliRunner().invoke(main, [*words, f"{key}={value}"]).exit_code == 0
    record = json.loads((tmp_path / "scene" / "run.json").read_text())
    assert record["options"]["option"] == {key: value} and f"unmix-{package}" in record["versions"]
    expected = unmix.extract(unmix.open_cube(SCENE), 5, name, **{key: value})
    assert mean_angle(expected, unmix.read_library(tmp_path / "scene" / "endmembers.csv").fillna(0)) < 1e-6


def test_a_solver_and_its_option_are_reachable_from_the_command_line(tmp_path):
    words = ["run", str(SCENE), "-o", str(tmp_path), "-n", "3", "--no-report", "--solver", "bilinear"]
    assert CliRunner().invoke(main, [*words, "--solver-option", "iterations=1"]).exit_code == 0
    record = json.loads((tmp_path / "scene" / "run.json").read_text())
    assert record["options"]["solver_option"] == {"iterations": 1} and "unmix-bilinear" in record["versions"]
    assert (tmp_path / "scene" / "nonlinearity.tif").exists()
