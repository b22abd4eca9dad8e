"""NaNs that remember why a pixel is missing.

The reason rides in the NaN's payload bits, as R's NA does. It survives slicing, transposing and the trip to
a worker, costs no second array, and is an ordinary NaN to everything else. If it is lost, the pixel is
merely counted as nodata.
"""

import numpy as np

REASONS = ("nodata", "fill", "masked")

# The highest payload bits, because they are the ones that a conversion to or from float64 keeps.
_QUIET_NAN, _SHIFT = 0x7FC00000, 20


def missing(reason: str) -> np.float32:
    """Return the NaN that stands for one of `REASONS`."""
    return np.uint32(_QUIET_NAN | REASONS.index(reason) << _SHIFT).view(np.float32)


def count_reasons(values: np.ndarray) -> np.ndarray:
    """Count missing values by reason, in the order of `REASONS`."""
    with np.errstate(all="ignore"):
        codes = values.astype(np.float32).view(np.uint32) >> _SHIFT & 3
    return np.bincount(codes % len(REASONS), minlength=len(REASONS))
