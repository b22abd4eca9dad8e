"""Plots for notebooks. Each function returns a Matplotlib `Figure`, and leaves pyplot's state alone."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from unmix.plot._charts import fit, simplex, spectra
    from unmix.plot._maps import abundances, error, scene

# Names load on first use, because the report shares this package's other modules and avoids Matplotlib.
_HOMES = dict.fromkeys(("abundances", "error", "scene"), "_maps")
_HOMES |= dict.fromkeys(("fit", "simplex", "spectra"), "_charts")

__all__ = ["abundances", "error", "fit", "scene", "simplex", "spectra"]


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(_import_module(f"unmix.plot.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'unmix.plot' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
