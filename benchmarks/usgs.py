"""What simulated scenes are made from: the USGS spectra, and noise."""

import numpy as np
from scipy.io import loadmat

from benchmarks.common import data_file


def usgs_spectra() -> np.ndarray:
    """Return the 498 spectra of the 1995 library, in 224 bands."""
    return loadmat(data_file("libraries/USGS_1995_Library.mat"))["datalib"][:, 3:].T.astype(np.float64)


def noisy(clean: np.ndarray, snr: float, rng: np.random.Generator) -> np.ndarray:
    """Add white noise, at a signal-to-noise ratio in dB."""
    return clean + rng.standard_normal(clean.shape) * np.sqrt(np.mean(clean**2) / 10 ** (snr / 10))
