"""Score `min-vol`, `archetypes` and the relatives of SPA: `python -m benchmarks.no_pure_pixels`."""

import warnings
from itertools import product
from typing import Any

import click
import numpy as np
from scipy.ndimage import gaussian_filter

import unmix
from benchmarks.common import SCENES, real_scene, table
from benchmarks.usgs import noisy, usgs_spectra

PIXELS = 6000
COUNTS = (3, 4, 5, 7, 10)
MAPS = ("Dirichlet 1", "Dirichlet 0.3", "Smooth")
# The largest fraction, and the signal-to-noise ratio in dB.
LIMITS = ((0.6, 40), (0.7, 30), (0.8, 35))
# These need the plugin unmix-spa-variants.
VARIANTS = ("smoothed-spa", "random-spa", "robust-spa", "self-dictionary")


def fractions(n: int, maps: str, largest: float, rng: np.random.Generator) -> np.ndarray:
    """Draw fractions `(pixels, n)`, leaving out each pixel that is purer than `largest`."""
    if maps == "Smooth":
        fields = gaussian_filter(rng.standard_normal((n, 200, 200)), (0, 5, 5), mode="wrap").reshape(n, -1)
        shares = np.exp(2 * fields / fields.std())
        drawn = rng.permutation((shares / shares.sum(axis=0)).T)
    else:
        drawn = rng.dirichlet(np.full(n, float(maps.split()[1])), 8 * PIXELS)
    return drawn[drawn.max(axis=1) <= largest][:PIXELS]


def angle(data: np.ndarray, truth: np.ndarray, method: str, **options: Any) -> tuple[float, bool]:
    """Return a method's mean spectral angle, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = unmix.extract(data, len(truth), method, **options)
    return float(unmix.spectral_angles(found, truth).mean()), bool(caught)


def simulated(repeats: int) -> str:
    """Tabulate `min-vol` against N-FINDR's picks, projected on the principal components."""
    library, results = usgs_spectra(), []
    for seed, (n, maps, (largest, snr), _) in enumerate(product(COUNTS, MAPS, LIMITS, range(repeats))):
        rng = np.random.default_rng(seed)
        truth = rng.choice(library, n, replace=False)
        data = noisy(fractions(n, maps, largest, rng) @ truth, snr, rng)
        mean = data.mean(axis=0)
        axes = np.linalg.eigh(np.cov(data.T))[1][:, 1 - n :]
        picks = mean + (unmix.extract(data, n, "n-findr").values - mean) @ axes @ axes.T
        rival = float(unmix.spectral_angles(picks, truth).mean())
        results.append((n, rival, *angle(data, truth, "min-vol")))
    counts, rivals, ours, warned = np.array(results).T
    groups = {str(n): counts == n for n in COUNTS} | {"All": counts > 0}
    rows = [
        [
            *(name, f"{rows.sum()}", f"{np.median(rivals[rows]):.2f}", f"{np.median(ours[rows]):.2f}"),
            *(f"{(ours > rivals + 1e-6)[rows].sum()}", f"{warned[rows].sum():.0f}"),
        ]
        for name, rows in groups.items()
    ]
    return table(["Spectra", "Scenes", "`n-findr`", "`min-vol`", "`min-vol` is worse", "It warns"], rows)


def real() -> str:
    """Tabulate the mean angle on each real scene. A star marks a warning."""
    methods = ("spa", "n-findr", "min-vol", "archetypes", *VARIANTS)
    scores = [[angle(*real_scene(name), method) for method in methods] for name in SCENES]
    rows = [
        [name, *(f"{value:.2f}" + "*" * warned for value, warned in row)]
        for name, row in zip(SCENES, scores, strict=True)
    ]
    means = [f"{value:.2f}" for value in np.mean(scores, axis=0)[:, 0]]
    return table(["Scene", *(f"`{method}`" for method in methods)], [*rows, ["Mean", *means]])


@click.command(help=__doc__)
@click.option("--repeats", default=2, show_default=True, help="Simulated scenes of each kind.")
def main(repeats: int) -> None:
    click.echo(f"{simulated(repeats)}\n\n{real()}")


if __name__ == "__main__":
    main()
