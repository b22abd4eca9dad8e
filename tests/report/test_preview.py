import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from unmix._compute import stream
from unmix._pipeline.report import Preview, budget
from unmix._pipeline.report.low_rank import choose_basis
from unmix._pipeline.report.preview import Overview, drawn
from unmix.plot._curves import runs
from unmix.plot._view import choose_channels, label_offsets

RED_GREEN_BLUE = [24, 15, 6]


def previewed(cube, count=3):
    """Pass a cube through a preview, with its last bands standing in for the layers."""
    maps = [{"file": "a.tif", "kind": "fraction", "bands": ["a"] * count}]
    pixels = cube.values.reshape(len(cube), -1).T.astype(float)
    pixels = pixels[np.isfinite(pixels).any(axis=1)]
    preview = Preview(cube, xr.DataArray(pixels[:2], dims=("endmember", "band")), maps=maps, sample=pixels)
    layers = xr.DataArray(cube.data[-count:], dims=("layer", "y", "x"))
    return preview, preview.attach(layers)


def filled(cube):
    preview, array = previewed(cube)
    for (_, row, col), parcel in stream(array, ""):
        preview.add(parcel, row, col)
    return preview


@given(st.tuples(*[st.integers(1, 30)] * 4), st.integers(1, 7))
def test_an_overview_is_a_stride_of_the_whole_however_it_is_cut(sizes, step):
    rows, cols, down, across = sizes
    whole = np.arange(2 * rows * cols, dtype=np.float32).reshape(2, rows, cols)
    overview = Overview((rows, cols), 2, step)
    for row in range(0, rows, down):
        for col in range(0, cols, across):
            overview.put(drawn(whole[:, row : row + down, col : col + across], row, col, step), row, col)
    np.testing.assert_array_equal(overview.values, whole[:, ::step, ::step])


@pytest.mark.parametrize("order", ["C", "F"])
def test_colours_and_spectra_ride_on_the_one_pass(make_cube, monkeypatch, order):
    monkeypatch.setattr(budget, "steps", lambda *_: (4, 2))
    cube, reads = make_cube(), []

    def read(block):
        reads.append(block.shape)
        return np.array(block, order=order)

    lazy = da.from_array(cube.values, chunks=(-1, 3, 5)).map_blocks(read, meta=cube.values[:0, :0, :0])
    preview, array = previewed(cube.copy(data=lazy))
    reads.clear()
    for (_, row, col), parcel in stream(array, ""):
        layers = preview.add(parcel, row, col)
        np.testing.assert_array_equal(layers, cube.values[-3:, row : row + 3, col : col + 5])
    assert len(reads) == 4
    np.testing.assert_array_equal(preview.layers.values, cube.values[-3:, ::4, ::4])
    np.testing.assert_array_equal(preview.colours.values, cube.values[RED_GREEN_BLUE, ::2, ::2])
    expected = np.tensordot(preview.basis, cube.values[:, ::4, ::4], 1)
    np.testing.assert_allclose(preview.coordinates.values, expected, atol=1e-6)


def test_a_missing_band_is_not_shown_and_spoils_no_spectrum(make_cube):
    cube = make_cube()
    cube[[23, 24]] = np.nan
    cube[:, 0, 0] = np.nan
    preview = filled(cube)
    np.testing.assert_array_equal(preview.colours.values, cube.values[[25, 15, 6]])
    np.testing.assert_array_equal(np.isnan(preview.coordinates.values).any(axis=0), np.isnan(cube[0]))


def test_the_copy_keeps_the_outline_of_a_material_that_the_sample_lacks():
    rng, at = np.random.default_rng(0), np.linspace(0, 1, 200)
    common, rare = np.array([np.ones(200), at]), 0.3 + 0.2 * np.exp(-(((at - 0.4) / 0.15) ** 2))
    sample = rng.uniform(size=(500, 2)) @ common + rng.normal(0, 0.01, (500, 200))
    basis = choose_basis(sample, common, np.ones(200, bool))
    np.testing.assert_allclose(basis @ basis.T, np.eye(len(basis)), atol=1e-9)
    np.testing.assert_allclose(rare @ basis.T @ basis, rare, atol=0.01)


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
    cube = xr.DataArray(da.zeros((30, *shape), chunks=-1, dtype="f4"), dims=("band", "y", "x"))
    maps = [{"file": "a.tif", "kind": "fraction", "bands": ["a"] * count}]
    preview = Preview(
        cube, xr.DataArray(np.eye(30), dims=("endmember", "band")), maps=maps, sample=np.eye(30)
    )
    assert sum(part.values.nbytes for part in (preview.layers, preview.coordinates, preview.colours)) < 32e6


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
