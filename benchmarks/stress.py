"""Try `auto` on spoiled and altered copies of the real scenes: `python -m benchmarks.stress`."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator

import click
import numpy as np
from scipy.ndimage import gaussian_filter

import unmix
from benchmarks.common import SCENES, real_scene, table

# A fault changes some pixels `(k, bands)` in place, given the scene's peak.
Fault = Callable[[np.ndarray, float, np.random.Generator], None]
Case = tuple[str, np.ndarray, np.ndarray]

MOST_FAULTY, STEADY = 0.01, 0.5


def spikes(pixels: np.ndarray, peak: float, rng: np.random.Generator) -> None:
    for pixel in pixels:
        pixel[rng.choice(len(pixel), 3, replace=False)] = peak * rng.uniform(1, 5)


def saturation(pixels: np.ndarray, peak: float, rng: np.random.Generator) -> None:
    pixels[:] = np.minimum(pixels * rng.uniform(2, 4) * peak / pixels.max(axis=1, keepdims=True), 1.2 * peak)


def displaced_bands(pixels: np.ndarray, peak: float, rng: np.random.Generator) -> None:
    for pixel in pixels:
        start = rng.integers(len(pixel) // 2)
        pixel[start:] = np.roll(pixel[start:], rng.integers(5, len(pixel) // 2))


def noise(pixels: np.ndarray, peak: float, rng: np.random.Generator) -> None:
    pixels += rng.normal(0, 0.2 * peak, pixels.shape)


def glint(pixels: np.ndarray, peak: float, rng: np.random.Generator) -> None:
    pixels += peak * rng.uniform(0.2, 2, (len(pixels), 1))


def shade(pixels: np.ndarray, peak: float, rng: np.random.Generator) -> None:
    pixels *= skylight(pixels.shape[1])
    pixels += rng.normal(0, 0.002 * peak, pixels.shape)


def stuck_element(pixels: np.ndarray, peak: float, rng: np.random.Generator) -> None:
    pixels[:, rng.integers(pixels.shape[1])] = peak * rng.choice([0, 1, 3])


def dead_detector(pixels: np.ndarray, peak: float, rng: np.random.Generator) -> None:
    pixels[:, int(pixels.shape[1] * rng.uniform(0.3, 0.7)) :] = 0


def wrong_gain(pixels: np.ndarray, peak: float, rng: np.random.Generator) -> None:
    pixels[:, int(pixels.shape[1] * rng.uniform(0.3, 0.7)) :] *= rng.choice([0.5, 2])


SCATTERED: list[Fault] = [spikes, saturation, displaced_bands, noise, glint, shade]
IN_A_COLUMN: list[Fault] = [stuck_element, dead_detector, wrong_gain]


def skylight(bands: int) -> np.ndarray:
    """Return the share of the light that a shadow keeps, which is largest in the first bands."""
    return 0.12 + 0.25 * np.exp(-6 * np.arange(bands) / bands)


def spoiled(cube: np.ndarray, fault: Fault, rng: np.random.Generator) -> np.ndarray:
    """Return a copy with a fault in under 1% of the pixels: in as many as fit of one column, or scattered."""
    pixels = cube.reshape(-1, cube.shape[-1]).copy()
    most = int(np.ceil(MOST_FAULTY * len(pixels))) - 1
    if fault in IN_A_COLUMN:
        width = cube.shape[1] if cube.ndim == 3 else 1
        rows = np.arange(rng.integers(width), len(pixels), width)[:most]
    else:
        rows = rng.choice(len(pixels), rng.integers(most) + 1, replace=False)
    faulty = pixels[rows]
    fault(faulty, float(cube.max()), rng)
    pixels[rows] = faulty
    return pixels.reshape(cube.shape)


def altered(cube: np.ndarray, reference: np.ndarray) -> Iterator[Case]:
    """Yield band subsets of a scene and, of an image, crops and a shaded copy. Each has its reference."""
    bands = cube.shape[-1]
    for kind, some in (
        ("Every fourth band", np.s_[1::4]),
        ("First 65% of the bands", np.s_[: int(0.65 * bands)]),
    ):
        yield kind, cube[..., some], reference[:, some]
    if cube.ndim < 3 or cube[..., 0].size < 1000:
        return
    cosines = (
        cube @ reference.T / np.linalg.norm(cube, axis=2, keepdims=True) / np.linalg.norm(reference, axis=1)
    )
    angles = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
    pure = angles < angles.min(axis=(0, 1)) + 2
    rows, cols = (int(0.6 * size) for size in cube.shape[:2])
    for crop in (np.s_[:rows], np.s_[-rows:], np.s_[:, :cols], np.s_[:, -cols:]):
        # A crop keeps a material if it has 20 of its purest pixels, or half of them.
        kept = pure[crop].sum(axis=(0, 1)) >= np.minimum(20, pure.sum(axis=(0, 1)) / 2)
        if kept.sum() > 1:
            yield "Crops", cube[crop], reference[kept]
    rng = np.random.default_rng(0)
    field = gaussian_filter(rng.standard_normal(cube.shape[:2]), 3)
    depth = np.clip(3 * (field / field.std() - 1), 0, 1)[..., None]
    shadow = cube * skylight(bands) + rng.normal(0, 0.005 * cube.mean(), cube.shape)
    yield "A sixth in shadow", cube + depth * (shadow - cube), reference


def angle(cube: np.ndarray, reference: np.ndarray) -> float:
    """Return the mean angle of `auto`'s endmembers, given their number."""
    with warnings.catch_warnings(action="ignore", category=unmix.UnmixWarning):
        return float(unmix.spectral_angles(unmix.extract(cube, len(reference)), reference).mean())


def miscount(cube: np.ndarray, reference: np.ndarray) -> int:
    """Return by how many `auto`'s count is off."""
    with warnings.catch_warnings(action="ignore", category=unmix.UnmixWarning):
        return abs(len(unmix.extract(cube)) - len(reference))


def faults(repeats: int) -> str:
    """Tabulate how far each kind of fault moves the mean angle."""
    moves = defaultdict(list)
    for number, name in enumerate(SCENES):
        cube, reference = real_scene(name)
        if MOST_FAULTY * cube[..., 0].size <= 1:
            continue
        clean = angle(cube, reference)
        for kind, fault in enumerate(SCATTERED + IN_A_COLUMN):
            for seed in range(repeats):
                rng = np.random.default_rng([number, kind, seed])
                move = abs(angle(spoiled(cube, fault, rng), reference) - clean)
                for group in (fault.__name__.replace("_", " ").capitalize(), name, "All"):
                    moves[group].append(move)
    groups = sorted(moves, key=lambda group: (group == "All", group in SCENES))
    rows = [
        [group, f"{len(some)}", f"{np.mean(some < STEADY):.0%}", f"{some.max():.2f}"]
        for group in groups
        if len(some := np.array(moves[group]))
    ]
    return table(["Fault or scene", "Cases", f"Moved under {STEADY}°", "Largest move"], rows)


def alterations() -> str:
    """Tabulate the mean angle and the count on each kind of altered scene."""
    scores = defaultdict(list)
    for name in SCENES:
        for kind, cube, reference in altered(*real_scene(name)):
            scores[kind].append((angle(cube, reference), miscount(cube, reference) <= 1))
    rows = [
        [kind, f"{len(some)}", f"{np.mean(some, axis=0)[0]:.2f}", f"{np.sum(some, axis=0)[1]:.0f}"]
        for kind, some in scores.items()
    ]
    return table(["Alteration", "Cases", "Mean angle", "Count within one"], rows)


@click.command(help=__doc__)
@click.option("--repeats", default=3, show_default=True, help="Draws of each fault in each scene.")
def main(repeats: int) -> None:
    click.echo(f"{faults(repeats)}\n\n{alterations()}")


if __name__ == "__main__":
    main()
