"""Four relatives of the successive projection algorithm, as extractors for unmix."""

from collections.abc import Callable
from typing import Any

import unmix
from unmix_spa_variants._random import random_spa
from unmix_spa_variants._robust import robust_spa
from unmix_spa_variants._self_dictionary import self_dictionary
from unmix_spa_variants._smoothed import smoothed_spa

__all__ = ["random_spa", "robust_spa", "self_dictionary", "smoothed_spa"]


@unmix.hookimpl
def unmix_extractors() -> dict[str, Callable[..., Any]]:
    return {
        "smoothed-spa": smoothed_spa,
        "random-spa": random_spa,
        "robust-spa": robust_spa,
        "self-dictionary": self_dictionary,
    }
