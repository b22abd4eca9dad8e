"""The options that shape a result: checking them, recording them and spelling them as a command."""

import json
import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, Self

from unmix._api.abundances import check_solver
from unmix._api.extract import check_request
from unmix._errors import UsageError
from unmix._files.paths import locate, redact
from unmix._pipeline.reading_options import Reading, by_name
from unmix._pipeline.result.record import plain

_EXTRACTING = ("n", "method", "reduce", "refine", "option", "shared_endmembers")
_PATHS = ("library", "identify", "mask", "cloud_mask")


@dataclass(frozen=True, kw_only=True)
class Options(Reading):
    """The keywords of `unmix.run` that change what is in a result."""

    n: int | None = None
    method: str = "auto"
    reduce: str | bool | None = None
    refine: bool | None = None
    seed: int = 0
    option: Mapping[str, Any] | None = None
    shared_endmembers: bool = False
    solver: str = "fcls"
    normalize: bool = False
    library: Any = None
    library_scale: float | None = None
    group_by: str | None = None
    identify: Any = None

    def checked(self) -> Self:
        """Refuse what is wrong whatever the scene, and give each option one spelling."""
        option = by_name(self.option, "option")
        if taken := {"data", "n", "method", "reduce", "refine", "seed"} & set(option or {}):
            raise UsageError(
                f"{min(taken)!r} is not an extractor's own option; -n, --seed and the like are flags."
            )
        check_request(self.n, self.method, self.reduce, self.refine, self.seed, option or {})
        tidy = replace(
            super().checked(),
            method=self.method.strip().lower().replace("²", "2").replace("_", "-"),
            option=option,
            solver=check_solver(self.solver),
            library=None if self.library is None else locate(self.library, "library"),
            identify=None if self.identify is None else locate(self.identify, "identify"),
        )
        tidy._check_library()
        return tidy

    def _check_library(self) -> None:
        given = [name for name, value in self.recorded().items() if value != DEFAULTS[name]]
        if self.library is None:
            if needy := [name for name in given if name in ("library_scale", "group_by")]:
                raise UsageError(
                    f"{flag(needy[0])} applies to a library. Give --library too, or leave it out."
                )
        elif idle := [name for name in given if name in _EXTRACTING]:
            raise UsageError(
                f"{flag(idle[0])} steers the search for endmembers, but --library supplies them. Give one of "
                "the two; --identify names found endmembers from a library."
            )
        scale = self.library_scale
        if scale is not None and not (isinstance(scale, Real) and 0 < scale < math.inf):
            raise UsageError(
                f"--library-scale is {scale!r}, but it must be a positive number, such as 0.0001."
            )

    def paths(self) -> list[str]:
        """Return the files that checked options name."""
        return [value for name in _PATHS if isinstance(value := getattr(self, name), str)]

    def recorded(self) -> dict[str, Any]:
        """Return the options as `run.json` holds them."""
        return {field.name: plain(getattr(self, field.name), unknown=str) for field in fields(self)}

    def command(self, scenes: Sequence[str], out: str, report: bool) -> str:
        """Return the command that repeats a run, less any credentials."""
        words = [word for name, value in self.recorded().items() for word in _words(name, value)]
        words += [] if report else ["--no-report"]
        return shlex.join(["unmix", "run", *map(redact, scenes), "-o", out, *words])


DEFAULTS = Options().recorded()


def flag(name: str) -> str:
    """Return the flag of a keyword."""
    return "-n" if name == "n" else "--" + name.replace("_", "-")


def spelt(name: str, value: Any) -> str:
    """Describe the value of one option as it would be typed."""
    return shlex.join(_words(name, value)) or f"no {flag(name)}"


def _words(name: str, value: Any) -> Iterator[str]:
    if value == DEFAULTS.get(name) or (value is False and name != "refine"):
        return
    if isinstance(value, bool):
        yield flag(name if value else f"no_{name}")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from (flag(name), f"{key}={json.dumps(item)}")
    elif name == "exclude":
        yield from (flag(name), ",".join("-".join(map(_text, ends)) for ends in value))
    else:
        yield from (flag(name), ",".join(map(_text, value)) if isinstance(value, list) else _text(value))


def _text(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
