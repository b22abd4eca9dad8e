"""Scenes that lack bands of the endmembers, and libraries that lack the scene's."""

import dask
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pipeline.little_scenes import QUICK, SPECTRA, mixture, write_scene

import unmix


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
    monkeypatch.setattr("unmix._pipeline.job.extract", never)
    scene, out = write_scene(tmp_path / "s.tif"), tmp_path / "out"
    with pytest.raises(unmix.UnmixError, match=r"thermal.csv \(8000 to 10000 nm\) covers 0 of the 21"):
        unmix.run(scene, out, identify=library, shared_endmembers=shared, **QUICK)
    assert not (out / "s").exists()
