"""Spectra at unit length."""

import numpy as np


def unit(rows: np.ndarray) -> np.ndarray:
    """Scale rows to length 1. A zero row stays zero."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    return rows / np.where(lengths > 0, lengths, 1.0)[:, None]
