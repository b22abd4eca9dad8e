"""The flags that several commands share, and the parsing of their values."""

import json
import re
from collections.abc import Callable, Sequence
from typing import Any

import click

Decorator = Callable[[Any], Any]

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf"
_RANGE = re.compile(rf"\s*(-?(?:{_NUMBER}))\s*[-–:]\s*({_NUMBER})\s*(?:nm)?\s*", re.I)


class Command(click.Command):
    """Takes a box as `--window 0,0,50,50`, and also as GDAL's tools do: `--window 0 0 50 50`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        args = list(args)
        for index, word in enumerate(args):
            after = [part.rstrip(",") for part in args[index + 1 : index + 5]]
            numbers = [part for part in after if re.fullmatch(rf"[-+]?(?:{_NUMBER})", part, re.I)]
            if word in ("--window", "--bounds") and len(numbers) == 4:
                args[index + 1 : index + 5] = [",".join(numbers)]
        return super().parse_args(ctx, args)


def _box(context: click.Context, flag: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        first, second, third, fourth = map(float, text.strip("[]() ").replace(",", " ").split())
    except ValueError:
        raise click.BadParameter(f"{text!r} is not four numbers, {flag.metavar}.") from None
    return first, second, third, fourth


def _ranges(context: click.Context, flag: click.Parameter, texts: Sequence[str]) -> list[Any] | None:
    ranges = []
    for part in (part for text in texts for part in text.split(",")):
        if not (match := _RANGE.fullmatch(part)):
            raise click.BadParameter(f"{part!r} is not a range of wavelengths in nm, such as 1340-1460.")
        ranges.append((float(match[1]), float(match[2])))
    return ranges or None


def pairs(context: click.Context, flag: click.Parameter, texts: Sequence[str]) -> dict[str, Any] | None:
    """Parse `KEY=VALUE`. A value is JSON if it can be, and else text."""
    found = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise click.BadParameter(f"{text!r} is not KEY=VALUE.")
        try:
            parsed = json.loads({"True": "true", "False": "false", "None": "null"}.get(value, value))
        except ValueError:
            parsed = value
        found[key.strip().replace("-", "_")] = parsed
    return found or None


def _together(*flags: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


extraction = _together(
    click.option(
        "--reduce",
        metavar="[pca|svd]",
        is_flag=False,
        flag_value="",
        callback=lambda context, flag, text: None if text is None else text.lower() or True,
        help="Search in the signal subspace, from principal components or a truncated SVD.",
    ),
    click.option(
        "--refine/--no-refine", default=None, help="Take each endmember from the many pixels near its vertex."
    ),
    click.option(
        "--seed", type=int, default=0, help="The seed of a method that draws at random.  [default: 0]"
    ),
)

reading = _together(
    click.option(
        "--mask", metavar="FILE", help="Keep the pixels where a raster is nonzero, or inside GeoJSON."
    ),
    click.option("--window", metavar="COL,ROW,WIDTH,HEIGHT", callback=_box, help="Use this box of pixels."),
    click.option(
        "--bounds", metavar="LEFT,BOTTOM,RIGHT,TOP", callback=_box, help="Use this box in the scene's CRS."
    ),
    click.option(
        "--exclude",
        metavar="LOW-HIGH",
        multiple=True,
        callback=_ranges,
        help="Leave out wavelengths in nm, such as 1340-1460,1790-1960.",
    ),
    click.option("--nodata", type=float, help="The stored value that means missing, in place of the file's."),
    click.option("--scale", type=float, help="The multiplier of stored values, in place of the file's."),
    click.option(
        "--cloud-mask",
        metavar="[FILE]",
        is_flag=False,
        flag_value="",
        callback=lambda context, flag, text: text is not None and (text or True),
        help="EMIT: leave out clouds, by the MASK file beside the scene or by this one.",
    ),
    click.option("--variable", metavar="NAME", help="MATLAB: the variable that holds the scene."),
    click.option(
        "--reader-option",
        metavar="KEY=VALUE",
        multiple=True,
        callback=pairs,
        help="An option of a plugin's reader.",
    ),
)

resources = _together(
    click.option("--workers", type=int, help="Threads to use.  [default: one for each core]"),
    click.option(
        "--memory", metavar="SIZE", help="A memory budget, such as 2GB. It limits chunks and threads."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Compute on the dask cluster at this address."),
    click.option("-q", "--quiet", is_flag=True, help="Show no progress, and no summary of a run."),
)
