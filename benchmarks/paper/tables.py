"""The results as Markdown tables."""

import re
from collections.abc import Sequence

import numpy as np

from benchmarks.common import table
from benchmarks.paper import published
from benchmarks.paper.measure import LIFTED, LIFTS, METHODS, Result, robustness

_PREPROCESSED = {method: name for method, name in METHODS.items() if method != "faw"} | {
    "t-spa": "T-SPA, FAW"
}
_SHOWN_LEVELS = 6


def robustness_table(results: Sequence[Result]) -> str:
    rows = []
    for result in results:
        name, cells = result.experiment.name, []
        for method in METHODS:
            unbroken, highest = robustness(result.levels, result.accuracy[method, 1.0])
            cells.append(_number(unbroken) + (f" [{_number(highest)}]" if highest > unbroken else ""))
        rows.append([name, "unmix", *cells])
        if name in published.ROBUSTNESS:
            rows.append(["", "paper", *map(_number, published.ROBUSTNESS[name])])
    return table(["Exp.", "From", *METHODS.values()], rows)


def conditioning_table(results: Sequence[Result]) -> str:
    rows = []
    for result in results:
        name = result.experiment.name
        for row, level in enumerate(result.experiment.levels(_SHOWN_LEVELS)):
            theirs = published.CONDITIONING[name][row] if name in published.CONDITIONING else None
            # A run with other levels than the paper's shows those that the two have in common.
            for step in np.flatnonzero(np.isclose(result.levels, level, atol=0)):
                ours = [result.conditioning[method, 1.0][step] for method in _PREPROCESSED]
                rows.append([name, _number(level), *_beside(ours, theirs)])
    return table(["Exp.", "δ", *_PREPROCESSED.values()], rows)


def lift_conditioning_table(results: Sequence[Result]) -> str:
    rows = []
    for result in results:
        ours = [result.conditioning["tl-spa", lift] for lift in LIFTS]
        rows.append([result.experiment.name, *_beside(ours, published.LIFT.get(result.experiment.name))])
    return table(["Exp.", *(f"`lift={lift:g}`" for lift in LIFTS)], rows)


def lift_accuracy_table(results: Sequence[Result]) -> str:
    rows = [
        [result.experiment.name, METHODS[method]]
        + [f"{result.accuracy[method, lift].mean():.1%}" for lift in LIFTS]
        for result in results
        for method in LIFTED
    ]
    return table(["Exp.", "Method", *(f"`lift={lift:g}`" for lift in LIFTS)], rows)


def _beside(ours: Sequence[np.ndarray], theirs: Sequence[float] | None) -> list[str]:
    cells = [_mean_and_deviation(values) for values in ours]
    if theirs is None:
        return cells
    return [f"{cell} ({_number(mean)})" for cell, mean in zip(cells, theirs, strict=True)]


def _mean_and_deviation(values: np.ndarray) -> str:
    if np.isinf(values).any():
        return "∞"
    return f"{_number(values.mean())} ± {_number(round(values.std(), 2), 2)}"


def _number(value: float, digits: int = 3) -> str:
    if np.isinf(value):
        return "∞"
    if value == 0 or 1e-3 <= value < 1e4:
        return f"{float(f'{value:.{digits}g}'):g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits - 1}e}")
