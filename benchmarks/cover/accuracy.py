"""Errors in percentage points, and how often the intervals hold."""

import numpy as np
import xarray as xr

import unmix
from benchmarks.common import table
from benchmarks.cover import cases, peers
from benchmarks.cover.cases import BY, Case

_SEEDS = 3
# A class counts as present from this fraction.
_PRESENT = 0.05


def peer_errors(case: Case) -> list[float]:
    """Return the errors of MESMA where it has a model, of summed `fcls`, and of the two EMIT estimates."""
    rows, cols = np.nonzero(np.isfinite(case.truth.values).any(axis=0))
    truth = (
        case.truth.reindex({"class": list(dict.fromkeys(case.library[BY].values))}).values[:, rows, cols].T
    )
    bands = {key: coord.variable for key, coord in case.scene.coords.items() if coord.dims == ("band",)}
    case = case._replace(scene=xr.DataArray(case.scene.values[:, None, rows, cols], bands, case.scene.dims))
    found = peers.mesma(case), peers.summed_fcls(case), *peers.emit(case)
    return [100 * float(np.nanmean(abs(fractions - truth))) for fractions in found]


def scores(case: Case, seed: int, prior: str = "scene") -> list[float]:
    """Return `cover`'s error, how often its intervals hold, the same where present, and their width."""
    found = unmix.cover(case.scene, case.library, BY, seed=seed, prior=prior, library_scale=1)
    found = found.sel({"class": case.truth["class"].values})
    known = np.isfinite(case.truth.values)
    maps: list[xr.DataArray] = [case.truth, found.fraction, found.lower, found.upper]
    truth, fraction, lower, upper = (layers.values[known] for layers in maps)
    holds = (lower - 1e-6 <= truth) & (truth <= upper + 1e-6)
    parts = abs(fraction - truth), holds, holds[truth >= _PRESENT], upper - lower
    return [100 * float(part.mean()) for part in parts]


def against_peers() -> str:
    rows, intervals = [], []
    for case in (*cases.real(), *cases.simulations()):
        runs = np.array([scores(case, seed) for seed in range(_SEEDS)])
        error, holds, present, width = runs[0]
        errors = error, runs[:, 0].max(), scores(case, 0, "even")[0], *peer_errors(case)
        rows.append([case.name, f"{len(case.library):,}", *(f"{value:.1f}" for value in errors)])
        intervals.append([case.name, f"{holds:.0f}%", f"{present:.0f}%", f"{width:.0f}"])
    ours = "`cover`", f"Worst of {_SEEDS} seeds", "Even prior"
    header = "Scene", "Spectra", *ours, "MESMA", "`fcls` summed", "EMIT mean", "EMIT best"
    return f"{table(header, rows)}\n\n{table(['Scene', 'Holds', 'Where present', 'Mean width'], intervals)}"


def by_class() -> str:
    case = cases.berlin(6)
    found = unmix.cover(case.scene, case.library, BY, library_scale=1).fraction
    rows = []
    for name, truth in zip(case.truth["class"].values, 100 * case.truth.values, strict=True):
        errors = 100 * found.sel({"class": name}).values - truth
        rows.append(
            [
                name,
                f"{np.nanmean(truth):.1f}%",
                f"{np.nanmean(abs(errors)):.1f}",
                f"{np.nanmean(errors):+.1f}",
            ]
        )
    return table(["Class", "True cover", "Error", "Bias"], rows)


def variants() -> str:
    rows = []
    for pair in zip(cases.variants(cases.berlin(4)), cases.variants(cases.berlin(6)), strict=True):
        errors, holds = np.transpose([scores(case, 0)[:2] for case in pair])
        rows.append([pair[0].name, *(f"{error:.1f}" for error in errors), *(f"{h:.0f}%" for h in holds)])
    return table(["Berlin", "Error, 4 classes", "Error, 6 classes", "Holds, 4", "Holds, 6"], rows)
