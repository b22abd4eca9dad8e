"""What an extraction gives, whichever form the extractor returned it in."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Found:
    """Spectra `(n, bands)`, a pixel for each (or -1), how many pixels were pooled, and JSON-able notes."""

    spectra: np.ndarray
    indices: np.ndarray
    support: np.ndarray | None = None
    notes: dict[str, Any] = field(default_factory=dict)
