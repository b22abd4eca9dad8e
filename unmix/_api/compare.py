"""Every extractor on one scene, side by side."""

import os
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from unmix._api.extract import check_request, extract_from
from unmix._api.metrics import spectral_angles
from unmix._api.surveyed import Scene, surveyed
from unmix._errors import UnmixError, UsageError
from unmix._kernels.solvers import fcls
from unmix._libraries.read import read_library
from unmix._pixels.survey import sample_size
from unmix._registry import extractor_names


def compare(
    data: Any,
    n: int,
    *,
    reference: Any = None,
    methods: Sequence[str] | None = None,
    reduce: str | bool | None = None,
    refine: bool | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Run several extractors on the same data, and score them.

    Args:
        data, n, reduce, refine, seed: As for `extract`.
        reference: Spectra or a library, or the path of one, to measure the endmembers against.
        methods: By default, every built-in and installed extractor.

    Returns:
        A `Dataset` over `extractor`, with `found` (how many endmembers), `rmse` (of the FCLS fit to an even
        sample of up to 16,384 pixels, in the data's units), `condition` (of the endmember matrix), `seconds`
        (without the survey that all share), `angle` (the mean matched spectral angle in degrees, given a
        reference) and `error`. A method that fails has its cause there and NaN elsewhere, and the others go
        on.
    """
    if n is None:
        raise UsageError("compare needs n. `extract` can estimate it.")
    names = extractor_names() if methods is None else [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise UsageError("methods is empty. Name at least one, or leave it out to compare all.")
    if methods is not None:
        for name in names:
            check_request(n, name, reduce, refine, seed, {})
    check_request(n, "auto", reduce, refine, seed, {})
    reference = read_library(reference) if isinstance(reference, str | os.PathLike) else reference
    scene = surveyed(data)
    if n > scene.pixels.count:
        raise UnmixError(f"n is {n}, but the data has only {scene.pixels.count} valid pixels.")
    failed = {"found": 0, "rmse": np.nan, "condition": np.nan, "seconds": np.nan}
    failed |= {} if reference is None else {"angle": np.nan}
    rows: list[dict[str, Any]] = []
    for name in names:
        try:
            start = time.perf_counter()
            endmembers = extract_from(scene, check_request(n, name, reduce, refine, seed, {}))
        except UnmixError as error:
            rows.append(failed | {"error": str(error)})
            continue
        rows.append(
            {"seconds": time.perf_counter() - start, "error": ""} | _scores(scene, endmembers, reference)
        )
    columns = {key: ("extractor", [row[key] for row in rows]) for key in (*failed, "error")}
    return xr.Dataset(columns, {"extractor": names})


def _scores(scene: Scene, endmembers: xr.DataArray, reference: Any) -> dict[str, Any]:
    kept = endmembers["left_out"].values == ""
    spectra, sample = endmembers.values[:, kept], scene.pixels.sample(sample_size(len(kept)))[1]
    errors = fcls(spectra).fit(sample[:, kept[scene.used]])[1]
    scores = {
        "found": len(spectra),
        "rmse": np.sqrt(errors.mean() / spectra.shape[1]),
        "condition": np.linalg.cond(spectra),
    }
    return (
        scores
        if reference is None
        else scores | {"angle": float(spectral_angles(endmembers, reference).mean())}
    )
