"""The default method: screen out faulty pixels, run TL-SPA² in the signal subspace, and refine."""

from dataclasses import replace
from typing import Any

import numpy as np

from unmix._errors import UnmixError
from unmix._extractors.auto import count
from unmix._extractors.auto.choice import Chooser
from unmix._extractors.auto.noisy_bands import MOST_BANDS, noisy_bands
from unmix._extractors.auto.screen import screened
from unmix._extractors.extraction import Found
from unmix._pixels import Pixels

_LEAST_COMPONENTS = 12


def auto(pixels: Pixels, n: int | None, *, refine: bool | None = None) -> dict[str, Any]:
    """TL-SPA² in the signal subspace, screened for outliers and refined."""
    if pixels.bands > MOST_BANDS:
        raise UnmixError(
            f"auto, which also estimates n, takes up to {MOST_BANDS} bands, not {pixels.bands}. "
            "Give n and use the method tl-spa2."
        )
    if n is not None and n > pixels.bands + 1:
        raise UnmixError(
            f"n is {n}, but {pixels.bands} usable bands can tell at most {pixels.bands + 1} endmembers apart."
        )
    work, outliers = screened(pixels, max(_LEAST_COMPONENTS, (n or 0) + 2))
    chooser = Chooser(work)
    notes: dict[str, Any] = {"outliers": outliers}
    if n is None:
        found, fits = count.estimate(chooser)
        notes |= {"fit_n": list(range(1, len(fits) + 1)), "fit_rmse": [float(fit) for fit in fits]}
    else:
        found = chooser.choose(n)
    if refine is False:
        found = Found(
            work.values[[np.argmax(work.indices == index) for index in found.indices]], found.indices
        )
    return vars(replace(found, notes=notes))


vars(auto).update(unmix_handles=("n", "reduce", "refine"), unmix_noisy_bands=noisy_bands)
