"""Every option of a run, and the rules on which go together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from unmix._errors import UsageError
from unmix._files.paths import redact
from unmix._pipeline.options import checks
from unmix._pipeline.options.checks import flag
from unmix._pipeline.options.declaration import Declared, Group, declare
from unmix._pipeline.options.syntax import (
    BOX,
    EITHER,
    NUMBER,
    PAIRS,
    RANGES,
    SPANS,
    SWITCH,
    SWITCH_OR_NAME,
    SWITCH_OR_TEXT,
    WHOLE,
    joined,
)

if TYPE_CHECKING:
    import xarray as xr

_FILE: dict[str, Any] = {"metavar": "FILE", "check": checks.path, "is_file": True}
_PAIRS: dict[str, Any] = {"syntax": PAIRS, "check": checks.by_name}
_NAME: dict[str, Any] = {"metavar": "NAME", "check": checks.plugin_name}
_Pairs = Mapping[str, Any] | None


@dataclass(frozen=True, kw_only=True)
class Reading(Group):
    """The options that say how a scene is opened."""

    mask: Any = declare(
        None,
        "cube",
        "Keep the pixels where a raster is nonzero, or inside a vector file's polygons.",
        **_FILE,
    )
    window: Any = declare(None, "cube", "Use this box of pixels.", BOX, "COL,ROW,WIDTH,HEIGHT", checks.window)
    bounds: Any = declare(
        None, "cube", "Use this box in the scene's CRS.", BOX, "LEFT,BOTTOM,RIGHT,TOP", checks.bounds
    )
    exclude: Any = declare(
        None,
        "cube",
        "Leave out wavelengths in nm, such as 1340-1460,1790-1960.",
        RANGES,
        "LOW-HIGH",
        checks.ranges,
    )
    exclude_bands: Any = declare(
        None, "cube", "Leave out bands by number, from 1, such as 1-3,108-112.", SPANS, "LIST", checks.bands
    )
    nodata: float | None = declare(
        None, "cube", "The stored value that means missing, in place of the file's.", NUMBER
    )
    scale: float | None = declare(
        None, "cube", "The multiplier of stored values, in place of the file's.", NUMBER
    )
    offset: float | None = declare(
        None, "cube", "What is added after the scale, in place of the file's.", NUMBER, check=checks.number
    )
    wavelengths: Any = declare(
        None,
        "cube",
        "The bands' centres in nm, with commas, or a list, header or scene that has them.",
        metavar="LIST|FILE",
        check=checks.wavelengths,
        is_file=True,
    )
    white: Any = declare(None, "cube", "A scan of a white reference, to divide the counts by.", **_FILE)
    dark: Any = declare(None, "cube", "A scan with the shutter closed, to subtract.", **_FILE)
    cloud_mask: Any = declare(
        False,
        "reader",
        "Leave out clouds, by the product's own quality layer or by this file of it.",
        SWITCH_OR_TEXT,
        "[FILE]",
        checks.switch_or_path,
        is_file=True,
    )
    variable: str | None = declare(
        None,
        "reader",
        "The variable or asset that holds the scene, where a file has several.",
        metavar="NAME",
    )
    reader_option: _Pairs = declare(None, "any", "An option of the scene's reader: bands=B2,B3,B4.", **_PAIRS)

    def checked(self) -> Self:
        tidy = super().checked()
        if taken := {"path", "chunks", *_BEFORE_READERS} & set(tidy.reader_option or {}):
            raise UsageError(f"{min(taken)!r} is not an option of a reader. See `unmix run --help`.")
        return tidy

    def for_reader(self) -> dict[str, Any]:
        """Return the options that go on to the scene's reader."""
        own = {name: value for name, value in self.given("reader").items() if value}
        return {**own, **(self.reader_option or {})}

    def open(self, path: Any, chunks: str | None = None) -> "xr.DataArray":
        """Open a scene as these options ask."""
        from unmix._api.open_cube import open_cube

        return open_cube(path, chunks=chunks, **self.given("cube") | self.for_reader())


# A released reader may have an option with the name of any later keyword of `open_cube`, but not of these.
_BEFORE_READERS = ("mask", "window", "bounds", "exclude", "nodata", "scale")


@dataclass(frozen=True, kw_only=True)
class Options(Reading):
    """The options that change what is in a result."""

    n: int | None = declare(None, "search", "The number of endmembers.  [default: estimated]", WHOLE)
    method: str = declare("auto", "search", "The extractor; `unmix plugins` lists them.", **_NAME)
    reduce: str | bool | None = declare(
        None,
        "search",
        "Search in the signal subspace, from principal components or a truncated SVD.",
        SWITCH_OR_NAME,
        "[pca|svd]",
    )
    refine: bool | None = declare(
        None, "search", "Take each endmember from the many pixels near its vertex.", EITHER
    )
    seed: int = declare(0, "any", "The seed of a method that draws at random.", WHOLE)
    option: _Pairs = declare(None, "search", "An option of the extractor's own.", **_PAIRS)
    shared_endmembers: bool = declare(
        False, "search", "Find one set of endmembers, or one model of cover, for all the scenes.", SWITCH
    )
    solver: str = declare(
        "fcls", "solver", "fcls, scaled, auto, nnls, scls, ucls, sparse, or a plugin's.", **_NAME
    )
    solver_option: _Pairs = declare(None, "solver", "An option of the solver's own.", **_PAIRS)
    normalize: bool = declare(False, "solver", "Unmix spectra at unit length, against shading.", SWITCH)
    library: Any = declare(
        None,
        "any",
        "A spectral library, a folder of spectra, or a vector file of places in the scene.",
        **_FILE,
    )
    library_scale: float | None = declare(
        None,
        "library",
        "Multiply the library by this.  [default: the power of ten that fits]",
        NUMBER,
        check=checks.positive,
    )
    group_by: str | None = declare(
        None, "library", "Also sum the abundances by this column of the library.", metavar="COLUMN"
    )
    cover: str | None = declare(
        None, "library", "Map the cover of each class in this column, with intervals.", metavar="COLUMN"
    )
    cover_option: _Pairs = declare(None, "library", "A keyword of unmix.cover: interval or prior.", **_PAIRS)
    mesma: str | None = declare(
        None, "library", "Run MESMA with the classes in this column.", metavar="COLUMN"
    )
    mesma_option: _Pairs = declare(None, "library", "A keyword of unmix.mesma, such as levels.", **_PAIRS)
    identify: Any = declare(None, "any", "Name each endmember by its best matches in this library.", **_FILE)
    zones: Any = declare(None, "any", "Also give the areas inside each polygon of this vector file.", **_FILE)

    @property
    def job(self) -> str:
        """What is mapped: `abundances`, `cover` or `mesma`."""
        return "cover" if self.cover is not None else "abundances" if self.mesma is None else "mesma"

    def checked(self) -> Self:
        from unmix._api.abundances import choose_solver
        from unmix._api.extract import check_request

        tidy = super().checked()
        if taken := {"data", "n", "method", "reduce", "refine", "seed"} & set(tidy.option or {}):
            raise UsageError(
                f"{min(taken)!r} is not an extractor's own option; -n, --seed and the like are flags."
            )
        check_request(self.n, self.method, self.reduce, self.refine, self.seed, tidy.option or {})
        choose_solver(self.solver, tidy.solver_option or {})
        tidy._refuse_idle()
        return tidy

    def _refuse_idle(self) -> None:
        """Refuse an option that would have no effect beside the others."""
        if self.library is None and (needy := list(self.given("library"))):
            raise UsageError(f"{flag(needy[0])} applies to a library. Give --library too, or leave it out.")
        if self.shared_endmembers and self.job == "mesma":
            raise UsageError(
                "--mesma fits every scene by the same models anyway. Leave out --shared-endmembers."
            )
        search = [name for name in self.given("search") if (name, self.job) != ("shared_endmembers", "cover")]
        if self.library is not None and search:
            raise UsageError(
                f"{flag(search[0])} steers the search for endmembers, but --library supplies them. Give one "
                "of the two; --identify names found endmembers from a library."
            )
        by_class = [name for name in ("cover", "mesma", "group_by") if getattr(self, name) is not None]
        if len(by_class) > 1:
            raise UsageError(f"{' and '.join(map(flag, by_class))} each map the classes. Give one of them.")
        if self.job != "abundances" and (idle := list(self.given("solver"))):
            raise UsageError(f"{flag(idle[0])} steers a solver, but --{self.job} uses none. Leave it out.")
        for job in ("cover", "mesma"):
            if self.job != job and getattr(self, f"{job}_option"):
                raise UsageError(f"--{job}-option applies to --{job}. Give that too, or leave it out.")

    def command(self, scenes: Sequence[str], out: str, report: bool) -> str:
        """Return the command that repeats a run, less any credentials."""
        declared = self.declared()
        words = [
            word for name, value in self.recorded().items() for word in declared[name].words(name, value)
        ]
        return joined(
            ["unmix", "run", *map(redact, scenes), "-o", out, *words, *["--no-report"] * (not report)]
        )


@dataclass(frozen=True, kw_only=True)
class ResourceOptions(Group):
    """The options that change how long a run takes, and not what it gives."""

    workers: int | None = declare(None, "any", "Cores to use.  [default: all]", WHOLE)
    memory: int | str | None = declare(
        None, "any", "A memory budget, such as 2GB. It limits chunks and threads.", metavar="SIZE"
    )
    scheduler: str | None = declare(
        None, "any", "Compute on the dask cluster at this address.", metavar="ADDRESS"
    )
    scratch: Any = declare(
        None,
        "any",
        "Keep a compressed or remote scene's decoded copy here, or `off`.  [default: the temporary folder]",
        metavar="FOLDER",
    )
    quiet: bool = declare(False, "any", "Show no progress, and no summary of a run.", SWITCH, short="-q")


DEFAULTS = Options().recorded()


def spelt(name: str, value: Any) -> str:
    """Describe the value of one option as it would be typed. A later release may have recorded it."""
    about = Options.declared().get(name, Declared(None, "any", ""))
    return joined(about.words(name, value)) or f"no {flag(name)}"
