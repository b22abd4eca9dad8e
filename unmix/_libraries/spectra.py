"""A library as its format's reader found it, and the steps that every format then shares."""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from unmix._errors import UnmixError, warn
from unmix._files import limits
from unmix._files.text import quoted
from unmix._files.wavelengths import to_nanometres, widths_to_nanometres
from unmix._libraries.roles import plain, roles_of, unit_of

NO_CLASS = "unclassified"
# The attribute that holds how many times larger a library's stored values are than those that were read.
STORED_SCALE = "stored_scale"

_FILLS = (-999.0, -9999.0, -99999.0, -32767.0, -32768.0)
# USGS marks a deleted channel with -1.23e34, and float32 nodata is -3.4e38.
_HUGE = 1e30
_NAME_HEADINGS = re.compile(r"((spectr(a|um)|endmember|sample) ?)?names?|endmembers?|spectr(a|um)")
# The dimensions and coordinates of results, which a label would clash with.
_TAKEN = {"band", "wavelength", "fwhm", "good_band", "endmember", "abundance", "rmse"}
_TAKEN |= {"spatial_ref", "x", "y", "pixel", "row", "col", "band_name"}


@dataclass
class Spectra:
    """Rows of values `(names, bands)`, with `wavelength` and `fwhm` in nm.

    `fractions` says that the values are known to run from 0 to 1, and `percent` that all were stored in
    percent. `unnamed` says that the names do not tell the material. Each of the `notes` ends a warning that
    begins with the file's name.
    """

    names: list[str]
    values: np.ndarray
    wavelength: np.ndarray | None = None
    fwhm: np.ndarray | None = None
    band: np.ndarray | None = None
    labels: dict[str, list[str]] = field(default_factory=dict)
    band_name: list[str] | None = None
    good_band: np.ndarray | None = None
    fractions: bool = False
    percent: bool = False
    unnamed: bool = False
    notes: list[str] = field(default_factory=list)

    def measured(self) -> np.ndarray:
        """Return the values, with NaN in the bands that are not good."""
        return self.values if self.good_band is None else np.where(self.good_band, self.values, np.nan)


def is_name_heading(heading: str) -> bool:
    """Tell whether a column with this heading holds the names of the spectra."""
    return bool(_NAME_HEADINGS.fullmatch(plain(heading)))


def add_label(labels: dict[str, list[str]], heading: str, cells: list[str]) -> None:
    """Add a column of labels under its heading, changed only if that is taken."""
    key = heading or "label"
    while key in _TAKEN or key in labels:
        key += "_label"
    # An accent has two encodings, which would make two classes of one.
    labels[key] = [unicodedata.normalize("NFC", cell) for cell in cells]


def numbered(count: int) -> list[str]:
    """Name spectra that their file leaves unnamed."""
    return [f"spectrum {k + 1}" for k in range(count)]


def without_plot_suffix(name: str) -> str:
    """Drop the `~~3` with which ENVI notes a curve's colour."""
    return re.sub(r"~~\d+$", "", name).strip()


def is_fill(values: np.ndarray) -> np.ndarray:
    """Flag the values that stand for missing whether or not the file says so."""
    return np.isin(values, _FILLS) | (np.abs(values) >= _HUGE)


def is_numbering(values: np.ndarray) -> bool:
    """Tell band numbers, which may have gaps, from wavelengths in no stated unit."""
    return bool(np.all(values == np.round(values)) and values.min() < 150 and np.any(np.diff(values) == 1))


def mostly_one_way(values: np.ndarray) -> bool:
    """Tell whether values rise or fall, but for a few steps back where detectors overlap."""
    steps = np.diff(values)
    return bool(steps.size and max(np.mean(steps > 0), np.mean(steps < 0)) >= 0.9)


def _roles(spectra: Spectra) -> list[str | None]:
    """Return the role of each row. One called `Channel` or `WL` is a material unless it follows the bands."""
    roles, axis = roles_of(spectra.names), spectra.wavelength
    if axis is None and "wavelength" in roles:
        axis = spectra.values[roles.index("wavelength")]
    if axis is None or len(axis) < 2:
        return roles
    order = np.argsort(axis)
    for row in (row for row, role in enumerate(roles) if role in ("band", "wavelength")):
        values = spectra.values[row, order]
        values = values[np.isfinite(values)]
        # A sensor may number its bands in another order than that of their wavelengths.
        numbers = roles[row] == "band" and len(set(values)) == len(axis) and is_numbering(np.sort(values))
        if numbers or np.array_equal(spectra.values[row], axis, equal_nan=True):
            continue
        if not mostly_one_way(values) or (roles[row] == "band" and values.max() < len(values) - 1):
            roles[row] = None
    return roles


def _take_bands(spectra: Spectra, rows: dict[str, int], name: str) -> None:
    """Move the rows that describe the bands out of `values`."""
    if "band" in rows:
        numbers = spectra.values[rows["band"]]
        if np.all(np.isfinite(numbers) & (numbers == np.round(numbers))):
            spectra.band = numbers.astype(np.int64)
        elif np.all(np.isfinite(numbers)):
            rows.setdefault("wavelength", rows["band"])
    if "wavelength" in rows and spectra.wavelength is None:
        centres, unit = spectra.values[rows["wavelength"]], unit_of(spectra.names[rows["wavelength"]])
        if unit or not is_numbering(centres):
            spectra.wavelength = to_nanometres(centres, unit)
    else:
        centres, unit = spectra.wavelength, "nm"  # type: ignore[assignment]
    if "fwhm" in rows and spectra.wavelength is not None:
        widths, unit = spectra.values[rows["fwhm"]], unit_of(spectra.names[rows["fwhm"]]) or unit
        spectra.fwhm = widths_to_nanometres(widths, centres, unit)
    if "bbl" in rows:
        flags = spectra.values[rows["bbl"]]
        if not np.isin(flags, (0, 1)).all():
            raise UnmixError(f"{name} has flags other than 0 and 1 in {quoted(spectra.names[rows['bbl']])}.")
        spectra.values[:, flags == 0] = np.nan


def sorted_out(spectra: Spectra, name: str) -> Spectra:
    """Turn fill into NaN, and take out the rows that are not spectra."""
    spectra.values[is_fill(spectra.values)] = np.nan
    roles = _roles(spectra)
    rows: dict[str, int] = {}
    for row, role in enumerate(roles):
        if role is None or role in ("error", "reading"):
            continue
        first = rows.setdefault(role, row)
        if np.array_equal(spectra.values[first], spectra.values[row], equal_nan=True):
            continue
        if role == "wavelength" and not _same_bands(spectra, first, row):
            raise UnmixError(
                f"{name} has two different sets of wavelengths, {quoted(spectra.names[first])} and "
                f"{quoted(spectra.names[row])}. Keep one, or give each a column before its own spectra."
            )
        if role == "band":
            roles[row] = None
    _take_bands(spectra, rows, name)
    if spectra.wavelength is not None and 2 * len(np.unique(spectra.wavelength)) <= len(spectra.wavelength):
        raise UnmixError(
            f"{name} lists its wavelengths more than once, as if its spectra were stacked in one column. "
            "Add a column `name` that tells them apart."
        )
    kept = [row for row, role in enumerate(roles) if role is None]
    if len(kept) > 2 and _is_total(spectra, kept):
        kept.pop()
    spectra.names, spectra.values = [spectra.names[row] for row in kept], spectra.values[kept]
    spectra.labels = {key: [cells[row] for row in kept] for key, cells in spectra.labels.items()}
    return spectra


def apply_percent(spectra: Spectra, marked: np.ndarray, cells: np.ndarray) -> Spectra:
    """Turn the spectra that a table's headings mark as percent into fractions."""
    # A cell such as 12% was read as 0.12 already.
    if not marked.any() or any(re.fullmatch(r"[-\d\s.,]+%\s*", cell) for cell in cells[-2:].flat):
        return spectra
    if marked.all() and not (spectra.values > 1).any():
        spectra.notes.append("says percent, but has no value above 1, so its values were read as fractions")
        return spectra
    spectra.values[marked] /= 100
    spectra.percent = spectra.fractions = bool(marked.all())
    return spectra


def _is_total(spectra: Spectra, rows: list[int]) -> bool:
    """Tell whether the last of some rows is a spreadsheet's sum of the others."""
    if plain(spectra.names[rows[-1]]) not in ("total", "totals", "grand total", "sum"):
        return False
    last, total = spectra.values[rows[-1]], np.nansum(spectra.values[rows[:-1]], axis=0)
    # A spreadsheet's sum may take in the wavelength above it too.
    return not np.any(last < total - 0.01 * np.abs(total))


def _same_bands(spectra: Spectra, *rows: int) -> bool:
    one, other = (to_nanometres(spectra.values[row], unit_of(spectra.names[row])) for row in rows)
    return one is not None and other is not None and np.allclose(one, other, rtol=1e-3, equal_nan=True)


def to_array(spectra: Spectra, name: str) -> xr.DataArray:
    """Check a library, and give it the form that `read_library` promises."""
    count, bands = spectra.values.shape
    limits.check_library(count, bands, name)
    if not count or not bands:
        raise UnmixError(f"{name} holds no spectra. Check that it is the right file.")
    for note in spectra.notes:
        warn(f"{name} {note}.")
    if is_fill(spectra.values).any():
        value = spectra.values[is_fill(spectra.values)][0]
        warn(
            f"{name} holds {value:g}, which was read as a value. If it means missing, leave its cells empty."
        )
    centres = np.empty(0) if spectra.wavelength is None else spectra.wavelength
    if (wrong := centres[(centres <= 0) | np.isinf(centres)]).size:
        raise UnmixError(f"{name} has a wavelength of {wrong[0]:g}. Each must be a positive number.")
    # Objects, because NumPy's strings would each take the room of the longest.
    texts = {"endmember": spectra.names, **spectra.labels}
    coords = {key: ("endmember", np.array(cells, dtype=object)) for key, cells in texts.items()}
    for key in ("band", "band_name", "wavelength", "fwhm", "good_band"):
        if (values := getattr(spectra, key)) is not None:
            coords[key] = ("band", values)
    attrs = {"library": name} | ({STORED_SCALE: 100.0} if spectra.percent else {})
    array = xr.DataArray(np.ascontiguousarray(spectra.values), coords, ("endmember", "band"), attrs=attrs)
    for key in {"wavelength", "fwhm"} & coords.keys():
        array[key].attrs["units"] = "nm"
    return array
