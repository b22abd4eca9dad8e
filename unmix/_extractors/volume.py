"""FAW and N-FINDR: replace one vertex at a time by the pixel that makes the simplex largest."""

import numpy as np

from unmix._extractors.spa import t_spa
from unmix._extractors.subspace import principal
from unmix._kernels.projection import first_best, residuals
from unmix._pixels import Pixels
from unmix._pixels.pixels import Score

_TIE = 1e-10
_MOST_SWEEPS = 20


def faw(pixels: Pixels, n: int) -> np.ndarray:
    """Fast anchor words (Arora et al., 2013): T-SPA, then one sweep that enlarges the simplex."""
    picks = t_spa(pixels, n)
    if len(picks) < 2:
        return picks
    start = pixels.take(picks)
    centre = start.mean(axis=0)

    def sweep(indices: np.ndarray, values: np.ndarray) -> tuple[list[int], Score]:
        vertices, faces, winners = start - centre, [], []
        for k in range(len(vertices)):
            faces.append(np.delete(vertices, k, axis=0))
            distances = np.linalg.norm(residuals(values - faces[-1][0], _directions(faces[-1])), axis=1)
            best = first_best(distances, _TIE * distances.max())
            vertices[k] = values[best]
            winners.append(indices[best])
        return winners, _distances_from(faces, np.vstack([start - centre, vertices]))

    return pixels.translated(-centre).settle(sweep)


def _directions(face: np.ndarray) -> np.ndarray:
    return np.linalg.qr((face[1:] - face[0]).T)[0]


def _distances_from(faces: list[np.ndarray], points: np.ndarray) -> Score:
    """Score the squared distance from the affine hull of each face. All lie in the span of `points`."""
    span = np.linalg.qr(np.unique(points, axis=0).T)[0]
    inside = [face @ span for face in faces]
    normals = [np.linalg.qr((f[1:] - f[0]).T, mode="complete")[0][:, len(f) - 1 :] for f in inside]

    def score(values: np.ndarray) -> np.ndarray:
        coordinates = values @ span
        outside = values - coordinates @ span.T
        heights = ((coordinates - f[0]) @ normal for f, normal in zip(inside, normals, strict=True))
        squares = np.column_stack([np.einsum("ij,ij->i", height, height) for height in heights])
        return squares + np.einsum("ij,ij->i", outside, outside)[:, None]

    return score


def n_findr(pixels: Pixels, n: int) -> np.ndarray:
    """N-FINDR (Winter, 1999) in the principal components, started from T-SPA and swept until it rests."""
    subspace = principal(pixels, n)
    if not subspace.axes.size:
        return t_spa(pixels, 1)
    whitened = pixels.translated(-pixels.mean()).multiplied(subspace.axes / np.sqrt(subspace.powers))
    picks = t_spa(whitened, whitened.bands + 1)
    lifted = whitened.lifted(1.0)
    start = lifted.take(picks)

    def sweeps(indices: np.ndarray, values: np.ndarray) -> tuple[list[int], Score]:
        vertices, current, rulers, winners = start.copy(), picks.copy(), [], []
        for _ in range(_MOST_SWEEPS):
            before = current.copy()
            for k in range(len(vertices)):
                # A pixel's barycentric coordinate is the factor by which it would multiply the volume.
                rulers.append(np.linalg.pinv(vertices)[:, k])
                gains = np.abs(values @ rulers[-1])
                if gains.max() > 1 + _TIE:
                    best = first_best(gains, _TIE * gains.max())
                    vertices[k], current[k] = values[best], indices[best]
                winners.append(current[k])
            if np.array_equal(before, current):
                break
        matrix = np.column_stack(rulers)
        return winners, lambda values: np.abs(values @ matrix)

    return lifted.settle(sweeps)[-len(picks) :]
