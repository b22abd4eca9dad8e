import base64
import io
import json
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import rasterio
from PIL import Image

import unmix
from unmix._libraries.formats.endmembers_csv import write_endmembers
from unmix._pipeline.report import charts
from unmix.plot._palette import colour, rgb

SAMPLE = Path(__file__).parents[2] / "sample_data"
SCENE = SAMPLE / "scene.tif"
NAMES = ["=1+1", "<script>alert(1)</script>", '"><img src=x>', "{{ 7 * 7 }}", "水 &amp;"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join("".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.cdata_elem != "script":
            self.pieces.append(data)

    def all(self, name, kind=None):
        return [attrs for tag, attrs in self.tags if tag == name and kind in (None, attrs.get("class"))]

    def image(self, alt):
        (source,) = (attrs["src"] for attrs in self.all("img") if attrs["alt"].startswith(alt))
        return np.array(Image.open(io.BytesIO(base64.b64decode(source.split(",")[1]))).convert("RGBA"))


def run(folder, **options):
    unmix.run(SCENE, folder, **options)
    result = folder / "scene"
    return Page(result / "report.html"), json.loads((result / "run.json").read_text()), result


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("library") / "names.csv"
    write_endmembers(unmix.read_library(SAMPLE / "endmembers.csv").assign_coords(endmember=NAMES), path)
    return path


@pytest.fixture(scope="module")
def extracted(tmp_path_factory, library):
    return run(tmp_path_factory.mktemp("out"), identify=library, solver="scaled", window=(0, 10, 120, 90))


@pytest.mark.parametrize(
    ("alt", "file", "band", "sign"),
    [
        ("Abundance of em1", "abundances", 1, -1),
        ("Abundance of em4", "abundances", 4, -1),
        ("The RMSE", "rmse", 1, -1),
        ("The brightness", "brightness", 1, 1),
    ],
)
def test_a_map_is_shaded_in_the_order_of_its_geotiff(extracted, alt, file, band, sign):
    page, _, result = extracted
    with rasterio.open(result / f"{file}.tif") as source:
        values = source.read(band)
    image, valid = page.image(alt), np.isfinite(values)
    np.testing.assert_array_equal(image[..., 3] > 0, valid)
    lightness = (image[valid][:, :3] @ [0.3, 0.59, 0.11])[np.argsort(values[valid])]
    assert np.all(sign * np.diff(lightness) >= 0)
    assert lightness[0] != lightness[-1]


def test_the_view_shows_green_fields_and_rings_each_endmember(extracted):
    page, record, _ = extracted
    with rasterio.open(SAMPLE / "abundances.tif") as truth:
        red, green, blue, _ = page.image("True colour")[truth.read(1)[10:100] > 0.95].T
    assert np.all((green > red) & (green > blue))
    rings = [re.findall(r"([\d.]+)%", mark["style"]) for mark in page.all("span", "mark")]
    expected = [(member["col"] + 0.5, member["row"] + 0.5) for member in record["endmembers"]]
    np.testing.assert_allclose(np.array(rings, dtype=float) / 100 * (120, 90), expected, atol=0.01)


def test_the_map_of_all_materials_has_the_colour_of_each_pixels_largest_share(extracted):
    page, _, result = extracted
    with rasterio.open(result / "abundances.tif") as source:
        values = source.read()
    image, valid = page.image("The largest share"), np.isfinite(values[0])
    np.testing.assert_array_equal(image[..., 3] > 0, valid)
    inks = 255.0 - np.array([rgb(colour(k)) for k in range(len(values))])
    lengths, drawn = np.linalg.norm(inks, axis=1), 255.0 - image[valid][:, :3]
    nearest = (drawn @ inks.T / lengths).argmax(axis=1)
    np.testing.assert_array_equal(nearest, values[:, valid].argmax(axis=0))
    strength = np.linalg.norm(drawn, axis=1) / lengths[nearest]
    assert np.corrcoef(strength, values[:, valid].max(axis=0))[0, 1] > 0.99


def test_the_report_tells_what_the_record_holds(extracted):
    page, record, _ = extracted
    bands = [band["band"] for band in record["bands"]["left_out"]]
    *spectra, fit = page.all("path", "")
    assert [path["d"].count("M") for path in spectra] == [2 + np.sum(np.diff(bands) > 1)] * 5
    assert fit["d"].count(",") == len(page.all("circle", "count")) == len(record["count"]["fit_n"])
    assert record["command"] in page.text
    assert f"{record['pixels']['nodata']:,} pixels" in page.text
    assert f"{len(bands)} bands (flagged bad): {bands[0]}–" in page.text
    poor = [m for member in record["endmembers"] for m in member["matches"] if m["quality"] == "poor"]
    assert len(page.all("div", "poor")) == len(poor) > 0
    for member in record["endmembers"]:
        best = member["matches"][0]
        assert f"{member['name']}{best['quality']} {best['angle']:.1f}° {best['name']}" in page.text


def test_names_stay_text_and_nothing_is_fetched(tmp_path, library, extracted):
    page, *_ = run(tmp_path, library=library)
    assert not page.all("span", "mark") + page.all("circle", "count")
    for each in (page, extracted[0]):
        assert all(name in each.text for name in NAMES)
        assert len(each.all("script")) == 3
        links = [attrs[key] for _, attrs in each.tags for key in ("src", "href") if key in attrs]
        assert {link[:5] for link in links} == {"data:"}
        assert "url(" not in each.text


def test_a_large_library_leads_with_its_most_abundant_and_sums_its_classes(tmp_path):
    truth = unmix.read_library(SAMPLE / "endmembers.csv")
    spectra = [*np.random.default_rng(0).uniform(0, 0.6, (35, truth.sizes["band"])), *truth.values]
    rows = [["name", "class", *truth.wavelength.values]]
    rows += [[f"s{k}_", "true" if k >= 35 else "noise", *spectrum] for k, spectrum in enumerate(spectra)]
    (tmp_path / "many.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    page, *_ = run(tmp_path, library=tmp_path / "many.csv", group_by="class", window=(30, 0, 60, 60))
    maps = [image["alt"].removeprefix("Abundance of ") for image in page.all("img")[2:-1]]
    assert maps[:2] == ["noise", "true"]
    assert set(maps[2:7]) == {f"s{k}_" for k in range(35, 40)}
    assert len(set(maps)) == 42
    assert page.image("Abundance of noise").min() > 230
    assert page.image("Abundance of true")[..., :3].max() < 110


def test_the_index_links_each_report_and_gives_each_cause(tmp_path):
    scenes = [tmp_path / "a #1 50%.tif", tmp_path / "b&amp;.tif"]
    shutil.copy(SCENE, scenes[0])
    scenes[1].write_bytes(b"not a scene")
    with pytest.warns(unmix.UnmixWarning):
        unmix.run(scenes, tmp_path / "out", n=3, method="spa")
    page = Page(tmp_path / "out" / "index.html")
    (link,) = page.all("a")
    assert "#" not in link["href"]
    assert (tmp_path / "out" / unquote(link["href"])).is_file()
    with pytest.raises(unmix.UnmixError) as refusal:
        unmix.open_cube(scenes[1])
    assert str(refusal.value) in page.text


@pytest.mark.parametrize("values", [[0.0], [np.nan], [1e-9, 3e-9], [-0.02, 0.61], [400, 2450], [1e12, 7e12]])
@pytest.mark.parametrize("from_zero", [False, True])
def test_ticks_stand_where_their_values_are_drawn(values, from_zero):
    axis = charts.axis("", np.array(values), from_zero=from_zero)
    places, texts = zip(*axis.ticks, strict=True)
    assert 2 <= len(set(texts)) == len(texts) <= 8
    np.testing.assert_allclose(axis.percent(np.array(texts, dtype=float)), places, atol=0.01)
    assert not np.any(abs(axis.percent(np.array(values)) - 50) > 50)
