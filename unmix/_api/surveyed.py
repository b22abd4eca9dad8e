"""Data that has been surveyed: which bands and pixels count, and the `Pixels` that extractors get."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from unmix._api.inputs import Input, as_input
from unmix._errors import UnmixError, UsageError
from unmix._geo.georef import map_positions
from unmix._kernels.resampling import same_bands
from unmix._missing import REASONS
from unmix._pixels import Pixels
from unmix._pixels.source import Image, Images
from unmix._pixels.sparse import SparsePixels, SparseSource, SparseStore
from unmix._pixels.store import Store
from unmix._pixels.survey import survey


@dataclass(frozen=True, eq=False)
class Scene:
    """`left_out` has a reason or "" for each band; `reasons` counts the pixels left out, as in `REASONS`."""

    inputs: list[Input]
    store: Store
    left_out: np.ndarray
    reasons: np.ndarray
    is_list: bool

    @property
    def pixels(self) -> Pixels:
        """The valid pixels, with nothing left over from any earlier pass but the survey."""
        return (SparsePixels if isinstance(self.store, SparseStore) else Pixels)(self.store.afresh())

    @property
    def used(self) -> np.ndarray:
        return self.left_out == ""

    @property
    def from_files(self) -> bool:
        return all(part.from_file for part in self.inputs)

    def without(self, bands: np.ndarray, reason: str) -> "Scene":
        """Survey the scene again, less some of the bands in use."""
        left_out = self.left_out.astype(object)
        left_out[np.flatnonzero(self.used)[bands]] = reason
        return _surveyed(self.inputs, left_out, self.is_list)

    def counts(self) -> dict[str, int]:
        left_out = {f"pixels_{why}": int(count) for why, count in zip(REASONS, self.reasons, strict=True)}
        return {"pixels_used": self.store.count, **left_out}

    def on_all_bands(self, spectra: np.ndarray) -> xr.DataArray:
        """Label spectra of the bands in use, with NaN in the others."""
        values = np.full((len(spectra), len(self.used)), np.nan)
        values[:, self.used] = spectra
        coords = self.inputs[0].band_coords() | {"left_out": xr.Variable("band", self.left_out)}
        return xr.DataArray(values, coords, ("endmember", "band"), attrs=self.counts())

    def positions(self, indices: np.ndarray) -> dict[str, tuple[str, np.ndarray]]:
        """Return the coordinates of some pixels. The index -1, for none, gives -1 and NaN."""
        starts = np.cumsum([0] + [part.pixels for part in self.inputs])
        scene = np.searchsorted(starts, indices, side="right") - 1
        pixel = np.where(indices < 0, -1, indices - starts[scene])
        coords = {"pixel": pixel} | ({"scene": scene} if self.is_list else {})
        for k, part in enumerate(self.inputs):
            if not part.is_image:
                continue
            here = scene == k
            rows, cols = np.divmod(pixel[here], part.labels.shape[2])
            for name, values in (("row", rows), ("col", cols)):
                coords.setdefault(name, np.full(len(indices), -1))[here] = values
            for name, values in zip("xy", _on_map(part, rows, cols) or (), strict=False):
                coords.setdefault(name, np.full(len(indices), np.nan))[here] = values
        return {name: ("endmember", values) for name, values in coords.items()}

    def place(self, index: int) -> str:
        """Say where a pixel is, for a message."""
        at = {name: values[0] for name, (_, values) in self.positions(np.array([index])).items()}
        spot = f"row {at['row']}, column {at['col']}" if at.get("row", -1) >= 0 else f"pixel {at['pixel']}"
        return f"{spot} of scene {at['scene']}" if self.is_list else spot


def _on_map(part: Input, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    try:
        return map_positions(part.labels, rows, cols) if len(rows) else None
    except UnmixError:  # Its dims are not known as those of a map.
        return None


def surveyed(data: Any, unwanted: np.ndarray | None = None) -> Scene:
    """Make the first pass over data, or over a list of cubes. `unwanted` has more reasons against bands."""
    is_list = isinstance(data, list | tuple) and all(isinstance(part, xr.DataArray) for part in data)
    if is_list and not data:
        raise UsageError("data is an empty list.")
    inputs = [as_input(part) for part in (data if is_list else [data])]
    left_out = inputs[0].flagged()
    for k, part in enumerate(inputs[1:], 1):
        _check_same_bands(inputs[0], part, k)
        left_out = np.where(left_out == "", part.flagged(), left_out)
    if unwanted is not None:
        left_out = np.where(left_out == "", unwanted, left_out)
    if (left_out != "").all():
        raise UnmixError(f"No band is left: all {len(left_out)} are {' or '.join(sorted(set(left_out)))}.")
    return _surveyed(inputs, left_out, is_list)


def _surveyed(inputs: list[Input], left_out: np.ndarray, is_list: bool) -> Scene:
    types = [part.values.dtype for part in inputs]
    precision = max(float(np.finfo(dtype).eps) / 2 if dtype.kind == "f" else 0.0 for dtype in types)
    if inputs[0].is_sparse:
        return _sparse(inputs[0], left_out, precision)
    source = Images(tuple(Image(part.values, part.fill) for part in inputs), left_out == "")
    found = survey(source, left_out, drop_constant=all(part.from_file for part in inputs))
    store = Store(source.using(found.left_out == ""), found.count, found.sample, precision)
    return Scene(inputs, store, found.left_out, found.reasons, is_list)


def _sparse(data: Input, left_out: np.ndarray, precision: float) -> Scene:
    entries = data.values.tocoo()
    missing = np.bincount(entries.col[~np.isfinite(entries.data)], minlength=len(left_out))
    left_out = np.where((left_out == "") & (2 * missing > data.pixels), "missing", left_out).astype(str)
    rows = SparseSource.of(data.values, left_out == "")
    if 0 in rows.matrix.shape:
        raise UnmixError("No valid pixels: every row has a value that is not finite.")
    reasons = np.array([data.pixels - len(rows.indices), 0, 0])
    return Scene([data], SparseStore(rows, precision), left_out, reasons, False)


def _check_same_bands(first: Input, other: Input, position: int) -> None:
    names = [part.labels.attrs.get("source", f"Cube {k}") for k, part in ((0, first), (position, other))]
    rule = "One set of endmembers needs the same bands in every scene."
    if len(first.labels) != len(other.labels):
        raise UnmixError(
            f"{names[1]} has {len(other.labels)} bands, but {names[0]} has {len(first.labels)}. {rule}"
        )
    ours, theirs = (part.band_coords().get("wavelength") for part in (first, other))
    if ours is not None and theirs is not None and not same_bands(ours.values, theirs.values):
        gap = np.nanmax(np.abs(ours.values - theirs.values))
        raise UnmixError(
            f"The wavelengths of {names[1]} are up to {gap:.3g} nm off those of {names[0]}. {rule}"
        )
