"""STAC items: what they add to an image, the quirks of catalogues, and which links are followed."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from products import building
from products.building import counts, eo_bands, write_image, write_item
from products.comparing import assert_holds, scenes_in

import unmix

TOKEN = "sig=SECRET%2Btoken&v=1"


def asset(href, **raster):
    return {"href": str(href), "eo:bands": eo_bands()} | ({"raster:bands": [raster] * 9} if raster else {})


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A folder, and its address on loopback."""
    root, script = tmp_path_factory.mktemp("served"), Path(__file__).parents[1] / "io/range_server.py"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with (
        subprocess.Popen([sys.executable, script, root], **pipes) as server,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("no_proxy", "127.0.0.1")
        yield root, f"http://127.0.0.1:{int(server.stdout.readline())}"


@pytest.mark.parametrize("name", ["cube.json", "item.json"])
def test_an_image_takes_what_its_item_says_and_keeps_its_name_and_its_files(tmp_path, name):
    image = write_image(tmp_path / "cube.tif", counts())
    write_item(tmp_path / name, {"data": asset("cube.tif", scale=1e-4)})
    assert_holds(cube := unmix.open_cube(image), building.Built("stac", [], counts() / 1e4))
    assert cube.encoding["files"] == (str(image),)
    assert [(scene.path, scene.key) for scene in scenes_in(tmp_path)] == [(str(image), str(image))]


def test_an_item_that_cannot_serve_does_not_stop_its_image(tmp_path):
    image = write_image(tmp_path / "cube.tif", counts(4))
    item = write_item(tmp_path / "cube.json", {"data": asset("cube.tif")})
    with pytest.raises(unmix.UnmixError, match="describes 9 bands, but its image has 4"):
        unmix.open_cube(item)
    with pytest.warns(unmix.UnmixWarning, match="describes 9 bands.*read without it"):
        assert_allclose(unmix.open_cube(image), counts(4))
    item.write_text(item.read_text()[:200])
    with pytest.warns(unmix.UnmixWarning, match="cube.json.*read without it"):
        assert_allclose(unmix.open_cube(image), counts(4))


def test_two_cubes_need_a_choice(tmp_path):
    write_image(tmp_path / "b c.tif", counts())
    item = write_item(tmp_path / "item.json", {"dawn": asset("a.tif"), "dusk": asset("b%20c.tif")})
    with pytest.raises(unmix.UnmixError, match=r"more than one scene. Choose one of 'dawn', 'dusk'"):
        unmix.open_cube(item)
    assert_allclose(unmix.open_cube(item, variable="dusk"), counts())


@pytest.mark.parametrize(
    ("stated", "properties", "offset"),
    [
        ({"scale": 1e-4, "offset": -0.1}, {}, -0.1),
        ({"scale": 1e-4, "offset": -0.1}, {"earthsearch:boa_offset_applied": True}, 0),
        ({}, {"s2:processing_baseline": "05.09"}, -0.1),
        ({}, {"s2:processing_baseline": "02.14"}, 0),
    ],
)
def test_the_offset_of_sentinel2_is_applied_once(tmp_path, stated, properties, offset):
    write_image(tmp_path / "a.tif", counts())
    item = write_item(tmp_path / "item.json", {"data": asset("a.tif", **stated)}, **properties)
    assert_allclose(unmix.open_cube(item), counts() / 1e4 + offset, atol=1e-6)


def test_an_item_that_leaves_out_landsats_factors_and_links_to_its_server(tmp_path, served):
    built = building.landsat(tmp_path / "a")
    folder = built.names[0]
    assets = {
        file.stem[-2:]: {
            "href": f"{served[1]}/absent/{file.name}",
            "eo:bands": [{"center_wavelength": nm / 1000}],
        }
        for file, nm in zip(sorted(folder.glob("*_SR_B?.TIF")), built.wavelength, strict=True)
    }
    built.values = (built.values + 0.1) / 3e-5 * 2.75e-5 - 0.2
    assert_holds(unmix.open_cube(write_item(folder / f"{folder.name}_SR_stac.json", assets)), built)
    assert [scene.path for scene in scenes_in(folder)] == [str(folder)]


def test_an_item_on_a_server_lends_its_token_to_relative_links_and_shows_it_nowhere(served):
    root, address = served
    built = building.stac(root / "signed")
    cube = unmix.open_cube(f"{address}/signed/download/S2_tile.json?{TOKEN}", cloud_mask=True)
    assert_allclose(cube, np.where(built.cloudy, np.nan, built.values), atol=1e-6)
    assert "SECRET" not in f"{cube!r} {cube.attrs} {cube.encoding}"


def test_an_item_from_a_search_service_has_no_suffix_and_no_ranges(served):
    root, address = served
    write_image(root / "plain.tif", counts())
    write_item(root / "whole/items/S2B_1", {"data": asset(f"{address}/plain.tif")}, notes="long " * 9000)
    assert_allclose(unmix.open_cube(f"{address}/whole/items/S2B_1"), counts())


def test_a_link_that_fails_shows_no_credentials(served, tmp_path):
    link = f"{served[1].replace('//', '//ada:SECRET@')}/absent.tif?sig=SECRET"
    with pytest.raises(unmix.UnmixError, match=r"absent.tif") as refusal:
        unmix.open_cube(write_item(tmp_path / "item.json", {"data": asset(link)}))
    assert "SECRET" not in str(refusal.value)


def test_an_item_on_a_server_leads_to_no_local_file(served, tmp_path):
    root, address = served
    image = write_image(tmp_path / "mine.tif", counts())
    for number, link in enumerate([image.as_uri(), image, f"vrt://{image}", f"../../../..{image}"]):
        write_item(root / f"{number}.json", {"data": asset(link)})
        with pytest.raises(unmix.UnmixError, match=r"not followed|Cannot read http"):
            unmix.open_cube(f"{address}/{number}.json")
    assert_allclose(unmix.open_cube(write_item(tmp_path / "a/b.json", {"data": asset(image)})), counts())
