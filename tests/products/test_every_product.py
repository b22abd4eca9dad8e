"""What holds for every product: by any of its names, with its cloud mask, and in a batch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from products import building
from products.comparing import assert_holds, scenes_in

import unmix
from unmix._api.find_reader import read_raster
from unmix.testing._reader_rules import check_reader


@pytest.fixture(scope="module", params=building.IN_FOLDERS + building.IN_HDF5, ids=lambda f: f.__name__)
def built(request, tmp_path_factory):
    return request.param(tmp_path_factory.mktemp("products") / "batch [1]")


def test_each_name_gives_the_cube(built):
    for path in built.names:
        assert_holds(unmix.open_cube(path, chunks=(5, 7)), built)


def test_the_cloud_mask_drops_what_is_flagged_and_no_more(built):
    if built.cloudy is None:
        with pytest.raises(unmix.UnmixError, match="give your own `mask`"):
            unmix.open_cube(built.names[0], cloud_mask=True)
        return
    for path in {built.names[0], built.names[-1]}:
        cube = unmix.open_cube(path, cloud_mask=True, window=(3, 1, 8, 4))
        assert_allclose(cube, np.where(built.cloudy, np.nan, built.values)[:, 1:5, 3:11], atol=1e-6)


def test_the_reader_keeps_the_contract_and_says_where_its_facts_are_from(built):
    check_reader(built.reader, built.names[0], **({} if built.cloudy is None else {"cloud_mask": True}))
    name, raster, _ = read_raster(str(built.names[0]), {})
    assert name == built.reader
    assert all(raster.origins.get(key) for key in ("wavelength", "nodata", "grid"))


def test_it_is_one_scene_however_a_batch_comes_to_it(built):
    batch = built.names[0].parent
    unpacked = [path for path in built.names if batch in path.parents]
    everything = sorted(built.names[0].iterdir() if built.names[0].is_dir() else batch.iterdir())
    everything = [path for path in everything if path.name != "GRANULE"]
    ways = [[batch], [batch / "*"], [batch / "**"], unpacked, everything, *([path] for path in unpacked)]
    if built.names[0].is_dir():
        ways.append([batch / "**" / {"sentinel-2": "*.jp2", "enmap": "*.*"}.get(built.reader, "*.[tT][iI]*")])
    found = [scenes_in(*named) for named in ways]
    assert [len(scenes) for scenes in found] == [1] * len(ways)
    assert len({scene.key for (scene,) in found}) == 1
    for source in {scene.source for (scene,) in found}:
        assert_holds(unmix.open_cube(source), built)


def test_an_archive_is_one_scene_and_the_only_file_that_it_lists(built):
    for path in built.names:
        if path.parent.name == "archives":
            assert [scene.path for scene in scenes_in(path.parent)] == [str(path)]
            assert unmix.open_cube(path, cloud_mask=True).encoding["files"] == (str(path),)
