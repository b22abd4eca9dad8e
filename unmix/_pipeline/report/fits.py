"""What each job's model makes of the drawn pixels, and what it leaves over."""

import numpy as np

from unmix._pipeline.report.budget import has_plain_fit
from unmix._pipeline.report.low_rank import Mixture
from unmix._pipeline.report.preview import Preview
from unmix._pipeline.result.record import Record


def fit_and_rest(preview: Preview, spectra: np.ndarray, record: Record) -> tuple[Mixture, Mixture]:
    """Split the drawn pixels into fit and residual. A pixel without a fit is all residual.

    `spectra` are on the bands in use. They are the endmembers, or the classes' means for cover, which fits no
    spectrum of its own.
    """
    basis, coordinates = preview.basis, preview.coordinates.values.reshape(len(preview.basis), -1)
    layers = {
        entry["bands"][0] if entry["kind"] == "measure" else entry["kind"]: values.reshape(len(values), -1)
        for entry, values in preview.of_kind("fraction", "index", "measure")
    }
    if "index" in layers:
        fit = Mixture.rounded(basis, _chosen_mixture(spectra @ basis.T, layers), np.int16)
    else:
        fit = _whole_mixture(spectra, layers, coordinates, bool(record["options"].get("normalize")))
        if not has_plain_fit(preview.maps):
            fit = Mixture.rounded(basis, fit.coordinates(basis), np.int16)
    fitted = fit.coordinates(basis)
    fitted[:, np.isnan(fitted[0])] = 0
    return fit, Mixture.rounded(basis, np.subtract(coordinates, fitted, out=fitted), np.int8)


def _whole_mixture(
    spectra: np.ndarray, layers: dict[str, np.ndarray], coordinates: np.ndarray, normalize: bool
) -> Mixture:
    """Mix all the endmembers. Normalised ones have unit length, and are scaled back to the pixel's."""
    gain = np.ones(coordinates.shape[1], np.float32)
    if normalize:
        lengths = np.linalg.norm(spectra, axis=1, keepdims=True)
        spectra, gain = spectra / np.where(lengths > 0, lengths, 1), np.linalg.norm(coordinates, axis=0)
    return Mixture(spectra, layers["fraction"], layers["brightness"][0] if "brightness" in layers else gain)


def _chosen_mixture(library: np.ndarray, layers: dict[str, np.ndarray]) -> np.ndarray:
    """Return the coordinates of MESMA's fit. Its fractions fill what is not shade, normalised or not."""
    fractions, chosen = layers["fraction"], np.nan_to_num(layers["index"]).astype(int)
    table = library.T.astype(np.float32)
    total = sum(table[:, index] * share for index, share in zip(chosen, fractions, strict=True))
    with np.errstate(all="ignore"):
        return total * ((1 - layers["shade"][0]) / fractions.sum(axis=0))
