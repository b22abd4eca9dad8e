"""Marks of a faulty detector in a spectrum: spikes and saturation."""

import numpy as np

from unmix._kernels.jit import kernel


def faults(spectra: np.ndarray) -> np.ndarray:
    """Return `(3, pixels)`: each spectrum's spike, its peak, and the number of bands that hold the peak.

    A spike is the lesser of the sharpest rise and the sharpest fall, each less the slope beside it. So a
    steep edge does not count, nor the step at a gap in the bands. An end of the spectrum needs only one.
    """
    found = np.empty((3, len(spectra)))
    _spikes(spectra, found[0])
    peaks = spectra.max(axis=1)
    found[1], found[2] = peaks, np.count_nonzero(spectra == peaks[:, None], axis=1)
    return found


@kernel
def _spikes(spectra: np.ndarray, out: np.ndarray) -> None:
    count, bands = spectra.shape
    for i in range(count):
        x, rise, fall, before = spectra[i], 0.0, 0.0, 0.0
        for b in range(bands - 1):
            step, after = x[b + 1] - x[b], x[b + 2] - x[b + 1] if b + 2 < bands else 0.0
            up, down = step - max(max(before, after), 0.0), min(min(before, after), 0.0) - step
            rise, fall, before = max(rise, up), max(fall, down), step
            if b == 0 or b == bands - 2:
                rise, fall = max(rise, down), max(fall, up)
        out[i] = min(rise, fall)
