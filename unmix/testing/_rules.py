"""The rules that every extractor must keep."""

import warnings
from collections.abc import Callable
from typing import Any

import dask

from unmix._api import extractor_contract
from unmix._api.extract import Request
from unmix._errors import UnmixWarning, UsageError
from unmix._registry import Entry, find_extractor
from unmix.testing import _scenes as scenes
from unmix.testing._trial import Trial

_ADVICE = {
    "recovery": "Return the n purest pixels, or their spectra in the units of `pixels`.",
    "masks": "Return the indices that `Pixels` gives, not positions in an array.",
    "seeding": "Draw random numbers from a `seed` argument, and keep nothing between calls.",
    "chunk invariance": (
        "A result must not depend on the groups of `map_reduce`, and the scores of `settle` must be those "
        "that decide."
    ),
    "pickling": "What a pass is given or returns must pickle, and a pass must not work by side effects.",
    "unchanged input": "Work on a copy.",
}
_CHUNKINGS = ((37, -1), (70, 45))


def check_extractor(extractor: str | Callable[..., Any], /, **options: Any) -> None:
    """Check that an extractor keeps the contract, in about ten runs on simulated scenes.

    The scenes mix 4 smooth spectra in 24 bands, with many pure pixels and little noise. The rules are:

    - recovery: each true endmember is found, within 10% of the least distance between two of them.
    - masks: so it is among missing pixels, where indices have gaps.
    - seeding: the same seed gives the same endmembers.
    - chunk invariance: so does any chunking, whether the scene is streamed or held in memory.
    - pickling: so does a cluster, where each chunk gets its own copy of the functions in a pass.
    - unchanged input: the scene and the options are left as they were.

    Args:
        extractor: A function `(pixels, n, **options)`, or the name of a method.
        **options: The extractor's own options.

    Raises:
        AssertionError: With a line for each rule that is broken.
        UnmixError: There is no such method, or it does not take these options.

    Example:
        >>> check_extractor(lambda pixels, n: pixels.spa(n))
    """
    entry = _entry(extractor)
    keywords = extractor_contract.keywords(entry, options.pop("seed", 0), options)
    trial = Trial(Request(entry, len(scenes.SPECTRA), None, None, keywords))
    with dask.config.set(scheduler="synchronous"), warnings.catch_warnings():
        warnings.simplefilter("ignore", UnmixWarning)
        _try_rules(trial)
    if trial.broken:
        lines = [f"- {rule}: {what.rstrip('.')}. {_ADVICE[rule]}" for rule, what in trial.broken.items()]
        raise AssertionError("\n".join([f"The extractor {entry.name!r} breaks:", *lines])) from trial.error


def _entry(extractor: object) -> Entry:
    if isinstance(extractor, str):
        return find_extractor(extractor)
    if not callable(extractor):
        raise UsageError(f"extractor must be a function or a method's name, not {type(extractor).__name__}.")
    name = getattr(extractor, "__name__", type(extractor).__name__)
    return Entry("extractor", name, extractor, "check_extractor")


def _try_rules(trial: Trial) -> None:
    small, large = scenes.mixtures(scenes.SMALL_ROWS), scenes.mixtures(scenes.LARGE_ROWS)
    trial.expect_truth("recovery", "On a small scene", scenes.chunked(small))
    whole = scenes.chunked(large)
    usual = trial.expect_truth("recovery", "On a large scene", whole)
    if usual is None:  # The other rules would only repeat the error.
        return

    gappy = scenes.chunked(scenes.with_gaps(large), (scenes.LARGE_ROWS, -1))
    (trial.run if "recovery" in trial.broken else trial.expect_truth)("masks", "With missing pixels", gappy)

    for _ in range(2):
        trial.expect_same("seeding", "Run again with the same seed", whole, usual)

    trial.expect_same("chunk invariance", "With the scene in memory", scenes.in_memory(whole), usual)
    for chunks in _CHUNKINGS:
        trial.expect_same("chunk invariance", f"In chunks of {chunks}", scenes.chunked(large, chunks), usual)

    trial.expect_same("pickling", "As on a cluster", scenes.on_workers(whole), usual)
    trial.expect_unchanged("the scene's pixels", large, scenes.mixtures(scenes.LARGE_ROWS))
