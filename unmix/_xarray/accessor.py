"""`cube.unmix`. Everyone who uses xarray's engines loads this, so the methods import what they need."""

from typing import Any

import xarray as xr


@xr.register_dataarray_accessor("unmix")
class Accessor:
    """The functions of unmix, with this cube as their `data`."""

    def __init__(self, cube: xr.DataArray) -> None:
        self._cube = cube

    def extract(self, *arguments: Any, **keywords: Any) -> xr.DataArray:
        """Find the spectra of the materials. See `unmix.extract`."""
        from unmix._api.extract import extract

        return extract(self._cube, *arguments, **keywords)

    def abundances(self, *arguments: Any, **keywords: Any) -> xr.Dataset:
        """Map how much of each endmember is in every pixel. See `unmix.abundances`."""
        from unmix._api.abundances import abundances

        return abundances(self._cube, *arguments, **keywords)

    def cover(self, *arguments: Any, **keywords: Any) -> xr.Dataset:
        """Map the cover of each class, with intervals. See `unmix.cover`."""
        from unmix._api.by_class.cover import cover

        return cover(self._cube, *arguments, **keywords)

    def mesma(self, *arguments: Any, **keywords: Any) -> xr.Dataset:
        """Fit each pixel by the best few spectra of a library. See `unmix.mesma`."""
        from unmix._api.by_class.mesma import mesma

        return mesma(self._cube, *arguments, **keywords)

    def sample_spectra(self, *arguments: Any, **keywords: Any) -> xr.DataArray:
        """Take a library at the places of a vector file. See `unmix.sample_spectra`."""
        from unmix._api.sample_spectra import sample_spectra

        return sample_spectra(self._cube, *arguments, **keywords)
