"""A run decodes a scene once, through a temporary copy that changes no result and leaves nothing."""

import errno
import os
import shutil
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import dask
import numpy as np
import pytest
import rasterio.shutil
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pipeline.little_scenes import contents, mixture, write_scene

import unmix
from unmix._cube import scratch
from unmix._registry import Entry, registry


@dataclass
class Camera:
    """A plugin's reader, which counts how often each row is read."""

    values: np.ndarray
    block: tuple[int, int] = (50, 100)

    def __post_init__(self):
        self.reads = Counter()

    def __call__(self, path):
        masks = {"masked": lambda rows, cols: self.values[0, rows, cols] > np.median(self.values[0]) / 2}
        shape, dtype = self.values.shape, self.values.dtype
        return unmix.Raster(shape=shape, dtype=dtype, read=self.read, block=self.block, masks=masks)

    def read(self, rows, cols):
        self.reads.update(range(rows.start, rows.stop))
        return self.values[:, rows, cols]


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Unmix a scene too large for the survey's sample. Return the most reads of any row, and the result."""
    camera = Camera(mixture(shape=(250, 100))[1])
    monkeypatch.setattr(
        registry(), "entries", [Entry("reader", "camera", camera, "test"), *registry().entries]
    )
    (tmp_path / "scene.cam").write_text("frames")

    def run(**keywords):
        camera.reads.clear()
        unmix.run(tmp_path / "scene.cam", tmp_path / "out", n=3, method="spa", overwrite=True, **keywords)
        return max(camera.reads.values()), contents(tmp_path / "out")

    return run


def test_a_scene_is_read_once_unless_the_copy_is_off(run, tmp_path):
    (folder := tmp_path / "scratch").mkdir()
    reads, result = run(scratch=folder)
    assert reads == 1 and not os.listdir(folder)
    assert run() == (1, result)
    reads, found = run(scratch="off")
    assert reads >= 3 and found == result
    assert run(shared_endmembers=True)[0] == 1


def test_without_room_a_scene_is_read_again(run, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    _, result = run()
    with monkeypatch.context() as patch:
        patch.setattr(scratch._Scratch, "write", full)
        reads, found = run()
    assert reads > 1 and found == result
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=3 * 10**6))
    reads, found = run()
    assert reads >= 3 and found == result


def test_a_scratch_folder_that_is_not_there_is_refused(run, tmp_path):
    with pytest.raises(unmix.UnmixError, match="a local folder that exists, or off"):
        run(scratch=tmp_path / "absent")


@settings(max_examples=15)
@given(
    order=st.permutations([0, 1, 2]),
    block=st.tuples(st.integers(1, 30), st.integers(1, 30)),
    chunk=st.integers(100, 9000),
    dtype=st.sampled_from(["<i2", "<f4", ">f4", "u1"]),
)
def test_the_copy_of_any_layout_holds_the_same_cube(tmp_path_factory, order, block, chunk, dtype):
    values = np.random.default_rng(0).integers(1, 250, (9, 23, 17)).astype(dtype)
    camera = Camera(np.ascontiguousarray(values.transpose(order)).transpose(np.argsort(order)), block)
    with pytest.MonkeyPatch.context() as patch, dask.config.set(num_workers=3):
        patch.setattr(registry(), "entries", [Entry("reader", "camera", camera, "test")])
        patch.setattr(scratch, "CHUNK_BYTES", chunk)
        cube = unmix.open_cube(__file__, window=(2, 3, 14, 19), chunks="2kB")
        expected = cube.values
        camera.reads.clear()
        with scratch.copied([cube], str(tmp_path_factory.getbasetemp())) as (copy,):
            assert_array_equal(copy, expected)
            assert_array_equal(copy, expected)
    assert set(camera.reads.values()) == {cube.data.numblocks[2]}


def test_a_large_tile_is_copied_by_bands_and_served_in_small_chunks(tmp_path, monkeypatch):
    plain = write_scene(tmp_path / "plain.tif", shape=(200, 150))
    rasterio.shutil.copy(plain, tmp_path / "tiled.tif", driver="COG", blocksize=128, compress="deflate")
    monkeypatch.setattr(scratch, "CHUNK_BYTES", 200_000)
    monkeypatch.setattr("unmix._cube.chunking._LARGEST_BLOCK", 10**6)
    cubes = [unmix.open_cube(path, chunks="200kB") for path in (plain, tmp_path / "tiled.tif")]
    with scratch.copied(cubes, str(tmp_path)) as (direct, copy):
        assert direct.chunks == cubes[0].chunks
        assert copy.data.blocks[0, 0, 0].nbytes <= 200_000 and 128 in np.cumsum(copy.chunks[1])
        assert_array_equal(copy, direct)


@pytest.mark.parametrize("compress", [None, "deflate"])
def test_later_passes_still_blank_the_chunks_that_hold_fill(tmp_path, compress):
    values = mixture(shape=(40, 30))[1].astype(np.float32)
    values[3, 5, 5], values[:, 25, 7] = -9999, 0.5
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    with rasterio.open(tmp_path / "a.tif", "w", dtype="float32", compress=compress, **shape) as file:
        file.write(values)
    values[3, 5, 5] = values[:, 25, 7] = np.nan
    with scratch.copied([unmix.open_cube(tmp_path / "a.tif", chunks=10)], str(tmp_path)) as (copy,):
        for _ in range(2):
            assert_array_equal(copy, values)


@pytest.mark.skipif(sys.platform != "linux", reason="it looks at /proc")
@pytest.mark.parametrize("ending", [KeyboardInterrupt, ValueError])
def test_the_copy_has_no_name_to_leave_behind_and_is_closed_by_any_ending(run, tmp_path, monkeypatch, ending):
    (folder := tmp_path / "scratch").mkdir()
    seen = []

    def held():
        links = [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
        return sum(link.startswith(str(folder)) for link in links)

    def fail(*arguments):
        seen.append((held(), os.listdir(folder)))
        raise ending

    monkeypatch.setattr(scratch._Scratch, "read", fail)
    with pytest.raises((ending, unmix.UnmixError)):
        run(scratch=folder)
    assert seen[0] == (1, []) and not held()
