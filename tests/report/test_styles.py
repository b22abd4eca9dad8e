"""What the QGIS styles say. `render_in_qgis.py` checks that QGIS takes them."""

import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio

import unmix
from unmix.plot._palette import colour

SAMPLE = Path(__file__).parents[2] / "sample_data"


def run(folder, **options):
    unmix.run(SAMPLE / "scene.tif", folder, window=(30, 10, 30, 30), report=False, **options)
    record = json.loads((folder / "scene" / "run.json").read_text())
    paths = [folder / "scene" / entry["file"] for entry in record["maps"]]
    styles = {path.stem: ElementTree.parse(path.with_suffix(".qml")) for path in paths}
    return record, {name: style.find("pipe/rasterrenderer") for name, style in styles.items()}


def test_fractions_open_on_the_commonest_class_and_usual_novelty_is_pale(tmp_path):
    record, styles = run(tmp_path, library=SAMPLE / "library.csv", cover="class")
    with rasterio.open(tmp_path / "scene" / "fraction.tif") as file:
        commonest = np.nanmean(file.read(), axis=(1, 2)).argmax()
    for name in ("fraction", "lower", "upper"):
        assert styles[name].get("band") == str(commonest + 1)
        assert [styles[name].get(f"classification{end}") for end in ("Min", "Max")] == ["0", "1"]
        assert colour(commonest) in [item.get("color") for item in styles[name].iter("item")]
    assert float(styles["novelty"].get("classificationMax")) > 1.9 * record["model"]["notes"]["novel_above"]


def test_a_models_legend_names_the_spectra_of_its_class_as_text(tmp_path):
    library = unmix.read_library(SAMPLE / "library.csv")[::3]
    names = [f'"/><a>&\x01{k}' for k in range(len(library))]
    rows = zip(names, library["class"].values, *library.values.T, strict=True)
    with open(tmp_path / "a.csv", "w", newline="") as file:
        csv.writer(file).writerows([["name", "class", *library.wavelength.values], *rows])
    record, styles = run(tmp_path, library=tmp_path / "a.csv", mesma="class")
    group = record["classes"][int(styles["model"].get("band")) - 1]["name"]
    expected = {k: names[k].replace("\x01", " ") for k in np.flatnonzero(library["class"] == group)}
    found = {int(entry.get("value")): entry.get("label") for entry in styles["model"].iter("paletteEntry")}
    assert found == {-1: f"no {group}", **expected}
