"""Making small scenes take the paths of large ones, and counting what is read."""

from collections import Counter
from contextlib import ExitStack, contextmanager, nullcontext
from unittest import mock

import dask
import dask.array as da
import numpy as np

import unmix

NAMED = ["spa", "t-spa", "tl-spa", "spa2", "tl-spa2", "faw", "mve-spa", "vca", "n-findr"]


@contextmanager
def streamed(sample=8, nominees=2, block=2**16, tile=2**17):
    """Shrink the sample and the nominees, so that guesses are often wrong and must be put right."""
    small = {
        "survey.SAMPLE_PIXELS": sample,
        "spa.nominees_for": lambda scores: (nominees, nominees),
        "pixels.nominees_for": lambda scores: (nominees, nominees),
        "blocks._BLOCK_PIXELS": block,
        "blocks._TILE_VALUES": tile,
    }
    with ExitStack() as stack:
        for name, value in small.items():
            stack.enter_context(mock.patch(f"unmix._pixels.{name}", value))
        stack.enter_context(dask.config.set(scheduler="sync"))
        yield


def mode(name):
    return streamed(block=37, tile=1) if name == "streamed" else nullcontext()


def picked(data, n, method, **options):
    return unmix.extract(data, n, method, **options)["pixel"].values.tolist()


def separable(rng, count, bands, r, noise=0.0):
    """Return mixtures `(count, bands)` and the places of their r pure pixels."""
    weights, pure = rng.dirichlet(np.ones(r), count), rng.choice(count, r, replace=False)
    weights[pure] = np.eye(r)
    clean = weights @ rng.random((r, bands))
    return clean + noise * rng.standard_normal(clean.shape), sorted(pure.tolist())


class Counted:
    """A lazy `array` that counts how often each of its chunks is read."""

    def __init__(self, values, chunks):
        self.reads = reads = Counter()

        def read(block, block_id=None):
            reads[block_id] += 1
            return block

        lazy = da.from_array(values, chunks, name=False)
        self.array = lazy.map_blocks(read, meta=np.empty((0,) * values.ndim, values.dtype))

    @property
    def passes(self):
        """How often the most read chunk was read."""
        return max(self.reads.values(), default=0)
