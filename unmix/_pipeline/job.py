"""What all the scenes of one run have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from unmix._api.sample_spectra import sample_spectra
from unmix._errors import UnmixError
from unmix._geo.shapes import files_of, read_shapes
from unmix._libraries.matching import resample
from unmix._libraries.places import is_places, read_places
from unmix._libraries.read import library_files, read_library
from unmix._pipeline.batch.find_scenes import Scene
from unmix._pipeline.batch.resources import Resources
from unmix._pipeline.models import model_of
from unmix._pipeline.options import Options
from unmix._pipeline.result import provenance
from unmix._pipeline.result.record import ABUNDANCES, CLASSES, ENDMEMBERS, FRACTION, REPORT, RMSE, File
from unmix._pipeline.warning_log import collecting


@dataclass
class Job:
    """A run's checked options and the libraries that they name. `notes` are warnings about all scenes.

    `sources` describes the files of the libraries and the zones, by the name of their option.
    `announcement` is a line to show before the work begins.
    """

    options: Options
    resources: Resources
    out: Path
    overwrite: bool
    report: bool
    notes: list[str] = field(default_factory=list)
    sources: dict[str, Any] = field(default_factory=dict)
    libraries: dict[str, xr.DataArray] = field(default_factory=dict)
    announcement: str = ""

    def read_libraries(self) -> None:
        """Read the libraries and the zones once, so that a bad one is reported before any scene is begun."""
        if self.sources:
            return
        options = self.options
        with collecting(self.notes):
            if options.library is not None:
                places = is_places(options.library)
                library = _labels_of_places(options.library) if places else read_library(options.library)
                self.libraries |= {} if places else {"library": library}
                self.announcement = model_of(options).check(options, library)
            if options.identify is not None:
                self.libraries["identify"] = read_library(options.identify)
            if options.zones is not None:
                read_shapes(options.zones, polygons=True)
        for role, files in (("library", library_files), ("identify", library_files), ("zones", files_of)):
            if (path := getattr(options, role)) is not None:
                self.sources[role] = [provenance.fingerprint(file) for file in files(path)]

    def library_for(self, cubes: Sequence[xr.DataArray]) -> xr.DataArray:
        """Return the library. One of places is taken from the first of the cubes that holds them all."""
        if "library" in self.libraries:
            return self.libraries["library"]
        refusals = []
        for cube in cubes:
            try:
                return sample_spectra(cube, self.options.library)
            except UnmixError as error:
                refusals.append(error)
        raise refusals[0]

    @property
    def files(self) -> list[str]:
        """The files that every release writes for these options, besides the record."""
        maps = [ABUNDANCES, RMSE] if self.options.job == "abundances" else [FRACTION]
        return [*maps, *[CLASSES] * (self.options.group_by is not None), ENDMEMBERS, *[REPORT] * self.report]

    def open(self, scene: Scene) -> tuple[xr.DataArray, list[File]]:
        """Open a scene, and describe its files as they are before any pixel is read."""
        if scene.problem:
            raise UnmixError(scene.problem)
        cube = self.options.open(scene.source, self.resources.chunks())
        if "identify" in self.libraries:
            resample(self.libraries["identify"], cube)  # Refuses one of other bands before the long work.
        return cube, provenance.cube_files(
            cube.encoding["files"], [scene.path, *scene.parts, *self.options.paths()]
        )


def _labels_of_places(path: str) -> xr.DataArray:
    """Return the names and columns that a library of places will have, without any spectra yet."""
    places = read_places(path)
    coords = {
        key: ("endmember", cells) for key, cells in {**places.columns, "endmember": places.names}.items()
    }
    values = np.zeros((len(places.names), 1))
    return xr.DataArray(values, coords, ("endmember", "band"), attrs={"library": places.name})
