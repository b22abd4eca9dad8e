"""Running an extractor on the test scenes, and keeping the first breach of each rule."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from unmix._api.extract import Request, extract_from
from unmix._api.surveyed import Scene
from unmix._errors import cause
from unmix.testing._scenes import SPACING, SPECTRA

# Shares of the distance between the two nearest true endmembers: a fair miss, and more than rounding.
_NEAR, _SAME = 0.1, 1e-6


class Trial:
    """`broken` says what went wrong by rule, and `error` is the first exception of any run."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self.broken: dict[str, str] = {}
        self.error: Exception | None = None

    def run(self, rule: str, where: str, scene: Scene) -> np.ndarray | None:
        """Return the spectra found, or None if the run failed, which breaks `rule`."""
        given = self._request.keywords
        mutable = {k: v for k, v in given.items() if isinstance(v, list | dict | set | np.ndarray)}
        options, store = given | deepcopy(mutable), scene.store.afresh()
        store.sample = sample = deepcopy(store.sample)
        try:
            found = extract_from(replace(scene, store=store), replace(self._request, keywords=options))
        except Exception as error:
            self.fail(rule, f"{where}: {cause(error)}")
            self.error = self.error or error
            return None
        self.expect_unchanged("the scene's pixels", sample, scene.store.sample)
        for name in mutable:
            self.expect_unchanged(f"its option {name!r}", options[name], given[name])
        return found.values

    def expect_truth(self, rule: str, where: str, scene: Scene) -> np.ndarray | None:
        """Run, and expect a spectrum near each true endmember, in any order."""
        found = self.run(rule, where, scene)
        if found is not None and len(found) < len(SPECTRA):
            self.fail(rule, f"{where}, it found {len(found)} of the {len(SPECTRA)} endmembers.")
        elif found is not None and (miss := cdist(SPECTRA, found).min(axis=1).max() / SPACING) > _NEAR:
            self.fail(
                rule,
                f"{where}, it missed an endmember by {miss:.0%} of the least distance between two; "
                f"{_NEAR:.0%} is allowed.",
            )
        return found

    def expect_same(self, rule: str, where: str, scene: Scene, usual: np.ndarray) -> None:
        """Run, and expect the `usual` spectra in their order. Only a failure counts if those vary anyway."""
        found = self.run(rule, where, scene)
        if found is None or "seeding" in self.broken:
            return
        if found.shape != usual.shape or np.abs(found - usual).max() > _SAME * SPACING:
            self.fail(rule, f"{where}, it gave other endmembers, or another order.")

    def expect_unchanged(self, what: str, after: object, before: object) -> None:
        try:
            np.testing.assert_equal(after, before)
        except AssertionError:
            self.fail("unchanged input", f"It changed {what}.")

    def fail(self, rule: str, what: str) -> None:
        self.broken.setdefault(rule, what)
