"""The default method: screen out faulty pixels, choose endmembers, pool them, and say what is in doubt."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from unmix._errors import UnmixError
from unmix._extractors.auto import count, findings, linear
from unmix._extractors.auto.black import are_dark, black_pixels
from unmix._extractors.auto.choice import Choice, Chooser
from unmix._extractors.auto.jury import drawn, jury_of
from unmix._extractors.auto.noisy_bands import MOST_BANDS, noisy_bands
from unmix._extractors.auto.screen import COMPONENTS, screened, without_specks
from unmix._extractors.extraction import Found
from unmix._extractors.refinement.refine import ROUNDS, by_abundance, by_distance, finished, is_linear
from unmix._extractors.refinement.threaded import medians
from unmix._extractors.refinement.working_set import WorkingSet
from unmix._pixels import Pixels

# Pooling leaves out pixels with less than this share of an endmember's light, which would draw it into
# shadow. A dark endmember pools them all, since the darkest water is the purest.
SHADE = 0.7


def auto(pixels: Pixels, n: int | None, *, refine: bool | None = None) -> dict[str, Any]:
    """Distinct, well-supported spectra that fit the scene, screened for faults and pooled."""
    if pixels.bands > MOST_BANDS:
        raise UnmixError(
            f"auto, which also estimates n, takes up to {MOST_BANDS} bands, not {pixels.bands}. "
            "Give n and use the method tl-spa2."
        )
    if n is not None and n > pixels.bands + 1:
        raise UnmixError(
            f"n is {n}, but {pixels.bands} usable bands can tell at most {pixels.bands + 1} endmembers apart."
        )
    components = max(COMPONENTS, (n or 0) + 2)
    work, outliers = screened(pixels, components)
    found = _estimated(work) if n is None else _chosen(work, n, components)
    notes, doubts = found.notes | {"outliers": outliers}, findings.doubts(work, found)
    runners_up = findings.runners_up(work, found.spectra)
    if refine is False:
        found = Found(
            work.values[[np.argmax(work.indices == index) for index in found.indices]], found.indices
        )
    return vars(replace(found, notes=notes, runners_up=runners_up, warnings=doubts))


def _chosen(work: WorkingSet, n: int, components: int) -> Found:
    """Return up to n endmembers."""
    if n < work.values.shape[1] and is_linear(work, n):
        return by_distance(work, work.values[linear.picks(work, n)])
    if n < work.values.shape[1]:
        work = without_specks(work)
        chooser = Chooser(jury_of(work, components), n)
        *_, choice = islice(chooser.choices(), n)
        if len(choice.members) == n:
            return _pooled(work, chooser, choice)
    # No band is left to measure noise by, or the scene has too few shapes.
    picks = linear.picks(work, n)
    return Found(work.values[picks], work.indices[picks], np.ones(len(picks), np.int64))


def _estimated(work: WorkingSet) -> Found:
    """Return as many endmembers as the scene seems to have, with the fit against their number."""
    bands = work.values.shape[1]
    if n := linear.count(work, count.MOST) or int(not work.values.any()):
        found = _chosen(work, n, COMPONENTS)
        fits = count.fits_around(found.spectra, *drawn(work, COMPONENTS))
    else:
        sound = without_specks(work)
        chooser = Chooser(jury_of(sound, COMPONENTS), count.MOST)
        *tried, best = count.estimate(chooser)
        n, jury = len(best.members), chooser.jury
        found = _pooled(sound, chooser, best) if n < bands else _chosen(work, n, COMPONENTS)
        found = _with_black(sound, found)
        fits = [count.rmse(chooser.spectra(choice), jury.values, jury.share) for choice in tried]
    # A set that fits worse than a smaller one could have held that one.
    fits = np.minimum.accumulate(fits).tolist()
    return replace(found, notes={"fit_n": list(range(1, len(fits) + 1)), "fit_rmse": fits})


def _pooled(work: WorkingSet, chooser: Chooser, choice: Choice) -> Found:
    spectra = chooser.spectra(choice)
    shortest = np.where(are_dark(work, spectra), 0.0, SHADE * np.linalg.norm(spectra, axis=1))
    return finished(work, *by_abundance(work, spectra, ROUNDS, shortest))


def _with_black(work: WorkingSet, found: Found) -> Found:
    """Add an endmember for black pixels, if they are common. Fractions that sum to one need it."""
    share, rows = black_pixels(work, found.spectra)
    if share < findings.RARE or found.support is None:
        return found
    black = finished(work, medians(work.values, [rows]), [rows])
    indices, support = np.append(found.indices, black.indices), np.append(found.support, len(rows))
    return Found(np.vstack([found.spectra, black.spectra]), indices, support)


vars(auto).update(unmix_handles=("n", "reduce", "refine"), unmix_noisy_bands=noisy_bands)
