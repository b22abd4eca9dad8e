"""The flags of the commands, made from the table of options."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import click

from unmix._pipeline.options import Options, Reading, ResourceOptions
from unmix._pipeline.options.checks import flag
from unmix._pipeline.options.declaration import Declared
from unmix._pipeline.options.syntax import BOX, EITHER, NUMBER_PATTERN

Decorator = Callable[[Any], Any]

_DECLARED = Options.declared() | ResourceOptions.declared()
_BOXES = [flag(name) for name, about in _DECLARED.items() if about.syntax is BOX]


class Command(click.Command):
    """Takes a box as `--window 0,0,50,50`, and also as GDAL's tools do: `--window 0 0 50 50`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        args = list(args)
        for index, word in enumerate(args):
            after = [part.rstrip(",") for part in args[index + 1 : index + 5]]
            numbers = [part for part in after if re.fullmatch(rf"[-+]?(?:{NUMBER_PATTERN})", part, re.I)]
            if word in _BOXES and len(numbers) == 4:
                args[index + 1 : index + 5] = [",".join(numbers)]
        return super().parse_args(ctx, args)


def _parsed(about: Declared, context: click.Context, parameter: click.Parameter, given: Any) -> Any:
    try:
        value = about.syntax.parse(given)
    except ValueError as error:
        raise click.BadParameter(f"{error}{f', {about.metavar}' if about.syntax is BOX else ''}.") from None
    return about.default if value is None else value


def _flag(name: str) -> Decorator:
    about = _DECLARED[name]
    spelling = f"{flag(name)}/{flag(f'no_{name}')}" if about.syntax is EITHER else flag(name)
    shown = "" if about.default is None or about.default is False else f"  [default: {about.default}]"
    settings = {"metavar": about.metavar, **about.syntax.settings}
    spellings = [spelling] if about.short is None else [about.short, spelling]
    return click.option(*spellings, callback=partial(_parsed, about), help=about.help + shown, **settings)


def named(*names: str) -> Decorator:
    """Give a command the flags of some options."""

    def decorate(command: Any) -> Any:
        for name in reversed(names):
            command = _flag(name)(command)
        return command

    return decorate


unmixing = named(*(name for name in Options.declared() if name not in Reading.declared()))
reading = named(*Reading.declared())
resources = named(*ResourceOptions.declared())
