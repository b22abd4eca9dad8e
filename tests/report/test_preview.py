import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from unmix._compute import stream
from unmix._pipeline.report import Preview
from unmix._pipeline.report.preview import Overview
from unmix.plot._curves import runs
from unmix.plot._view import choose_channels, label_offsets

RED_GREEN_BLUE = [24, 15, 6]


def attached(cube, count=3):
    layers = xr.DataArray(cube.data[-count:], dims=("layer", "y", "x"))
    preview = Preview(cube)
    return preview, preview.attach(layers)


@given(st.tuples(*[st.integers(1, 30)] * 4), st.integers(1, 7))
def test_an_overview_is_a_stride_of_the_whole_however_it_is_cut(sizes, step):
    rows, cols, down, across = sizes
    whole = np.arange(2 * rows * cols, dtype=np.float32).reshape(2, rows, cols)
    overview = Overview((rows, cols), 2, step)
    for row in range(0, rows, down):
        for col in range(0, cols, across):
            overview.add(whole[:, row : row + down, col : col + across], row, col)
    np.testing.assert_array_equal(overview.values, whole[:, ::step, ::step])


def test_the_colours_ride_on_the_one_pass(make_cube):
    cube, reads = make_cube(), []

    def read(block):
        reads.append(block.shape)
        return block

    lazy = da.from_array(cube.values, chunks=(-1, 3, 5)).map_blocks(read, meta=cube.values[:0, :0, :0])
    preview, array = attached(cube.copy(data=lazy))
    for (_, row, col), block in stream(array, ""):
        preview.add(block, row, col)
    assert len(reads) == 4
    assert array.chunks[0] == (3 + preview.extra,)
    np.testing.assert_array_equal(array, cube.values[[-3, -2, -1, *RED_GREEN_BLUE]])
    np.testing.assert_array_equal([preview.layer(k) for k in range(3)], cube.values[-3:])


def test_a_missing_band_gives_way_to_its_neighbour(make_cube):
    cube = make_cube()
    cube[[23, 24]] = np.nan
    cube[:, 0, 0] = np.nan
    np.testing.assert_array_equal(attached(cube)[1][-3:], cube.values[[25, 15, 6]])


def test_bad_and_unused_bands_are_not_shown(make_cube):
    cube = make_cube().assign_coords(good_band=("band", np.arange(40) != 15))
    endmembers = xr.DataArray(np.ones((2, 40)), dims=("endmember", "band"))
    endmembers[:, 5:7] = np.nan
    assert choose_channels(cube, endmembers).caption == "True colour (640, 540, 470 nm)"


@pytest.mark.parametrize(
    ("first", "bands", "kind", "count"), [(1000, 150, "False", 3), (700, 3, "False", 3), (700, 2, "Grey", 1)]
)
def test_without_visible_light_the_bands_differ_and_avoid_water_vapour(make_cube, first, bands, kind, count):
    cube = make_cube(first=first, bands=bands)
    channels = choose_channels(cube)
    shown = cube.wavelength.values[channels.bands[:, 0]]
    assert channels.caption.startswith(kind)
    assert len(set(shown)) == count
    assert not any(1350 < nm < 1450 or 1800 < nm < 1950 for nm in shown)


@pytest.mark.parametrize("shape", [(2000, 1000), (20_000, 20_000), (1, 3_000_000), (400_000, 600)])
@pytest.mark.parametrize("count", [2, 11, 500, 5000])
def test_memory_does_not_grow_with_the_scene_or_the_library(shape, count):
    cube = xr.DataArray(da.zeros((count, *shape), chunks=-1, dtype="f4"), dims=("band", "y", "x"))
    preview, _ = attached(cube, count)
    assert preview.maps.values.nbytes + preview.detail.values.nbytes < 32e6


@pytest.mark.parametrize(
    ("at", "missing", "expected"),
    [
        ([400, 410, 420, 430, 440], [2], [[0, 1], [3, 4]]),
        ([980, 990, 1000, 900, 910], [], [[0, 1, 2], [3, 4]]),
        ([1320, 1330, 1340, 1460, 1470], [], [[0, 1, 2], [3, 4]]),
        ([440, 430, 420, 410], [], [[0, 1, 2, 3]]),
        ([490, 560, 665, 705, 842], [], [[0, 1, 2, 3, 4]]),
        ([400, 410, np.nan, 430], [], [[0, 1], [3]]),
        ([400, 900], [], [[0, 1]]),
        ([400], [], [[0]]),
        ([400, 410], [0, 1], []),
    ],
)
def test_where_a_spectrum_breaks(at, missing, expected):
    values = np.ones(len(at))
    values[missing] = np.nan
    assert [run.tolist() for run in runs(np.array(at, dtype=float), values)] == expected


def test_labels_avoid_each_other_and_the_edges():
    offsets = label_offsets(np.array([[0.5, 0.5]] * 4 + [[1.0, 0.0]]), (100, 100))
    apart = np.linalg.norm(offsets[:4, None] - offsets[:4], axis=2)
    assert apart[np.triu_indices(4, 1)].min() >= 1
    assert offsets[4, 0] < 0 < offsets[4, 1]
