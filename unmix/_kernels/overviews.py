"""Shrinking an image for its overviews."""

import numpy as np

from unmix._kernels.jit import kernel


def halve(image: np.ndarray) -> np.ndarray:
    """Average each 2 x 2 pixels of a float32 `(rows, cols, bands)` image, leaving out NaN."""
    rows, cols, bands = image.shape
    result = np.empty(((rows + 1) // 2, (cols + 1) // 2, bands), np.float32)
    _average(image, result)
    return result


@kernel
def _average(image: np.ndarray, result: np.ndarray) -> None:
    rows, cols, bands = image.shape
    for i in range(result.shape[0]):
        # At an odd edge, the last row or column counts twice.
        top, bottom = 2 * i, min(2 * i + 1, rows - 1)
        for j in range(result.shape[1]):
            left, right = 2 * j, min(2 * j + 1, cols - 1)
            for b in range(bands):
                total, count = 0.0, 0
                for value in (
                    image[top, left, b],
                    image[top, right, b],
                    image[bottom, left, b],
                    image[bottom, right, b],
                ):
                    if not np.isnan(value):
                        total += value
                        count += 1
                result[i, j, b] = total / count if count else np.nan
