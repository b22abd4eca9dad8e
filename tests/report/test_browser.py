"""The report in a real browser, against the GeoTIFFs beside it."""

import json
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.transform import xy

import unmix
from unmix._geo.grid import Grid
from unmix._libraries.formats.endmembers_csv import write_endmembers
from unmix._pipeline.report import budget

SAMPLE = Path(__file__).parents[2] / "sample_data"
SCENE, LIBRARY = SAMPLE / "scene.tif", SAMPLE / "library.csv"
WINDOW = (30, 10, 70, 50)
NAMES = ["=1+1", "</script><script>alert(1)</script>", '"><img src=x>', "{{ 7 * 7 }}", "水 &amp; <!--"]
OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
OFFLINE += ["--disable-component-update", "--disable-sync"]

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if (program := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("chromium is not on PATH")
    with api.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=OFFLINE)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Open a result's report. No page may complain in its console, or ask for anything but itself."""
    faults, pages = [], []

    def open_report(result, **settings):
        address = (result / "report.html").as_uri()
        pages.append(page := browser.new_page(**{"viewport": {"width": 1280, "height": 900}, **settings}))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda asked: asked.url.startswith((address, "data:")) or faults.append(asked.url))
        page.goto(address)
        return page

    yield open_report
    for page in pages:
        page.close()
    assert faults == []


def run(folder, scene=SCENE, **options):
    with warnings.catch_warnings(action="ignore", category=unmix.UnmixWarning):
        (row,) = unmix.run(scene, folder, **options)
    return folder / row["scene"]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run(tmp_path_factory.mktemp("out"), n=5, solver="scaled", window=WINDOW)


def small_scene(path, **grid):
    """Twelve bands of the sample, which are few enough for the page's copy to keep them all."""
    values = unmix.open_cube(SCENE, window=WINDOW)[5:100:8].values
    with rasterio.open(path, "w", "GTiff", 70, 50, len(values), dtype="float32", **grid) as file:
        file.write(values)
    return path


def spot(page, row, col, shape=(50, 70), frame=0):
    """Return where a pixel's centre is on the screen, in one of the maps."""
    page.locator(".frame").nth(frame).scroll_into_view_if_needed()
    box = page.locator(".stage").nth(frame).bounding_box()
    return box["x"] + (col + 0.5) / shape[1] * box["width"], box["y"] + (row + 0.5) / shape[0] * box["height"]


def named_pixel(page):
    return int(page.input_value("#row")), int(page.input_value("#col"))


def numbers(page, selector):
    """Return the values in a part of the panel, having checked that each is what its text says."""
    pairs = page.locator(f"{selector} data").evaluate_all("all => all.map(e => [e.value, e.textContent])")
    for value, text in pairs:
        if text.endswith("%"):
            assert abs(float(text[:-1]) - 100 * float(value)) <= 0.0501
        elif re.fullmatch(r"[-\d.e]+", text):
            assert float(text) == pytest.approx(float(value), rel=5e-4)
    return np.array([float(value) for value, _ in pairs])


def stored(result, name, row, col):
    with rasterio.open(result / f"{name}.tif") as file:
        return file.read()[:, row, col]


def curve(page, chart, name):
    """Read a curve's values off its chart, by the labels of the axis."""
    labels = page.locator(f"#{chart} text").evaluate_all(
        "all => all.map(e => [e.getAttribute('y'), e.textContent])"
    )
    line = np.polyfit(*np.array([(y.rstrip("%"), text) for y, text in labels], dtype=float).T, 1)
    heights = re.findall(r",([-\d.]+)", page.get_attribute(f"#{chart} path.{name}", "d"))
    return np.polyval(line, np.array(heights, dtype=float))


def saved(page, folder):
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def pick(page, name, *where, **how):
    page.mouse.click(*spot(page, *where, **how))
    page.fill("#pick-name", name)
    page.click("#add-pick")


def test_a_click_on_any_map_shows_what_the_geotiffs_hold(visit, result):
    page, rng = visit(result), np.random.default_rng(0)
    assert page.locator(".frame").count() == 2 + 5 + 2
    for frame in range(9):
        at = int(rng.integers(50)), int(rng.integers(70))
        page.mouse.click(*spot(page, *at, frame=frame))
        assert named_pixel(page) == at
        expected = np.concatenate(
            [stored(result, name, *at) for name in ("abundances", "rmse", "brightness")]
        )
        np.testing.assert_array_equal(numbers(page, ".shares"), expected)
        with rasterio.open(SCENE) as scene:
            np.testing.assert_allclose(numbers(page, "#position"), scene.xy(at[0] + 10, at[1] + 30))
    spectrum = unmix.open_cube(SCENE, window=WINDOW)[:, at[0], at[1]]
    noise = curve(page, "spectrum", "spectrum") - spectrum.values[spectrum.good_band.values]
    assert noise.std() < 1.2 * 0.0012
    assert "low-rank copy" in page.inner_text("#panel")


@pytest.mark.parametrize(
    "options", [{}, {"normalize": True}, {"solver": "scaled", "normalize": True}], ids=str
)
def test_the_curves_are_the_pixel_and_the_fit_whose_error_is_mapped(visit, tmp_path, options):
    scene = small_scene(tmp_path / "a.tif")
    result = run(tmp_path / "out", scene, n=3, method="spa", **options)
    page = visit(result)
    page.mouse.click(*spot(page, 20, 33))
    spectrum, residual = stored(tmp_path, "a", 20, 33), curve(page, "residual", "residual")
    np.testing.assert_allclose(curve(page, "spectrum", "spectrum"), spectrum, atol=1e-3)
    np.testing.assert_allclose(curve(page, "spectrum", "fit") + residual, spectrum, atol=1e-3)
    assert np.sqrt(np.mean(residual**2)) == pytest.approx(stored(result, "rmse", 20, 33)[0], rel=0.01)


def test_cover_shows_intervals_and_the_mixture_of_the_classes_means(visit, tmp_path):
    result = run(tmp_path, library=LIBRARY, cover="class", cover_option={"prior": "even"}, window=WINDOW)
    page = visit(result)
    page.mouse.click(*spot(page, 31, 8, frame=3))
    expected = np.column_stack([stored(result, name, 31, 8) for name in ("fraction", "lower", "upper")])
    np.testing.assert_array_equal(numbers(page, "#shares-0"), expected.ravel())
    np.testing.assert_array_equal(numbers(page, "#measures"), stored(result, "novelty", 31, 8))
    library = unmix.read_library(LIBRARY).isel(band=unmix.open_cube(SCENE).good_band.values)
    names = page.locator("#shares-0 th").all_inner_texts()
    means = library.groupby("class").mean().sel({"class": names}).transpose(..., "band").values
    np.testing.assert_allclose(curve(page, "spectrum", "fit"), expected[:, 0] @ means, atol=2e-3)
    assert page.is_visible("img[alt*='widest interval']")


@pytest.mark.parametrize("normalize", [False, True])
def test_mesma_names_the_spectra_of_the_model_and_draws_its_fit(visit, tmp_path, normalize):
    result = run(
        tmp_path, library=LIBRARY, mesma="class", mesma_option={"shade_normalize": normalize}, window=WINDOW
    )
    with rasterio.open(result / "shade.tif") as file:
        at = np.unravel_index(np.nanargmax(file.read(1)), file.shape)
    page = visit(result)
    page.mouse.click(*spot(page, *at))
    fractions, model, (shade,), rmse = (
        stored(result, name, *at) for name in ("fraction", "model", "shade", "rmse")
    )
    np.testing.assert_array_equal(numbers(page, "#shares-0 td"), fractions)
    np.testing.assert_array_equal(numbers(page, "#measures"), [shade, *rmse])
    chosen = unmix.read_library(result / "endmembers.csv").dropna("band")[model[model >= 0].astype(int)]
    assert page.locator("#shares-0 th data").all_inner_texts() == chosen.endmember.values.tolist()
    fit = fractions[model >= 0] @ chosen.values * (1 - shade if normalize else 1)
    np.testing.assert_allclose(curve(page, "spectrum", "fit"), fit, atol=2e-3)


def test_a_large_library_shows_its_classes_and_a_pixels_largest_fractions(visit, tmp_path):
    result = run(tmp_path, library=LIBRARY, group_by="class", window=WINDOW)
    page = visit(result)
    page.mouse.click(*spot(page, 40, 61))
    np.testing.assert_allclose(numbers(page, "#shares-0"), stored(result, "classes", 40, 61), atol=1e-6)
    fractions, library = stored(result, "abundances", 40, 61), unmix.read_library(result / "endmembers.csv")
    largest = [k for k in np.argsort(-fractions)[: budget.MOST_IN_PIXEL] if fractions[k]]
    np.testing.assert_array_equal(numbers(page, "#shares-1"), fractions[largest])
    assert page.locator("#shares-1 th").all_inner_texts() == library.endmember.values[largest].tolist()
    np.testing.assert_allclose(
        curve(page, "spectrum", "fit"), fractions @ library.dropna("band").values, atol=2e-3
    )


def test_names_stay_text_from_the_library_to_the_next_run(visit, tmp_path):
    write_endmembers(
        unmix.read_library(SAMPLE / "endmembers.csv").assign_coords(endmember=NAMES), tmp_path / "a.csv"
    )
    page = visit(run(tmp_path / "first", library=tmp_path / "a.csv", window=WINDOW))
    assert page.locator("#shares-0 th").all_inner_texts() == NAMES
    places = [(3, 4), (45, 60), (20, 30), (10, 55), (40, 9)]
    for name, at in zip(NAMES, places, strict=True):
        pick(page, name, *at)
    # The picks are on the map, so they also serve a run with another window.
    again = run(tmp_path / "again", library=saved(page, tmp_path), window=(20, 0, 90, 70))
    found, cube = unmix.read_library(again / "endmembers.csv"), unmix.open_cube(SCENE, window=WINDOW)
    assert found.endmember.values.tolist() == NAMES
    expected = cube.values[cube.good_band.values][:, *np.transpose(places)].T
    np.testing.assert_allclose(found.dropna("band"), expected, rtol=1e-5)


TURNED = Affine(8, 6, 500_000, 6, -8, 5_000_000)
POINTS = [
    GroundControlPoint(row, col, *xy(TURNED, row, col, offset="ul")) for row in (0, 50) for col in (0, 70)
]
GRIDS = {
    "rotated": {"transform": TURNED, "crs": "+proj=laea +lat_0=52 +lon_0=11 +ellps=GRS80"},
    "degrees": {"transform": Affine(1e-4, 0, 13, 0, -1e-4, 52), "crs": "EPSG:4326"},
    "control points": {"gcps": POINTS, "crs": "EPSG:32633"},
    "none": {},
}


@pytest.mark.parametrize("kind", GRIDS)
def test_a_strided_page_names_a_drawn_pixel_and_its_picks_lead_back_to_it(visit, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(budget, "steps", lambda *_: (3, 2))
    scene = small_scene(tmp_path / "a.tif", **GRIDS[kind])
    result = run(tmp_path / "first", scene, n=3, method="spa")
    page = visit(result)
    page.click("#panel [data-marks]")
    pick(page, "mine", 49, 32)
    assert named_pixel(page) == (48, 30)
    np.testing.assert_array_equal(numbers(page, "#shares-0"), stored(result, "abundances", 48, 30))
    place = xy(GRIDS[kind].get("transform", TURNED), 48, 30) if GRIDS[kind] else []
    np.testing.assert_allclose(numbers(page, "#position"), place, rtol=1e-10)
    members = json.loads((result / "run.json").read_text())["endmembers"]
    expected = [stored(tmp_path, "a", *at) for at in [*((m["row"], m["col"]) for m in members), (48, 30)]]
    found = unmix.sample_spectra(unmix.open_cube(scene), saved(page, tmp_path))
    np.testing.assert_array_equal(found, expected)


def test_a_swaths_pixel_is_placed_where_its_maps_show_it(visit, tmp_path, monkeypatch):
    values = unmix.open_cube(small_scene(tmp_path / "a.tif")).values
    down, across = np.indices((80, 60))
    lookup = np.where((down < 70) & (across < 50), [49 - across, down], -1)
    grid = {"crs": CRS.from_epsg(4326), "transform": Affine(1e-3, 0, 13, 0, -1e-3, 52), "lookup": lookup}
    swath = unmix.Raster(
        shape=values.shape, dtype="f4", read=lambda *window: values[:, *window].copy(), **grid
    )
    monkeypatch.setattr("unmix._api.opened.read_raster", lambda *_: ("gdal", swath, Grid((50, 70), **grid)))
    monkeypatch.setattr(budget, "steps", lambda *_: (2, 2))
    result = run(tmp_path / "out", tmp_path / "a.tif", n=3, method="spa")
    page = visit(result)
    pick(page, "mine", 12, 40)
    with rasterio.open(result / "abundances.tif") as file:
        assert file.shape == (80, 60)
        np.testing.assert_array_equal(
            numbers(page, "#shares-0"), next(file.sample([numbers(page, "#position")]))
        )
    found = unmix.sample_spectra(unmix.open_cube(tmp_path / "a.tif"), saved(page, tmp_path))
    np.testing.assert_array_equal(found[0], values[:, 12, 40])


def test_a_runner_up_is_shown_and_picked_with_the_endmembers(visit, tmp_path, monkeypatch):
    runner = {"row": 12, "col": 28, "x": None, "y": None, "found_in": None, "angle": 8.2, "support": 77}
    monkeypatch.setattr("unmix._pipeline.result.describe.describe_runners_up", lambda *_: [runner])
    page = visit(run(tmp_path / "first", scene := small_scene(tmp_path / "a.tif"), n=3, method="spa"))
    assert page.inner_text(".mark.runner").strip() == "A"
    page.click("tr:has(.runner) >> text=Show")
    assert named_pixel(page) == (12, 28)
    page.click("#panel [data-marks]")
    page.click("tr:has(.runner) >> text=Pick")
    again = run(tmp_path / "again", scene, library=saved(page, tmp_path))
    np.testing.assert_allclose(stored(again, "abundances", 12, 28), [0, 0, 0, 1], atol=1e-4)


def test_maps_zoom_and_move_together_and_share_a_cursor(visit, result):
    page = visit(result)
    x, y = spot(page, 20, 30)
    page.mouse.dblclick(x, y)
    page.mouse.down()
    page.mouse.move(x - 60, y + 25, steps=2)
    page.mouse.up()
    assert named_pixel(page) == (20, 30)
    np.testing.assert_allclose(spot(page, 20, 30), (x - 60, y + 25), atol=1.5)
    for frame in (1, 4):
        box, cursor = (page.locator(part).nth(frame) for part in (".frame", ".cursor"))
        assert page.locator(".stage").nth(frame).bounding_box()["width"] == pytest.approx(
            2 * box.bounding_box()["width"], abs=1
        )
        page.mouse.click(*(point := spot(page, 18 + frame, 35, frame=frame)))
        assert named_pixel(page) == (18 + frame, 35)
        ring = cursor.bounding_box()
        np.testing.assert_allclose(
            (ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2), point, atol=1
        )
    page.mouse.move(*spot(page, 15, 40))
    shares = [f"here {value:.1%}" for value in stored(result, "abundances", 15, 40)]
    assert page.locator("figure .readout").all_inner_texts() == shares


def test_a_corner_of_the_cloud_leads_to_a_pure_pixel(visit, result):
    page = visit(result)
    page.locator("#cloud .corner").first.click(force=True)
    assert stored(result, "abundances", *named_pixel(page))[0] > 0.9


def test_the_keyboard_alone_picks_and_saves(visit, result):
    page = visit(result)
    row, col = named_pixel(page)
    for key in [
        "Tab",
        "ArrowDown",
        "Shift+ArrowLeft",
        "+",
        "Enter",
        "a",
        "Enter",
        "ArrowRight",
        "Enter",
        "Enter",
    ]:
        page.keyboard.press(key)
    assert page.inner_text("#zoom-level") == "2×"
    page.focus("#save")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert [point["properties"] for point in json.loads(download.value.path().read_text())["features"]] == [
        {"name": "a", "row": row + 1, "col": col - 10},
        {"name": "pick 2", "row": row + 1, "col": col - 9},
    ]


def test_a_tap_on_a_phone_opens_the_pixel_and_a_missing_one_cannot_be_picked(visit, tmp_path):
    result = run(tmp_path, library=SAMPLE / "endmembers.csv", window=(0, 0, 70, 50))
    page = visit(result, viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True)
    assert not page.is_visible("#sheet")
    page.touchscreen.tap(*spot(page, 2, 2))
    assert np.isnan(stored(result, "rmse", *named_pixel(page)))
    assert page.is_visible("#left-out") and page.is_disabled("#add-pick") and not page.is_visible("#findings")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_without_javascript_the_page_shows_its_maps_and_no_controls(visit, result):
    page = visit(result, java_script_enabled=False)
    assert page.locator("img:visible").count() == 9
    assert page.locator("#cloud .dots:visible").count() > 1
    assert page.locator("button:visible, input:visible").count() == 0
