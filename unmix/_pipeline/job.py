"""What all the scenes of one run have in common."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from unmix._api.extract import extract
from unmix._errors import UnmixError
from unmix._files.text import quoted
from unmix._libraries.matching import resample
from unmix._libraries.read import read_library
from unmix._pipeline.batch.find_scenes import Scene
from unmix._pipeline.batch.resources import Resources
from unmix._pipeline.options import Options
from unmix._pipeline.result import provenance
from unmix._pipeline.result.maps import map_files
from unmix._pipeline.result.record import ENDMEMBERS, REPORT, File
from unmix._pipeline.warning_log import collecting

_NO_CLASS = "unclassified"


@dataclass
class Job:
    """A run's checked options and the libraries that they name. `notes` are warnings about all scenes."""

    options: Options
    resources: Resources
    out: Path
    overwrite: bool
    report: bool
    notes: list[str] = field(default_factory=list)
    sources: dict[str, Any] = field(default_factory=dict)
    libraries: dict[str, xr.DataArray] = field(default_factory=dict)
    class_column: str | None = None

    def read_libraries(self) -> None:
        """Read `library` and `identify`, so that a bad one is reported before any scene is begun."""
        for role in ("library", "identify"):
            if (path := getattr(self.options, role)) is not None:
                with collecting(self.notes):
                    self.libraries[role] = read_library(path)
                self.sources[role] = provenance.library_files(path)
        if self.options.group_by is not None:
            self.class_column = _column(self.libraries["library"], str(self.options.group_by))

    @property
    def files(self) -> list[str]:
        """The files of a result, besides its record."""
        maps = map_files(self.options.solver, self.options.group_by is not None)
        return [*maps, ENDMEMBERS, *[REPORT] * self.report]

    def open(self, scene: Scene) -> tuple[xr.DataArray, list[File]]:
        """Open a scene, and describe its files as they are before any pixel is read."""
        if scene.problem:
            raise UnmixError(scene.problem)
        cube = self.options.open(scene.path, self.resources.chunks())
        if "identify" in self.libraries:
            resample(self.libraries["identify"], cube)  # Refuses one of other bands before the long work.
        return cube, provenance.cube_files(cube.encoding["files"], [scene.path, *self.options.paths()])

    def extract(self, data: xr.DataArray | list[xr.DataArray]) -> xr.DataArray:
        """Find the endmembers of a cube, or of several together."""
        o = self.options
        return extract(data, o.n, o.method, reduce=o.reduce, refine=o.refine, seed=o.seed, **(o.option or {}))

    def groups(self, endmembers: xr.DataArray) -> list[str] | None:
        """Return the class of each endmember, if they are summed by class."""
        if self.class_column is None:
            return None
        return [str(label).strip() or _NO_CLASS for label in endmembers[self.class_column].values]


def _column(library: xr.DataArray, wanted: str) -> str:
    columns = {str(key): str(key) for key, coord in library.coords.items() if coord.dims == ("endmember",)}
    columns.setdefault("name", columns.pop("endmember"))
    alike = [key for key in columns if key.casefold() == wanted.strip().casefold()]
    if wanted not in columns and not alike:
        raise UnmixError(
            f"{library.attrs['library']} has no column {quoted(wanted)} to group by. "
            f"It has {', '.join(map(quoted, columns))}."
        )
    return columns[wanted if wanted in columns else alike[0]]
