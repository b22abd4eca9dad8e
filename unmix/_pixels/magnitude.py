"""The range of values whose squares a float64 holds with room to spare."""

import numpy as np

from unmix._errors import UnmixError

_LARGEST, _SMALLEST = 1e150, 1e-150


def check_magnitude(values: np.ndarray, name: str = "The data's values") -> None:
    """Refuse finite values whose largest is outside the range, unless all are zero."""
    if values.dtype.itemsize < 8:  # Their squares are formed in float64.
        return
    peak = max(values.max(initial=0), -values.min(initial=0))
    if peak > _LARGEST:
        raise UnmixError(
            f"{name} reach {peak:.3g}, so their squares overflow. "
            "Scale them down, or set them to NaN if they mark missing data."
        )
    if 0 < peak < _SMALLEST:
        raise UnmixError(f"{name} reach only {peak:.3g}, so their squares underflow. Scale them up.")
