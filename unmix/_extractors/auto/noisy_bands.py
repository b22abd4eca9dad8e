"""Bands that hold noise and little else, as water vapour's do where a file has not flagged them."""

import numpy as np

from unmix._extractors.auto.screen import COMPONENTS, LEAST_PIXELS
from unmix._extractors.refinement.threaded import medians
from unmix._extractors.refinement.working_set import moments
from unmix._extractors.subspace import eigen
from unmix._pixels import Pixels

# `auto` takes several eigendecompositions of bands x bands, on a sample that shrinks as the bands grow.
MOST_BANDS = 4096
_SAMPLE, _LEAST_BANDS = 2048, 16
# A band's jumps from its neighbours, as a share of how much a typical band varies over the scene. In smooth
# spectra, one band past the second mark condemns all that are past the first.
_SMOOTH, _ROUGH, _JUNK = 0.1, 0.5, 1.25


def noisy_bands(pixels: Pixels) -> np.ndarray:
    """Mark the bands whose noise outweighs the scene's own variation. It reads only the sample."""
    none = np.zeros(pixels.bands, bool)
    if pixels.count < LEAST_PIXELS or not _LEAST_BANDS <= pixels.bands <= MOST_BANDS:
        return none
    values = pixels.sample(_SAMPLE)[1]
    centred = values - medians(values, [np.arange(len(values))])
    jumps = _spread(np.diff(centred)) / np.sqrt(2)
    roughness = np.minimum(np.append(np.inf, jumps), np.append(jumps, np.inf))
    typical = np.median(_spread(centred))
    if np.median(roughness) >= _SMOOTH * typical or roughness.max() <= _JUNK * typical:
        return none
    rough = roughness > _ROUGH * typical
    # A narrow feature of a material is rough too, but the smooth bands predict it.
    mean, covariance = moments(values[:, ~rough])
    scores = (values[:, ~rough] - mean) @ eigen(covariance)[1][:, :COMPONENTS]
    suspects = values[:, rough] - values[:, rough].mean(axis=0)
    unexplained = suspects - scores @ np.linalg.lstsq(scores, suspects, rcond=None)[0]
    rough[rough] = unexplained.std(axis=0) > 0.5 * suspects.std(axis=0)
    return rough


def _spread(values: np.ndarray) -> np.ndarray:
    """A measure of each column's size that a few faulty pixels do not move."""
    place = int(0.95 * len(values))
    return np.partition(np.abs(values.T, order="C"), place)[:, place]
