"""Real scenes with their references, and simulated mixtures, as plain arrays read without unmix."""

from functools import cache

import numpy as np
import rasterio
from scipy.io import loadmat
from scipy.optimize import linear_sum_assignment


def _image(matrix, side):
    return np.ascontiguousarray(matrix.T.reshape(side, side, -1).transpose(1, 0, 2), dtype=np.float64)


@cache
def real(data, name):
    """Return a cube (rows, cols, bands), reference spectra (n, bands), and any maps (rows, cols, n)."""
    if name == "samson":
        truth = loadmat(data / "samson/Samson_GT.mat")
        return _image(loadmat(data / "samson/Samson.mat")["V"], 95), truth["M"].T, _image(truth["A"], 95)
    if name == "jasper":
        truth = loadmat(data / "jasper/Jasper_GT.mat")
        cube = _image(loadmat(data / "jasper/jasperRidge2_R198.mat")["Y"], 100) / 5000
        return cube, truth["M"].T, _image(truth["A"], 100)
    with rasterio.open(data / f"hysu/{name}.tif") as dataset:
        cube = dataset.read().transpose(1, 2, 0) / 1e4
    lines = (data / "hysu/DLR_HySU_HS_library_ASCII.txt").read_text(errors="replace").splitlines()
    table = np.loadtxt([line for line in lines if line.strip()[:1].isdigit()])
    return cube, table[:, [1, 2, 3, 4, 5, 7]].T / 1e4, None


@cache
def usgs(data):
    return loadmat(data / "libraries/USGS_1995_Library.mat")["datalib"][:, 3:].T.astype(np.float64)


def mixtures(spectra, count, alpha, snr, rng):
    """Mix spectra with Dirichlet weights, one pure pixel each at a random place, and white noise in dB."""
    weights = rng.dirichlet(np.full(len(spectra), alpha), count)
    weights[rng.choice(count, len(spectra), replace=False)] = np.eye(len(spectra))
    clean = weights @ spectra
    return clean + rng.standard_normal(clean.shape) * np.sqrt(np.mean(clean**2) / 10 ** (snr / 10))


def mean_angle(found, reference):
    found, reference = np.asarray(found), np.asarray(reference)
    bands = np.isfinite(found).all(axis=0)
    a, b = (m[:, bands] / np.linalg.norm(m[:, bands], axis=1, keepdims=True) for m in (found, reference))
    angles = np.degrees(2 * np.arcsin(np.minimum(np.linalg.norm(a[:, None] - b, axis=2) / 2, 1)))
    return angles[linear_sum_assignment(angles)].mean()
