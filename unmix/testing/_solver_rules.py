"""The rules that every solver must keep."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import cloudpickle
import numpy as np

from unmix._api.abundances import choose_solver
from unmix._errors import UsageError, cause
from unmix._solvers.contract import SAMPLE, Choice
from unmix._solvers.fitter import Fitter
from unmix.testing._scenes import SPECTRA

# A fair miss of a fraction, and a difference that is more than rounding or an iteration's tolerance.
_NEAR, _SAME = 0.05, 1e-4
_BANDS = np.ones(SPECTRA.shape[1], bool)


def check_solver(solver: str | Callable[..., Any], /, **options: Any) -> None:
    """Check that a solver keeps the contract, on linear mixtures of 4 smooth spectra in 24 bands.

    The rules are:

    - recovery: pure pixels' fractions are within 0.05 of the truth, and so is the RMS error of all.
    - odd pixels: a pixel of zeros, a negative one and a very bright one get finite fractions.
    - repeatability: the same pixels give the same layers, from this `solve` and from a new one.
    - independence: so they do in any order, in any groups, and one at a time.
    - pickling: so they do from a pickled copy of `solve`, as on a cluster.
    - fast path: so they do from coordinates, if `solve` offers that.
    - unchanged input: the endmembers, the pixels and the options are left as they were.

    Args:
        solver: A function `(endmembers, **options)`, or the name of a solver.
        **options: The solver's own options.

    Raises:
        AssertionError: With a line for each rule that is broken.
        UnmixError: There is no such solver, or it does not take these options.

    Example:
        >>> check_solver("fcls")
    """
    choice = _choice(solver, options)
    broken: dict[str, str] = {}
    first: Exception | None = None
    for rule, check in _RULES.items():
        try:
            check(_Trial(choice))
        except Exception as error:
            broken[rule] = str(error) if isinstance(error, AssertionError) else cause(error)
            first = first or error
            # The other rules would only repeat an error, or fail because the layers vary anyway.
            if rule == "repeatability" or (rule == "recovery" and not isinstance(error, AssertionError)):
                break
    if broken:
        lines = [f"- {rule}: {what}" for rule, what in broken.items()]
        raise AssertionError("\n".join([f"The solver {choice.name!r} breaks:", *lines])) from first


def _choice(solver: object, options: dict[str, Any]) -> Choice:
    if isinstance(solver, str):
        return choose_solver(solver, options)
    if not callable(solver):
        raise UsageError(f"solver must be a function or a solver's name, not {type(solver).__name__}.")
    name = getattr(solver, "__name__", type(solver).__name__)
    return Choice(name, f"The solver {name!r}", solver, options)


class _Trial:
    """A fresh `solve`, some pixels with their true fractions, and the layers that it gives for them."""

    def __init__(self, choice: Choice) -> None:
        rng, n = np.random.default_rng(0), len(SPECTRA)
        self.truth = np.vstack([np.eye(n), rng.dirichlet(np.full(n, 0.5), 200)])
        self.values = self.truth @ SPECTRA + rng.normal(0, 1e-3, (len(self.truth), len(_BANDS)))
        self.choice = Choice(choice.name, choice.title, choice.function, _copied(choice.options))
        self.options = choice.options
        self.fitter = Fitter(self.choice, SPECTRA, False, self.values, _BANDS)
        self.layers = self.fitter.fit(self.values)

    def expect_same(self, layers: np.ndarray, fault: str) -> None:
        if not np.allclose(layers, self.layers, _SAME, _SAME, equal_nan=True):
            raise AssertionError(fault)


def _copied(options: Any) -> dict[str, Any]:
    mutable = (list, dict, set, np.ndarray)
    return {key: deepcopy(value) if isinstance(value, mutable) else value for key, value in options.items()}


def _recovery(trial: _Trial) -> None:
    n = len(SPECTRA)
    errors = trial.layers[:, :n] - trial.truth
    if (miss := max(np.abs(errors[:n]).max(), np.sqrt(np.mean(errors**2)))) > _NEAR:
        raise AssertionError(
            f"The fractions are {miss:.2g} off, and {_NEAR} is allowed. Column k must belong to endmember k."
        )
    if not 0 <= trial.layers[:, n].min() <= trial.layers[:, n].max() <= 2 * _NEAR:
        raise AssertionError(
            "Its rmse is negative or large. It must be each pixel's own, in the data's units."
        )


def _odd_pixels(trial: _Trial) -> None:
    with np.errstate(all="ignore"):
        trial.fitter.fit(SPECTRA.mean(axis=0) * np.array([[0.0], [-0.1], [20.0]]))


def _repeatability(trial: _Trial) -> None:
    fault = "The same pixels gave other layers. Keep nothing between calls, and seed any random numbers."
    trial.expect_same(trial.fitter.fit(trial.values), fault)
    trial.expect_same(_Trial(trial.choice).layers, fault)


def _independence(trial: _Trial) -> None:
    groups = np.split(trial.values[::-1], [1, 2, 2 + len(SPECTRA), 2 + len(SPECTRA) + len(_BANDS)])
    trial.expect_same(
        np.vstack([trial.fitter.fit(group) for group in groups])[::-1],
        "A pixel's layers depend on the pixels that come with it, and so would depend on the chunks. "
        "For a look at the scene, take the keyword `sample`.",
    )


def _pickling(trial: _Trial) -> None:
    copy = cloudpickle.loads(cloudpickle.dumps(trial.fitter))
    trial.expect_same(copy.fit(trial.values), "A pickled copy of `solve` gave other layers.")


def _fast_path(trial: _Trial) -> None:
    layers = trial.fitter.mapper(trial.values.T[:, :, None], None)[:, :, 0].T
    trial.expect_same(layers, "`weights` and `finish` gave other layers than `solve(values)`.")


def _unchanged_input(trial: _Trial) -> None:
    choice, spectra, values = trial.choice, SPECTRA.copy(), trial.values.copy()
    choice.function(spectra, **choice.options, **{SAMPLE: values} if choice.takes_sample else {})(values)
    pairs = {"the endmembers": (spectra, SPECTRA), "the pixels": (values, trial.values)}
    for what, (after, before) in (pairs | {"its options": (choice.options, trial.options)}).items():
        try:
            np.testing.assert_equal(after, before)
        except AssertionError:
            raise AssertionError(f"It changed {what}. Work on a copy.") from None


_RULES = {
    "recovery": _recovery,
    "odd pixels": _odd_pixels,
    "repeatability": _repeatability,
    "independence": _independence,
    "pickling": _pickling,
    "fast path": _fast_path,
    "unchanged input": _unchanged_input,
}
