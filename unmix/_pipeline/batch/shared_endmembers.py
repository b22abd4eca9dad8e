"""One set of endmembers, or one model of cover, for all the scenes of a batch."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from unmix._compute import compute
from unmix._errors import UnmixError, cause
from unmix._files.paths import redact
from unmix._libraries.read import read_library
from unmix._pipeline.batch.find_scenes import Scene
from unmix._pipeline.job import Job
from unmix._pipeline.models import model_of
from unmix._pipeline.result.provenance import digest, state
from unmix._pipeline.result.record import ENDMEMBERS, File
from unmix._pipeline.warning_log import collecting

_PLACE = ("row", "col", "x", "y")


class SharedSet:
    """The endmembers of some open scenes. `source` stands for the scenes in each one's record."""

    def __init__(self, job: Job, opened: Mapping[Scene, tuple[xr.DataArray, list[File]]]) -> None:
        # In an order of its own, so that the order of the arguments does not change the endmembers.
        self._scenes = sorted(opened, key=lambda scene: scene.key)
        self._job, self._cubes = job, [opened[scene][0] for scene in self._scenes]
        self._found: Any = None
        self._unreadable: dict[Scene, str] = {}
        self.source = {
            "scenes": len(self._scenes),
            "paths": digest([redact(scene.key) for scene in self._scenes]),
            "files": digest([state(opened[scene][1]) for scene in self._scenes]),
        }

    def extract(self) -> Any:
        """Find what the scenes share, once."""
        try:
            while self._found is None:
                with collecting(self._job.notes), self._job.resources.fitted(self._cubes):
                    try:
                        self._found = model_of(self._job.options).share(self._job, self._cubes)
                    except UnmixError as error:
                        if not self._drop_unreadable(str(error)):
                            raise
            return self._found
        except UnmixError:
            raise
        except Exception as error:
            raise UnmixError(redact(f"Cannot find the shared endmembers: {cause(error)}")) from error

    def _drop_unreadable(self, complaint: str) -> bool:
        """Go on without a scene that an error names, if its pixels cannot be read alone either."""
        for index, cube in enumerate(self._cubes if len(self._cubes) > 1 else ()):
            if any(file in complaint for file in cube.encoding["files"]):
                try:
                    compute([cube.data.sum()], "Checking a scene")
                except UnmixError as error:
                    self._unreadable[self._scenes.pop(index)] = str(error)
                    del self._cubes[index]
                    self.source["scenes"] = len(self._scenes)
                    return True
        return False

    def seen_from(self, scene: Scene) -> Any:
        """Return what is shared. Each endmember names its own scene, and has a position only there."""
        shared = self.extract()
        if scene in self._unreadable:
            raise UnmixError(self._unreadable[scene])
        if "library" in (found := shared.spectra).attrs:
            return shared
        per_member = {key: found[key].values for key in ("scene", *_PLACE) if key in found.coords}
        per_runner = {
            key: found.attrs[name]
            for key in ("scene", *_PLACE)
            if (name := f"runner_up_{key}") in found.attrs
        }
        coords = {key: ("endmember", values) for key, values in self._placed(per_member, scene).items()}
        attrs = {f"runner_up_{key}": values for key, values in self._placed(per_runner, scene).items()}
        return shared._replace(spectra=found.assign_coords(coords).assign_attrs(attrs))

    def _placed(self, columns: Mapping[str, Any], scene: Scene) -> dict[str, np.ndarray]:
        homes = np.asarray(columns.get("scene", ()), int)
        paths = [redact(self._scenes[home].path) if home >= 0 else None for home in homes]
        here = homes == self._scenes.index(scene)
        places = {key: np.where(here, columns[key], np.nan) for key in _PLACE if key in columns}
        return places | {"found_in": np.array(paths, dtype=object)}

    def differs(self, place: Path) -> bool:
        """Tell whether an earlier result has other endmembers than were just found, as after an upgrade."""
        if self._found is None:
            return False
        then, now = read_library(place / ENDMEMBERS).values, self._found.spectra.values
        return then.shape != now.shape or bool(np.any(np.abs(then - now) > 1e-4 * np.nanmax(np.abs(now))))
