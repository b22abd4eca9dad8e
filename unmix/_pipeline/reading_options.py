"""The options that say how a scene is opened."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import xarray as xr

from unmix._api.open_cube import open_cube
from unmix._cube import subset
from unmix._errors import UsageError
from unmix._files.paths import locate

_STEERING = ("mask", "window", "bounds", "exclude", "nodata", "scale")


def by_name(options: Any, name: str) -> dict[str, Any] | None:
    """Check the options of a reader or an extractor."""
    if not isinstance(options, Mapping | None):
        raise UsageError(f"{name} is {options!r}, but it must be a dict of options by name.")
    return dict(options or {}) or None


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The keywords of `unmix.run` that go to `open_cube`."""

    mask: Any = None
    window: Any = None
    bounds: Any = None
    exclude: Any = None
    nodata: float | None = None
    scale: float | None = None
    cloud_mask: Any = False
    variable: str | None = None
    reader_option: Mapping[str, Any] | None = None

    def checked(self) -> Self:
        """Refuse what is wrong whatever the scene, and give each option one spelling."""
        tidy: dict[str, Any] = {"reader_option": by_name(self.reader_option, "reader_option")}
        if taken := {*_STEERING, "path", "chunks"} & set(self.reader_option or {}):
            raise UsageError(f"{min(taken)!r} is not an option of a reader. See `unmix run --help`.")
        if self.mask is not None:
            tidy["mask"] = locate(self.mask, "mask")
        if self.cloud_mask is not True:
            tidy["cloud_mask"] = locate(self.cloud_mask, "cloud_mask") if self.cloud_mask else False
        if self.window is not None:
            left, top, right, bottom = subset.parse_window(self.window)
            tidy["window"] = (left, top, right - left, bottom - top)
        if self.bounds is not None:
            tidy["bounds"] = subset.parse_bounds(self.bounds)
        if self.exclude is not None:
            tidy["exclude"] = sorted(subset.parse_ranges(self.exclude).tolist()) or None
        return replace(self, **tidy)

    def for_reader(self) -> dict[str, Any]:
        """Return the options that go on to the scene's reader."""
        own = {name: value for name in ("cloud_mask", "variable") if (value := getattr(self, name))}
        return {**own, **(self.reader_option or {})}

    def open(self, path: str, chunks: str | None = None) -> xr.DataArray:
        """Open a scene as these options ask."""
        steering = {name: getattr(self, name) for name in _STEERING}
        return open_cube(path, chunks=chunks, **steering, **self.for_reader())
