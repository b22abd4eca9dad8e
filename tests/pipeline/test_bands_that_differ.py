"""Scenes that lack bands of the endmembers, and libraries that lack the scene's."""

import dask
import numpy as np
import pytest
from dask.callbacks import Callback
from numpy.testing import assert_allclose
from pipeline.little_scenes import QUICK, SPECTRA, WAVELENGTHS, mixture, read_map, write_scene

import unmix
from unmix._cube.decoding import Decoder


def never(*_, **__):
    pytest.fail("Pixels were read.")


@pytest.mark.parametrize("chunks", [None, 1, (3, 10), (5, 4), "loaded"])
def test_plain_endmembers_judge_the_bands_of_a_file_over_the_whole_scene(tmp_path, chunks):
    values = mixture()[1] + np.random.default_rng(0).normal(0, 0.01, (21, 12, 10)).astype("f4")
    # Among the pixels with data, most lack band 5 and few lack band 9.
    values[:, :, 6:] = values[2] = values[5, :7] = values[9, 9:] = np.nan
    kept = np.delete(np.arange(21), [2, 5])
    expected = np.einsum("bk,byx->kyx", np.linalg.pinv(SPECTRA[:, kept]), values[kept])
    assert np.isfinite(expected[0]).sum() == 9 * 6

    path = write_scene(tmp_path / "s.tif", cube=values)
    cube = unmix.open_cube(path).load() if chunks == "loaded" else unmix.open_cube(path, chunks=chunks)
    with dask.config.set(scheduler=never):
        maps = unmix.abundances(cube, SPECTRA, "ucls")
    assert_allclose(maps.abundance, expected, atol=1e-6)
    assert_allclose(maps.abundance[:, 9:], expected[:, 9:])


@pytest.mark.parametrize("shared", [False, True])
def test_a_library_that_cannot_identify_is_refused_before_extraction(tmp_path, monkeypatch, shared):
    library = tmp_path / "thermal.csv"
    library.write_text("wavelength,quartz\n8000,0.2\n9000,0.8\n10000,0.1\n")
    monkeypatch.setattr("unmix._pipeline.models.abundances.surveyed", never)
    scene, out = write_scene(tmp_path / "s.tif"), tmp_path / "out"
    with pytest.raises(unmix.UnmixError, match=r"thermal.csv \(8000 to 10000 nm\) covers 0 of the 21"):
        unmix.run(scene, out, identify=library, shared_endmembers=shared, **QUICK)
    assert not (out / "s").exists()


def test_the_bands_are_judged_once_however_many_batches_are_written(tmp_path, monkeypatch):
    truth, values = mixture()
    values[2], reads, decode = np.nan, [], Decoder.__call__
    monkeypatch.setattr("unmix._compute._BATCH_BYTES", 1)
    monkeypatch.setattr(Decoder, "__call__", lambda *arguments: reads.append(1) or decode(*arguments))
    cube = unmix.open_cube(write_scene(tmp_path / "s.tif", cube=values), chunks=(1, 10))
    with dask.config.set(num_workers=2):
        unmix.write_geotiff(unmix.abundances(cube, SPECTRA).abundance, tmp_path / "maps.tif")
    assert len(reads) == 2 * 12
    assert_allclose(read_map(tmp_path / "maps.tif"), truth, atol=1e-3)


def test_chunks_do_not_pile_up_while_the_bands_are_judged(tmp_path):
    cube, held = unmix.open_cube(write_scene(tmp_path / "s.tif"), chunks=(1, 2)), []

    def count(key, result, graph, state, worker):
        held.append(sum(getattr(value, "shape", ()) == (21, 1, 2) for value in state["cache"].values()))

    with Callback(posttask=count), dask.config.set(num_workers=8):
        unmix.abundances(cube, SPECTRA).compute()
    assert max(held) <= 2 * 8


def test_a_spectrum_that_costs_most_bands_is_named(tmp_path):
    def library(reach):
        spectra = SPECTRA.copy()
        spectra[1, reach:] = np.nan
        table = np.column_stack([WAVELENGTHS, spectra.T])
        np.savetxt(tmp_path / "l.csv", table, delimiter=",", header="wavelength,a,short,c", comments="")
        return unmix.read_library(tmp_path / "l.csv")

    cube = unmix.open_cube(write_scene(tmp_path / "s.tif"))
    assert_allclose(unmix.abundances(cube, library(11)).abundance, mixture()[0], atol=1e-3)
    with pytest.warns(unmix.UnmixWarning, match=r"10 of the data's 21 .* with 'short' \(10\)\.$") as told:
        assert_allclose(unmix.abundances(cube, library(10)).abundance, mixture()[0], atol=1e-3)
    assert len(told) == 1
    with pytest.raises(unmix.UnmixError, match=r"needs at least 3.* 'short' \(2\)"):
        unmix.abundances(cube, library(2))
