"""The bounded part of a scene on which endmembers are chosen and refined."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from unmix._extractors.refinement.noise import Noise, measure_noise
from unmix._extractors.refinement.threaded import by_strips
from unmix._kernels.angles import unit
from unmix._pixels import Pixels
from unmix._pixels.survey import sample_size


def moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the covariance of rows."""
    mean = values.mean(axis=0)

    def scatter(rows: np.ndarray) -> np.ndarray:
        centred = rows - mean
        return centred.T @ centred

    return mean, reduce(np.add, by_strips(scatter, values)) / len(values)


@dataclass(frozen=True)
class WorkingSet:
    """An even sample, which comes first and has `sampled` pixels, and then the scene's extreme pixels."""

    indices: np.ndarray
    values: np.ndarray
    sampled: int
    total: int

    @staticmethod
    def sample_of(pixels: Pixels) -> "WorkingSet":
        indices, values = pixels.sample(sample_size(pixels.bands))
        return WorkingSet(indices, values, len(indices), pixels.count)

    def with_extremes(self, indices: np.ndarray, values: np.ndarray) -> "WorkingSet":
        new = ~np.isin(indices, self.indices)
        joined = np.append(self.indices, indices[new]), np.vstack([self.values, values[new]])
        wider = WorkingSet(*joined, self.sampled, self.total)
        wider.__dict__["sample_moments"] = self.sample_moments
        return wider

    @cached_property
    def sample_moments(self) -> tuple[np.ndarray, np.ndarray]:
        return moments(self.values[: self.sampled])

    @cached_property
    def noise(self) -> Noise:
        return measure_noise(*self.sample_moments, self.sampled)

    @cached_property
    def blank(self) -> np.ndarray:
        """Which pixels are zero in every band."""
        return np.logical_not(self.values.any(axis=1))

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.sqrt(np.einsum("ij,ij->i", self.values, self.values))

    @cached_property
    def level(self) -> float:
        """The root mean square length of the sample's pixels."""
        return float(np.sqrt(np.mean(np.square(self.lengths[: self.sampled]))))

    @cached_property
    def units(self) -> np.ndarray:
        return unit(self.values)

    @cached_property
    def unit_moments(self) -> tuple[np.ndarray, np.ndarray]:
        return moments(self.units[: self.sampled])

    @cached_property
    def unit_powers(self) -> np.ndarray:
        """The eigenvalues of the unit pixels' second moments, from the largest."""
        mean, covariance = self.unit_moments
        return np.maximum(np.linalg.eigvalsh(covariance + np.outer(mean, mean))[::-1], 0.0)
