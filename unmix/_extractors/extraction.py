"""What an extraction gives, whichever form the extractor returned it in."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Found:
    """Spectra `(n, bands)`, a pixel for each (or -1), how many pixels were pooled, and JSON-able notes.

    A runner-up is a pixel, its angle and its support. A warning is a pixel (or -1) and a message.
    """

    spectra: np.ndarray
    indices: np.ndarray
    support: np.ndarray | None = None
    notes: dict[str, Any] = field(default_factory=dict)
    runners_up: list[tuple[int, float, int]] = field(default_factory=list)
    warnings: list[tuple[int, str]] = field(default_factory=list)
