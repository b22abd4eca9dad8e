import numpy as np
import pytest
import xarray as xr


@pytest.fixture
def make_cube():
    """Build a cube of seeded noise with bands every 10 nm."""

    def make(rows=6, cols=9, first=400, bands=40):
        values = np.random.default_rng(0).uniform(0.1, 0.5, (bands, rows, cols)).astype(np.float32)
        wavelength = ("band", first + 10.0 * np.arange(bands))
        return xr.DataArray(values, {"wavelength": wavelength}, ("band", "y", "x"))

    return make
