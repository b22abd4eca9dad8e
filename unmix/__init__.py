"""Hyperspectral unmixing for scenes of any size: endmembers and georeferenced abundance maps.

The names in `__all__`, `unmix.plot`, `unmix.sklearn` and `unmix.testing` are the whole public API.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from unmix._errors import UnmixError, UnmixWarning
from unmix._version import __version__
from unmix._xarray.registration import register_accessor as _register_accessor

if _TYPE_CHECKING:
    from unmix import plot, testing  # noqa: F401
    from unmix._api.abundances import abundances
    from unmix._api.by_class.cover import cover
    from unmix._api.by_class.mesma import mesma
    from unmix._api.compare import compare
    from unmix._api.extract import extract
    from unmix._api.identify import identify
    from unmix._api.metrics import abundance_rmse, spectral_angles
    from unmix._api.open_cube import open_cube
    from unmix._api.sample_spectra import sample_spectra
    from unmix._cube.raster import Raster
    from unmix._hooks import hookimpl
    from unmix._libraries.read import read_library
    from unmix._pipeline.run import run
    from unmix._pixels import Pixels
    from unmix._readers.common.claims import reads
    from unmix._registry import register_extractor, register_solver
    from unmix._writers.geotiff import write_geotiff

# Names load on first use, which keeps `unmix --help` clear of NumPy, xarray, dask and GDAL.
_HOMES = {
    "Pixels": "_pixels",
    "Raster": "_cube.raster",
    "abundance_rmse": "_api.metrics",
    "abundances": "_api.abundances",
    "compare": "_api.compare",
    "cover": "_api.by_class.cover",
    "extract": "_api.extract",
    "hookimpl": "_hooks",
    "identify": "_api.identify",
    "mesma": "_api.by_class.mesma",
    "open_cube": "_api.open_cube",
    "read_library": "_libraries.read",
    "reads": "_readers.common.claims",
    "register_extractor": "_registry",
    "register_solver": "_registry",
    "run": "_pipeline.run",
    "sample_spectra": "_api.sample_spectra",
    "spectral_angles": "_api.metrics",
    "write_geotiff": "_writers.geotiff",
}

__all__ = [
    "Pixels",
    "Raster",
    "UnmixError",
    "UnmixWarning",
    "__version__",
    "abundance_rmse",
    "abundances",
    "compare",
    "cover",
    "extract",
    "hookimpl",
    "identify",
    "mesma",
    "open_cube",
    "read_library",
    "reads",
    "register_extractor",
    "register_solver",
    "run",
    "sample_spectra",
    "spectral_angles",
    "write_geotiff",
]


def __getattr__(name: str) -> object:
    if name in ("plot", "sklearn", "testing"):
        return _import_module(f"unmix.{name}")
    if name in _HOMES:
        return getattr(_import_module(f"unmix.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'unmix' has no attribute {name!r}")


def __dir__() -> list[str]:
    # Tools that visit every name would fail on `sklearn` where scikit-learn is not installed.
    return [*__all__, "plot", "testing"]


_register_accessor()
