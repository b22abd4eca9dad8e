"""The built-in extractors, registered through the hook that third parties use."""

from collections.abc import Callable
from typing import Any

from unmix._extractors import archetypes, min_volume, mve, spa, vca, volume
from unmix._extractors.auto import search as auto
from unmix._hooks import hookimpl


@hookimpl
def unmix_extractors() -> dict[str, Callable[..., Any]]:
    return {
        "auto": auto.auto,
        "spa": spa.spa,
        "t-spa": spa.t_spa,
        "tl-spa": spa.tl_spa,
        "spa2": spa.spa2,
        "tl-spa2": spa.tl_spa2,
        "faw": volume.faw,
        "mve-spa": mve.mve_spa,
        "vca": vca.vca,
        "n-findr": volume.n_findr,
        "min-vol": min_volume.min_vol,
        "archetypes": archetypes.archetypes,
    }
