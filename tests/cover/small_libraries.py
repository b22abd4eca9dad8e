"""Small simulated libraries with classes, and mixtures of them."""

import numpy as np
import xarray as xr

from unmix._cover import training

NAMES = np.array(["leaf", "soil", "roof", "water", "straw"])


def library(rng, sizes=(4, 3, 2), bands=20, variation=0.08):
    """Return smooth spectra that vary around one for each class. The classes are shuffled together."""
    waves = np.cos(np.pi * np.arange(8)[:, None] * np.linspace(0, 1, bands))
    classes = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    shapes = rng.normal(0, 0.2, (len(sizes), 8))[classes] + rng.normal(0, variation / 2, (len(classes), 8))
    coords = {"kind": ("endmember", NAMES[classes]), "wavelength": ("band", np.linspace(450, 2400, bands))}
    return xr.DataArray(0.25 * np.exp(shapes @ waves), coords, ("endmember", "band"))


def mixtures(rng, spectra, count, noise=0.003):
    """Return shaded, noisy mixtures `(count, bands)` of a few spectra each, and their fractions by class."""
    shares = rng.dirichlet(np.full(len(spectra), 2 / len(spectra)), count)
    pixels = shares @ spectra.values * rng.uniform(0.75, 1.02, (count, 1))
    kinds = spectra["kind"].values
    members = kinds[:, None] == np.array(list(dict.fromkeys(kinds)))
    return pixels + rng.normal(0, noise, pixels.shape), shares @ members


def train_briefly(monkeypatch):
    """Shorten `cover`'s training, for the tests that do not judge accuracy."""
    for name in ("_FINAL", "_FOLD", "_ROUND"):
        monkeypatch.setattr(training, name, getattr(training, name)._replace(mixtures=2000, steps=20))
    monkeypatch.setattr(training, "_FOLDS", 2)
    monkeypatch.setattr(training, "_ROUNDS", 1)
