"""Swaths that only latitudes and longitudes place."""

import h5py
import numpy as np
import pytest
import rasterio
from products import building

import unmix


@pytest.mark.parametrize("longitude", [13.0, 179.9, -0.1])
def test_each_map_cell_shows_a_pixel_that_lies_there(tmp_path, longitude):
    built = building.pace(tmp_path, longitude)
    unmix.write_geotiff(unmix.open_cube(built.names[0])[:1], tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as written:
        shown, cell = written.read(1), written.res[1]
        east, north = np.array(written.xy(*np.nonzero(np.isfinite(shown))))
    rows, cols = np.divmod(
        np.abs(shown[np.isfinite(shown)][:, None] - built.values[0].ravel()[1:]).argmin(1) + 1, 12
    )
    latitudes, longitudes = building.positions(longitude)
    across = ((longitudes - east[:, None, None] + 180) % 360 - 180) * np.cos(np.radians(52))
    distances = np.hypot(latitudes - north[:, None, None], across)
    assert (distances[np.arange(len(rows)), rows, cols] <= distances.min(axis=(1, 2)) + cell).all()
    assert distances.min(axis=(1, 2)).max() < 2 * cell
    # The wide pixels at the swath's edge leave no holes, and few pixels are left out.
    filled = np.isfinite(shown)
    assert not (
        filled[1:-1, :-2] & filled[1:-1, 2:] & filled[:-2, 1:-1] & filled[2:, 1:-1] & ~filled[1:-1, 1:-1]
    ).any()
    assert len(set(zip(rows, cols, strict=True))) > 0.9 * latitudes.size and shown.size < 4 * latitudes.size


def test_positions_that_are_fill(tmp_path):
    built = building.pace(tmp_path)
    with h5py.File(built.names[0], "r+") as file:
        file["navigation_data/latitude"][:] = -999
    with pytest.warns(unmix.UnmixWarning, match="do not place its pixels"):
        assert "swath_lookup" not in unmix.open_cube(built.names[0]).coords
