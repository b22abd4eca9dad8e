"""A class's spectra, in clusters of alike ones. A cluster is taken for one material."""

from typing import NamedTuple

import numpy as np

from unmix._cover.features import shapes_and_levels
from unmix._cover.mixtures import smooth_curves

_CLUSTERS, _MOST_CLUSTERED, _VARIANTS = 20, 500, 500
# The deviations, as logarithms, of the brightness and the shape of a material that the library lacks.
_NEW_BRIGHTNESS, _NEW_SHAPE = 1.2, 0.15


class Materials(NamedTuple):
    """The `spectra` of one class, and the number of each one's cluster."""

    spectra: np.ndarray
    clusters: np.ndarray

    @classmethod
    def of(cls, rng: np.random.Generator, spectra: np.ndarray) -> "Materials":
        """Cluster spectra by their shapes, and number the clusters from 0 in a random order."""
        from scipy.cluster.hierarchy import fcluster, ward

        if len(spectra) == 1:
            return cls(spectra, np.zeros(1, int))
        shapes = shapes_and_levels(spectra)[0]
        some = rng.permutation(shapes)[:_MOST_CLUSTERED]
        tree = ward(some)
        # Near-copies stay together even where the class has few spectra besides.
        height = max(0.01 * tree[-1, 2], tree[-_CLUSTERS, 2] if len(tree) >= _CLUSTERS else 0)
        nearest = ((some**2).sum(axis=1) - 2 * shapes @ some.T).argmin(axis=1)
        numbers = np.unique(fcluster(tree, height, "distance")[nearest], return_inverse=True)[1]
        return cls(spectra, rng.permutation(numbers.max() + 1)[numbers])

    def means(self) -> np.ndarray:
        return np.array([self.spectra[self.clusters == k].mean(axis=0) for k in np.unique(self.clusters)])

    def split(self, fold: int, folds: int) -> tuple["Materials", np.ndarray]:
        """Return what is kept for training, and the spectra that the fold holds out."""
        # A class of few clusters is held out in turn all the same, and a lone cluster has to train too.
        out = self.clusters % folds == fold % (self.clusters.max() + 1)
        kept = out if out.all() else ~out
        return Materials(self.spectra[kept], self.clusters[kept]), self.spectra[out]

    def varied(self, rng: np.random.Generator) -> np.ndarray:
        """Repeat the spectra, and distort some to stand for the materials that the class lacks.

        After m materials, the next one is taken to be new with a chance of 1 in m + 1.
        """
        count, bands = self.spectra.shape
        drawn = self.spectra[np.resize(rng.permutation(count), max(_VARIANTS, count))]
        new = rng.random(len(drawn)) < 1 / (len(np.unique(self.clusters)) + 1)
        drawn[new] *= rng.lognormal(-(_NEW_BRIGHTNESS**2) / 2, _NEW_BRIGHTNESS, (new.sum(), 1))
        drawn[new] *= np.exp(_NEW_SHAPE * smooth_curves(rng, new.sum(), bands))
        return drawn
