"""The plugin solver `bilinear` against `fcls`, on scenes simulated with its own model at 40 dB."""

import numpy as np

import unmix
from benchmarks.usgs import noisy, usgs_spectra

_SCENES, _PIXELS = 10, 1000


def errors(library: np.ndarray, n: int, seed: int) -> list[float]:
    """Return the abundance RMSE of `bilinear` and of `fcls` on one scene of n spectra."""
    rng = np.random.default_rng([n, seed])
    spectra = library[rng.choice(len(library), n, replace=False)]
    fractions = rng.dirichlet(np.ones(n), _PIXELS)
    linear = fractions @ spectra
    values = noisy(linear + rng.uniform(-0.3, 0.3, (_PIXELS, 1)) * linear**2, 40, rng)
    found = (unmix.abundances(values, spectra, solver).abundance.values.T for solver in ("bilinear", "fcls"))
    return [float(np.sqrt(np.mean((maps - fractions) ** 2))) for maps in found]


def main() -> None:
    library = usgs_spectra()
    print("| Spectra | `bilinear` | `fcls` | Median ratio | Worst ratio |\n|---|---|---|---|---|")
    for n in (3, 5, 8):
        ours, linear = np.transpose([errors(library, n, seed) for seed in range(_SCENES)])
        ratios = f"{np.median(ours / linear):.2f} | {np.max(ours / linear):.2f}"
        print(f"| {n} | {np.median(ours):.3f} | {np.median(linear):.3f} | {ratios} |")


if __name__ == "__main__":
    main()
