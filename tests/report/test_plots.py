import io
import subprocess
import sys
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist

from unmix import UnmixError, plot
from unmix.plot._cloud import Cloud

NAMES = ["=1+1", "<script>", "$x_$", "_a", "\\frac{%&", "two\nlines", "水"]


def named(values, dims, names=NAMES):
    return xr.DataArray(values, {"endmember": np.array(names, dtype=object)}, ("endmember", *dims))


def found_at(cube, rows, cols):
    coords = {"row": rows, "col": cols}
    if "x" in cube.coords:
        coords |= {"x": cube.x.values[cols], "y": cube.y.values[rows]}
    spectra = xr.DataArray(cube.values[:, rows, cols].T, dims=("endmember", "band"))
    return spectra.assign_coords({key: ("endmember", values) for key, values in coords.items()})


def marks(figure):
    return {text.get_text(): tuple(text.xy) for text in figure.axes[0].texts}


def drawn(figure):
    return figure.axes[0].images[0].get_array()


def test_true_colour_is_red_green_blue_in_any_layout(make_cube):
    cube = make_cube(rows=2, cols=4).copy(data=np.zeros((40, 2, 4)))
    for col, nm in enumerate([640, 550, 460]):
        cube[abs(cube.wavelength - nm) < 30, :, col] = 0.4
    cube[:, :, 3] = np.nan
    expected = [[[255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255], [0, 0, 0, 0]]] * 2
    for given in (cube, cube.transpose("x", "band", "y").chunk(x=3, band=7), cube.expand_dims("time")):
        assert drawn(plot.scene(given)).tolist() == expected


def test_declared_fill_and_masks_are_missing(make_cube):
    stored = (make_cube() * 10_000).astype("int16").rename(y="lat", x="lon")
    stored[:, 0] = -9999
    expected = drawn(plot.scene(stored.where(stored > 0)))
    assert (expected[..., 3] == 0).sum() == 9
    np.testing.assert_array_equal(drawn(plot.scene(stored.assign_attrs(_FillValue=-9999).chunk())), expected)
    masked = np.ma.masked_less(stored.values.transpose(1, 2, 0), 0)
    np.testing.assert_array_equal(drawn(plot.scene(masked))[..., 3], expected[..., 3])


def test_a_plain_array_has_its_bands_last(make_cube):
    figure = plot.scene(make_cube().values.transpose(1, 2, 0))
    assert drawn(figure).shape == (6, 9, 4)
    assert figure.axes[0].get_title().startswith("False colour (bands ")


def test_endmembers_are_marked_only_where_they_lie(make_cube):
    cube = make_cube()
    endmembers = found_at(cube, [1, 5, -1], [7, 2, -1])
    assert marks(plot.scene(cube, endmembers)) == {"1": (7, 1), "2": (2, 5)}
    assert marks(plot.scene(cube, endmembers.assign_coords(scene=("endmember", [0, 1, 1])))) == {}
    assert marks(plot.scene(cube, endmembers.values)) == {}


def test_marks_follow_a_crop(make_cube):
    cube = make_cube().assign_coords(x=500 + 30.0 * np.arange(9), y=900 - 30.0 * np.arange(6))
    assert marks(plot.scene(cube[:, :4, 3:], found_at(cube, [1, 5, 0], [7, 4, 2]))) == {"1": (4, 1)}


def test_a_spectrum_breaks_at_nan_and_at_a_step_backwards():
    at = ("band", [400.0, 410, 420, 430, 440, 425, 435])
    spectrum = xr.DataArray([[1, np.nan, 3, 4, 5, 6, 7]], {"wavelength": at}, ("endmember", "band"))
    (line,) = plot.spectra(spectrum).axes[0].lines
    np.testing.assert_array_equal(line.get_xdata(), [400, np.nan, 420, 430, 440, np.nan, 425, 435, np.nan])
    assert np.flatnonzero(line.get_markevery()).tolist() == [0]
    assert plot.spectra(spectrum.values).axes[0].get_xlabel() == "Band"


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_are_drawn_as_they_are_spelt():
    lines, maps = plot.spectra(named(np.eye(7), ["band"])), plot.abundances(named(np.ones((7, 2, 2)), "yx"))
    for figure, texts in [
        (lines, lines.axes[0].get_legend().get_texts()),
        (maps, [axes.title for axes in maps.axes if axes.images]),
    ]:
        figure.savefig(io.BytesIO(), dpi=20)
        assert [text.get_text()[3:] for text in texts] == [name.replace("\n", " ") for name in NAMES]


def test_an_endmember_keeps_its_colour_in_every_plot_and_selection(make_cube):
    cube, names = make_cube(), ["em1", "em2", "em3"]
    endmembers = found_at(cube, [0, 1, 2], [0, 1, 2]).assign_coords(endmember=names)
    colours = [to_rgb(line.get_color()) for line in plot.spectra(endmembers).axes[0].lines]
    badges = [
        text.get_bbox_patch().get_facecolor()[:3] for text in plot.scene(cube, endmembers).axes[0].texts
    ]
    shades = (
        plot.abundances(named(np.ones((3, 2, 2)), "yx", names).sel(endmember="em3")).axes[0].images[0].cmap
    )
    assert len(set(colours)) == 3
    assert badges == colours
    assert colours[2] in map(tuple, shades.colors)


def test_cover_is_drawn_by_class():
    values = np.random.default_rng(0).random((2, 3, 4))
    cover = xr.Dataset({"fraction": (("class", "y", "x"), values)}, {"class": ["soil", "tree"]})
    for given in (cover, cover.fraction):
        panels = [axes for axes in plot.abundances(given).axes if axes.images]
        assert [axes.get_title().split()[-1] for axes in panels] == ["soil", "tree"]
        np.testing.assert_allclose([axes.images[0].get_array() for axes in panels], values, atol=1e-6)


def test_a_large_library_shows_its_most_abundant_maps():
    values = np.arange(30.0)[:, None, None] * np.ones((1, 2, 2)) / 30
    figure = plot.abundances(xr.Dataset({"abundance": (("endmember", "y", "x"), values)}))
    assert [axes.get_title() for axes in figure.axes if axes.images] == [f"em{k}" for k in range(30, 6, -1)]


def test_the_simplex_of_three_endmembers_holds_their_mixtures_at_true_distances():
    rng = np.random.default_rng(0)
    corners = rng.uniform(size=(3, 20))
    pixels = np.vstack([rng.dirichlet(np.ones(3), 200) @ corners, np.full((1, 20), np.nan)])
    (axes,) = plot.simplex(pixels, corners).axes
    points, drawn_corners = axes.collections[0].get_offsets(), [text.xy for text in axes.texts]
    np.testing.assert_allclose(pdist([*points, *drawn_corners]), pdist([*pixels[:-1], *corners]), atol=1e-9)
    assert axes.patches[0].get_path().contains_points(points).all()


@pytest.mark.parametrize(("count", "bands"), [(1, 5), (2, 1), (2, 5), (9, 12), (40, 12)])
def test_the_outline_is_the_hull_of_any_number_of_endmembers(count, bands):
    rng = np.random.default_rng(count)
    cloud = Cloud.of(rng.uniform(size=(50, bands)), corners := rng.uniform(size=(count, bands)))
    expected = ConvexHull(cloud.corners).vertices if count > 2 else range(count)
    assert set(cloud.outline()) == set(expected)
    assert plot.simplex(rng.uniform(size=(5, 10, bands)), corners).axes[0].patches


def test_the_error_map_and_the_fit_show_their_values():
    rmse = np.array([[0.25, np.nan], [0.5, 0.75]])
    shown = drawn(plot.error(xr.Dataset({"rmse": (("x", "y"), rmse)})))
    np.testing.assert_array_equal(shown.filled(np.nan), rmse.T)
    endmembers = named(np.eye(2), ["band"], ["a", "b"])
    curve, chosen = plot.fit(endmembers.assign_attrs(fit_n=[1, 2, 3], fit_rmse=[9, 2, 1.5])).axes[0].lines
    assert curve.get_xydata().tolist() == [[1, 9], [2, 2], [3, 1.5]]
    assert chosen.get_xydata().tolist() == [[2, 2]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, 0.0, -1.0])
def test_an_image_without_contrast_is_drawn(value):
    image = xr.DataArray(np.full((1, 1, 1), value), dims=("band", "y", "x"))
    for figure in (plot.scene(image), plot.error(image[0])):
        assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(("draw", "layers"), [(plot.scene, "band"), (plot.abundances, "endmember")])
def test_a_large_lazy_image_is_never_whole_in_memory(draw, layers):
    data = da.ones((4, 5000, 5000), chunks=(4, 100, 5000), dtype="f4") * 0.5
    tracemalloc.start()
    try:
        with dask.config.set(num_workers=2):
            figure = draw(xr.DataArray(data, dims=(layers, "y", "x")))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < data.nbytes / 5
    assert figure.axes[0].get_xlim() == (-0.5, 4999.5)


@pytest.mark.parametrize(
    ("draw", "given", "message"),
    [
        (plot.scene, "scene.tif", "is a path"),
        (plot.scene, np.ones((50, 4)), "a matrix of 50 pixels"),
        (plot.abundances, xr.DataArray(np.ones((2, 5)), dims=("endmember", "pixel")), "only an image"),
        (plot.error, xr.Dataset(), "without `rmse`"),
        (plot.error, named(np.ones((7, 2, 2)), "yx"), "only an image"),
        (plot.fit, named(np.eye(7), ["band"]), "without `n`"),
    ],
)
def test_what_cannot_be_drawn_is_refused(draw, given, message):
    with pytest.raises(UnmixError, match=message):
        draw(given)


def test_the_report_needs_no_matplotlib_and_plots_change_no_state():
    script = """
import sys, unmix, unmix._pipeline.report
assert "matplotlib" not in sys.modules
import matplotlib
before = dict(dict.items(matplotlib.rcParams))
unmix.plot.spectra([[1, 2]])._repr_png_()
assert "matplotlib.pyplot" not in sys.modules and dict(dict.items(matplotlib.rcParams)) == before
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
