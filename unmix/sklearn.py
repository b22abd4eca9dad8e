"""Unmixing as a transformer for scikit-learn, which is an optional dependency."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from unmix._api.abundances import choose_solver, fitted, sample_of
from unmix._api.extract import check_request, extract_from
from unmix._api.surveyed import surveyed
from unmix._errors import UnmixError, UsageError

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("unmix.sklearn needs scikit-learn 1.6 or newer: pip install -U scikit-learn") from error

__all__ = ["Unmixer"]

_ARRAYS: dict[str, Any] = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}


class Unmixer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Find endmembers in spectra `(pixels, bands)`, and turn spectra into their fractions.

    NaN is allowed. A band that most pixels lack is left out. A pixel that lacks another gets NaN fractions.

    Args:
        n_components: The number of endmembers. By default it is estimated.
        method: The extractor, as in `unmix.extract`.
        solver: As in `unmix.abundances`. The solver `auto` makes its choice on the data given to `fit`.

    Attributes:
        components_: The endmembers `(n_components_, bands)`, with NaN in the bands left out.
        n_components_: How many were found.

    Example:
        >>> mixtures = [[0.5, 1.0, 0.0], [0.0, 2.0, 0.0], [1.0, 0.0, 0.0]]
        >>> Unmixer(2, method="spa").fit_transform(mixtures).round(6).tolist()
        [[0.5, 0.5], [1.0, 0.0], [0.0, 1.0]]
    """

    def __init__(self, n_components: int | None = None, method: str = "auto", solver: str = "fcls") -> None:
        self.n_components = n_components
        self.method = method
        self.solver = solver

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the endmembers. `y` is ignored."""
        request = check_request(self.n_components, self.method, None, None, 0, {})
        choice = choose_solver(self.solver, {})
        with _as_value_errors():
            scene = surveyed(validate_data(self, X, **_ARRAYS))
            self.components_ = extract_from(scene, request).values
        self.n_components_ = self._n_features_out = len(self.components_)
        self._sample = sample_of(scene)[1] if choice.takes_sample else None
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Return the fractions `(pixels, n_components_)`."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **_ARRAYS)
        with _as_value_errors():
            layers = fitted(X, self.components_, choose_solver(self.solver, {}), False, self._sample)[0]
        return np.ascontiguousarray(layers.values[: self.n_components_].T, X.dtype)

    def inverse_transform(self, X: Any) -> np.ndarray:
        """Return the linear mixtures `(pixels, bands)` that fractions stand for."""
        check_is_fitted(self)
        X = check_array(X, **_ARRAYS)
        if X.shape[1] != self.n_components_:
            raise UsageError(f"X has {X.shape[1]} columns, but there are {self.n_components_} endmembers.")
        return X @ self.components_.astype(X.dtype)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@contextmanager
def _as_value_errors() -> Iterator[None]:
    """scikit-learn's users catch `ValueError` for data that cannot be fitted."""
    try:
        yield
    except UnmixError as error:
        raise UsageError(str(error)) from error
