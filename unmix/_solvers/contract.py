"""Calling a solver, and holding it to its contract."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from unmix._errors import UnmixError, UsageError, cause

SAMPLE = "sample"
# A layer names a variable of the Dataset and a file, on any system.
_NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}", re.I | re.ASCII)
_TAKEN = re.compile(
    r"abundances?|rmse|classes|endmember|band|pixel|layer|x|y|spatial_ref|aux|con|nul|prn|(com|lpt)\d", re.I
)


@dataclass(frozen=True, eq=False)
class Choice:
    """A solver with its options. `title` names it in errors."""

    name: str
    title: str
    function: Callable[..., Any]
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        if SAMPLE in self.options:
            raise UsageError(f"{SAMPLE!r} is not an option of a solver. unmix draws the sample itself.")
        if (signature := self._signature()) is None:
            return
        try:
            signature.bind(None, **self.options, **({SAMPLE: None} if self.takes_sample else {}))
        except TypeError as error:
            names = ", ".join(name for name in list(signature.parameters)[1:] if name != SAMPLE) or "none"
            raise UsageError(f"{self.title} cannot be called so: {error}. Its options: {names}.") from None

    def _signature(self) -> inspect.Signature | None:
        try:
            return inspect.signature(self.function)
        except (TypeError, ValueError):  # A compiled function may have none, and then judges its options.
            return None

    @property
    def takes_sample(self) -> bool:
        """Whether the solver wants to see some of the scene's pixels first."""
        signature = self._signature()
        return signature is not None and SAMPLE in signature.parameters

    def prepare(self, endmembers: np.ndarray, sample: np.ndarray | None) -> Any:
        """Call the solver, and return its `solve`."""
        extra = {SAMPLE: np.array(sample)} if self.takes_sample else {}
        with self.blamed():
            solve = self.function(endmembers.copy(), **self.options, **extra)
        if not callable(solve):
            raise UnmixError(f"{self.title} returned {type(solve).__name__}, not a function `solve(values)`.")
        return solve

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn any failure inside this block into one line that names the solver."""
        try:
            yield
        except (MemoryError, UsageError, Warning):
            raise
        except (Exception, SystemExit) as error:
            raise UnmixError(f"{self.title} failed: {cause(error)}") from error

    def checked(self, answer: Any, pixels: int, n: int) -> dict[str, np.ndarray]:
        """Return what `solve` gave for some pixels as float64 arrays by name."""
        layers = dict(answer) if isinstance(answer, Mapping) else {"abundance": answer}
        if "abundance" not in layers:
            raise UnmixError(f"{self.title} returned a dict of {list(layers)}, without 'abundance'.")
        for name, values in layers.items():
            shape = (pixels, n) if name == "abundance" else (pixels,)
            array = values if isinstance(values, np.ndarray) else _array(values)
            if array.shape != shape or array.dtype.kind not in "biuf":
                found = type(values).__name__ if array.dtype == object else f"{array.shape} of {array.dtype}"
                raise UnmixError(f"{self.title} returned {found} for {name!r}, not real numbers {shape}.")
            layers[name] = np.ma.filled(array.astype(np.float64, copy=False), np.nan)
            if name in ("abundance", "rmse") and not np.isfinite(layers[name]).all():
                raise UnmixError(f"{self.title} returned values for {name!r} that are not finite.")
        return layers

    def own_layers(self, layers: Mapping[Any, np.ndarray]) -> tuple[str, ...]:
        """Return the names of the layers besides the abundances and the RMSE."""
        names = tuple(name for name in layers if name not in ("abundance", "rmse"))
        for k, name in enumerate(names):
            if not isinstance(name, str) or not _NAME.fullmatch(name):
                fault = "Start with a letter, and use up to 40 letters, digits, _ and -"
            elif _TAKEN.fullmatch(name) or name.lower() in map(str.lower, names[:k]):
                fault = "That name is taken; choose another"
            else:
                continue
            raise UnmixError(f"{self.title} returned a layer called {name!r}. {fault}.")
        return names


def _array(values: Any) -> np.ndarray:
    try:
        return np.asarray(values)
    except (TypeError, ValueError):
        return np.asarray(None)
